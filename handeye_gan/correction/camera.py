"""One camera of a saved calibration with its correction, and what follows from the lens that its driver has now."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.correction.history import NotYetKnown
from handeye_gan.correction.lens import LensCorrection, is_same_lens
from handeye_gan.errors import InputError
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import NOISE_FLOOR_PX
from handeye_gan.geometry.se3 import Array
from handeye_gan.online.record import Record

NO_CORRECTION = "holds no correction, so the published pose is used"
CHANGED_PX = 1.0  # about half a millimetre at arm's length. Cameras that adjust themselves vary by less

Lenses = tuple[Intrinsics | None, Intrinsics | None]  # of raw and of rectified images. A driver may lack either


@dataclass(frozen=True, eq=False)
class CorrectedCamera:
    record: Record

    @property
    def frames(self) -> Frames:
        return self.record.frames

    @property
    def parent(self) -> str:
        return self.record.calibration.parent_frame

    @property
    def T_parent_child(self) -> Array:
        corrected = self.record.calibration.corrected
        return corrected.T_parent_child if corrected else self.record.T_parent_child

    @cached_property
    def T_parent_camera(self) -> Array:
        return self.T_parent_child @ self.frames.T_child_camera

    @property
    def needs_lens(self) -> bool:
        """Returns whether its pose holds only with another lens than the driver's."""
        return self.record.corrects_lens or self.record.has_estimated_lens

    @cached_property
    def lens(self) -> Intrinsics | None:
        """Returns the lens for which its pose holds, or None for a calibration from poses."""
        return _intrinsics(self.record.corrected_lens)

    @cached_property
    def given_lens(self) -> Intrinsics | None:
        """Returns the driver's lens, if the calibration knew it."""
        return None if self.record.has_estimated_lens else _intrinsics(self.record.calibration.camera_info)

    @cached_property
    def lens_correction(self) -> LensCorrection | None:
        """Returns the change from the driver's lens to the corrected one, or None if they are the same."""
        if not self.needs_lens:
            return None
        if not (self.given_lens and self.lens):
            raise InputError(
                "this calibration estimated its lens, and does not know the driver's. Measure with the export "
                "camera-info, or calibrate with the driver's lens as --intrinsics"
            )
        return LensCorrection(self.given_lens, self.lens)


def _intrinsics(fields: dict | None) -> Intrinsics | None:
    return Intrinsics(*(fields[key] for key in ("width", "height", "K", "D", "model", "R"))) if fields else None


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
        """Compares a CameraInfo's size and lenses with the calibration's."""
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
