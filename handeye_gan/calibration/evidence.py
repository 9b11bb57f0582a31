"""What a solve saw on its way, for the report, the JSON and the next solve."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from handeye_gan.calibration.match import Match
from handeye_gan.calibration.motion import Excitation
from handeye_gan.calibration.recording import Recording
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate


def pose_dict(T: Array | None) -> dict[str, Any]:
    if T is None:
        return {"translation": None, "rotation": None}
    row = se3.as_xyz_xyzw(T).tolist()
    return {"translation": dict(zip("xyz", row[:3], strict=True)), "rotation": dict(zip("xyzw", row[3:], strict=True))}


@dataclass(eq=False)
class Evidence:
    """Filled in as the solve goes, so a rejected one keeps what it had."""

    settings: Settings
    frames: Frames
    robot_poses: int = 0
    camera_poses: int = 0
    recording: Recording | None = None
    excitation: Excitation | None = None
    starts: list[Estimate] = field(default_factory=list)  # of the method's last round, best Q first
    misfits: dict[Estimate, float] = field(default_factory=dict)
    winner: Estimate | None = None
    match: Match | None = None  # only one that holds

    def as_dict(self, solved: bool) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "method": self.settings.method,
            "poses": {"robot": self.robot_poses, "camera": self.camera_poses},
            "least_tilt_rad": self.excitation and float(self.excitation.tilts_rad[0]),
            **dict.fromkeys(("estimate", "started_from", "residual", "inlier_share", "clock_drift", "target")),
        }
        if self.starts:
            own = self.winner if self.winner in self.starts else self.starts[0]
            facts["estimate"] = {**pose_dict(own.X @ se3.inverse(self.frames.T_child_camera)), "quality": own.quality}
        if self.match and solved:
            fit = self.match.fit
            facts.update(
                started_from=self.match.source,
                residual=dict(zip(("rotation_rad", "translation_m"), fit.residual, strict=True)),
                inlier_share=fit.share,
                clock_drift=fit.model.clock and float(np.round(fit.model.clock.drift, 9)),
                target=pose_dict(fit.model.Y[0]),
            )
        return facts
