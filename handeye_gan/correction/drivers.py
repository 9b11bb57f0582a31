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
        self._camera = camera
        self._readings: Sequence[Intrinsics] | None = None
        self._correction: LensCorrection | None = None
        self._fault = ""

    def take(self, readings: Sequence[Intrinsics]) -> None:
        """The lenses that a CameraInfo describes: of raw images, and of rectified ones."""
        self._readings, self._correction, self._fault = readings, None, ""
        needed, given = self._camera.lens, self._camera.given_lens
        if not (self._camera.needs_lens and needed) or any(is_same_lens(needed, each) for each in readings):
            return
        same_size = [each for each in readings if (each.width, each.height) == (needed.width, needed.height)]
        driver = next((each for each in same_size if given is None or is_same_lens(given, each)), None)
        if driver:
            self._correction = LensCorrection(driver, needed)
        else:
            self._fault = (
                f"the CameraInfo of {self._camera.frames.camera!r} is neither the one that was calibrated, for "
                f"{needed.width}x{needed.height} images, nor the corrected one; restore that mode, or calibrate again"
            )

    def correction(self) -> LensCorrection | None:
        """None if the driver's lens is right, as once it has loaded the corrected one."""
        if self._fault:
            raise InputError(self._fault)
        return self._camera.lens_correction if self._readings is None else self._correction

    def replacement(self) -> Intrinsics | None:
        """For the driver's CameraInfo. None if that can stay."""
        correction = self.correction()
        if correction and not np.allclose(correction.corrected.R, np.eye(3)):
            raise InputError(
                "the corrected lens is that of rectified stereo images, which no CameraInfo describes alone; "
                "calibrate from the raw ones"
            )
        return correction.corrected if correction else None
