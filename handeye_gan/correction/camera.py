"""One camera of a saved calibration, with its correction if it has one."""

from dataclasses import dataclass
from functools import cached_property

from handeye_gan.correction.lens import LensCorrection
from handeye_gan.errors import InputError
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.online.record import Record

NO_CORRECTION = "holds no correction, so the published pose is used"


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
        """Whether its pose holds only with another lens than the driver's."""
        return self.record.corrects_lens or self.record.has_estimated_lens

    @cached_property
    def lens(self) -> Intrinsics | None:
        """That for which its pose holds. None for a calibration from poses."""
        return _intrinsics(self.record.corrected_lens)

    @cached_property
    def given_lens(self) -> Intrinsics | None:
        """The driver's, if the calibration knew it."""
        return None if self.record.has_estimated_lens else _intrinsics(self.record.calibration.camera_info)

    @cached_property
    def lens_correction(self) -> LensCorrection | None:
        """None if there is nothing to correct."""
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
