"""What a camera's driver says of its lens now, and what follows for its CameraInfo and for the goals that it sees."""

from collections.abc import Sequence

import numpy as np

from handeye_gan.correction.camera import CorrectedCamera
from handeye_gan.correction.lens import LensCorrection, is_same_lens
from handeye_gan.errors import InputError
from handeye_gan.geometry.lens import Intrinsics


class DriverLens:
    """Until a CameraInfo comes, the driver is taken to have the lens that it had during the calibration."""

    def __init__(self, camera: CorrectedCamera) -> None:
        self._camera, self._is_heard = camera, False
        self._correction: LensCorrection | None = None
        self._replacement: Intrinsics | None = None
        self._fault = ""

    @property
    def is_unchecked(self) -> bool:
        """Whether a driver that has changed its lens would go unnoticed, and do harm."""
        return self._camera.needs_lens and not self._is_heard

    def take(self, size: tuple[int, int], readings: Sequence[Intrinsics]) -> None:
        """A CameraInfo's size, and its lenses of raw and of rectified images. An uncalibrated driver's has none."""
        self._is_heard, self._correction, self._replacement, self._fault = True, None, None, ""
        name, needed, given = self._camera.frames.camera, self._camera.lens, self._camera.given_lens
        if not (self._camera.needs_lens and needed) or any(is_same_lens(needed, each) for each in readings):
            return
        needed_size = needed.width, needed.height
        same_size = [each for each in readings if (each.width, each.height) == needed_size]
        driver = next((each for each in same_size if given is None or is_same_lens(given, each)), None)
        if driver:
            self._correction, self._replacement = LensCorrection(driver, needed), needed
        elif not readings and size == needed_size:
            self._replacement = needed
            self._fault = f"the driver of {name!r} knows no lens; measure with the corrected CameraInfo, in its frame"
        else:
            self._fault = (
                f"the CameraInfo of {name!r} is neither the one that was calibrated, for "
                f"{needed.width}x{needed.height} images, nor the corrected one; restore that mode, or calibrate again"
            )

    def correction(self) -> LensCorrection | None:
        """None if the driver's lens is right, as once it has loaded the corrected one."""
        if self._fault:
            raise InputError(self._fault)
        return self._correction if self._is_heard else self._camera.lens_correction

    def replacement(self) -> Intrinsics | None:
        """For the driver's CameraInfo. None if that can stay."""
        if self._fault and not self._replacement:
            raise InputError(self._fault)
        if self._replacement and not np.allclose(self._replacement.R, np.eye(3)):
            raise InputError(
                "the corrected lens is that of rectified stereo images, which no CameraInfo describes alone; "
                "calibrate from the raw ones"
            )
        return self._replacement
