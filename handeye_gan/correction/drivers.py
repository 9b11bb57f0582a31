"""What a camera's driver says of its lens now, and what follows for its CameraInfo and for the goals that it sees."""

import numpy as np

from handeye_gan.correction.camera import CorrectedCamera
from handeye_gan.correction.history import NotYetKnown
from handeye_gan.correction.lens import LensCorrection, is_same_lens
from handeye_gan.errors import InputError
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import NOISE_FLOOR_PX

CHANGED_PX = 1.0  # about half a millimetre at arm's length. Cameras that adjust themselves vary by less

Lenses = tuple[Intrinsics | None, Intrinsics | None]  # of raw and of rectified images. A driver may lack either


class DriverLens:
    def __init__(self, camera: CorrectedCamera, is_followed: bool) -> None:
        """Unless its CameraInfo `is_followed`, the driver is taken to have the lens of the calibration."""
        self._camera, self._is_followed, self._is_heard = camera, is_followed, False
        self._correction: LensCorrection | None = None
        self._replacement: Lenses | None = None
        self._fault = ""

    @property
    def silence(self) -> str:
        """Says so while goals wait for a CameraInfo, as the driver may have loaded the corrected lens."""
        is_awaited = self._camera.needs_lens and self._is_followed and not self._is_heard
        return f"no CameraInfo has come for {self._camera.frames.camera!r}; set camera_info_topic" * is_awaited

    def take(self, size: tuple[int, int], raw: Intrinsics | None, rectified: Intrinsics | None) -> None:
        """Takes a CameraInfo's size and lenses."""
        self._is_heard, self._correction, self._replacement, self._fault = True, None, None, ""
        camera, lenses = self._camera, [each for each in (raw, rectified) if each]
        name, needed, given = camera.frames.camera, camera.lens, camera.given_lens
        within_px = NOISE_FLOOR_PX if camera.needs_lens else CHANGED_PX
        if needed is None or any(is_same_lens(needed, each, within_px) for each in lenses):
            return
        needed_size = needed.width, needed.height
        same_size = [each for each in lenses if (each.width, each.height) == needed_size]
        if not (same_size or "intrinsics" in camera.record.flaws or camera.needs_lens):
            return  # the pose makes up for no error of the lens, so it holds in another mode too
        driver = next((each for each in same_size if given is None or is_same_lens(given, each)), None)
        if driver and camera.needs_lens:
            self._correction = correction = LensCorrection(driver, needed)
            self._replacement = (
                needed if driver is raw else raw and correction.of_other_images(raw, is_pinhole=False),
                rectified and correction.of_other_images(rectified, is_pinhole=True),
            )
        elif not lenses and size == needed_size and np.allclose(needed.R, np.eye(3)):
            self._replacement = needed, None
            self._fault = f"the driver of {name!r} knows no lens; measure with the corrected CameraInfo, in its frame"
        else:
            self._fault = (
                f"the CameraInfo of {name!r} is not the one that was calibrated, for {needed.width}x{needed.height} "
                "images; restore that mode and lens, or calibrate again"
            )

    def correction(self) -> LensCorrection | None:
        """Returns None if the driver's lens is right, as once it has loaded the corrected one."""
        if self.silence:
            raise NotYetKnown(self.silence)
        if self._fault:
            raise InputError(self._fault)
        return self._correction if self._is_heard else self._camera.lens_correction

    def replacement(self) -> Lenses | None:
        """Returns the lenses for the driver's CameraInfo, or None if that can stay."""
        if self._fault and not self._replacement:
            raise InputError(self._fault)
        return self._replacement
