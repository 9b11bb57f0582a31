"""What a solve saw on its way, for the report, the JSON and the next solve."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.variables import Clock
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.judge import Judgement
from handeye_gan.calibration.guidance.advice import Advice, advise
from handeye_gan.calibration.matching.search import Search
from handeye_gan.calibration.recording.motion import Excitation
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.settings import Settings
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate


def pose_dict(T: Array | None) -> dict[str, Any]:
    if T is None:
        return {"translation": None, "rotation": None}
    row = se3.as_xyz_xyzw(T).tolist()
    return {"translation": dict(zip("xyz", row[:3], strict=True)), "rotation": dict(zip("xyzw", row[3:], strict=True))}


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a step did not reach is None."""

    settings: Settings
    frames: Frames
    robot_poses: int = 0
    camera_poses: int = 0
    recording: Recording | None = None
    search: Search = field(default_factory=Search)
    diagnosis: Diagnosis | None = None
    judgement: Judgement | None = None

    @property
    def fit(self) -> Fit | None:
        """The one behind the published pose."""
        return self.diagnosis.published.fit if self.diagnosis else None

    @cached_property
    def advice(self) -> Advice:
        """The next view. It is empty without a result to improve, as the findings then say what to do."""
        if not (self.diagnosis and self.judgement) or self.judgement.verdict == "rejected":
            return Advice()
        with capped_threads(self.settings.threads):
            return advise(self.diagnosis)

    @property
    def excitation(self) -> Excitation | None:
        if self.judgement:
            return self.judgement.excitation
        return self.recording.excitation if self.recording else None

    @property
    def winner(self) -> Estimate | None:
        """The method's estimate that led to the result."""
        if not self.settings.refine:
            return self.search.answer
        best = self.search.best
        return best.start if best and best.is_valid else None

    def as_dict(self, solved: bool) -> dict[str, Any]:
        excitation, match, fit = self.excitation, self.search.best, self.fit
        known = self.settings.known
        facts: dict[str, Any] = {
            "method": self.settings.start_method,
            "poses": {"robot": self.robot_poses, "camera": self.camera_poses},
            "least_tilt_rad": excitation and float(excitation.tilts_rad[0]),
            "given": {"xyz"[known.axis]: known.metres} if known and excitation and excitation.is_given else None,
            **dict.fromkeys(
                ("estimate", "started_from", "residual", "inlier_share", "rows_used", "clock_drift", "target")
            ),
        }
        if own := self.winner or self.search.answer:  # a start that led nowhere is no estimate
            facts["estimate"] = {
                **pose_dict(own.X @ se3.inverse(self.frames.T_child_camera)),
                "quality": own.quality,
                "role": "answer" if own is self.search.answer else "start",
            }
        if match and fit and self.diagnosis and solved:
            # The findings tell what the physical fit left out. The published one's wider noise may let that pass.
            clock, fits = fit.state.find(Clock), (fit, self.diagnosis.physical.fit)
            facts.update(
                started_from=match.source,
                residual=dict(zip(("rotation_rad", "translation_m"), fit.median_residual, strict=True)),
                inlier_share=min(each.inlier_share for each in fits),
                rows_used=_rows_used(*fits) if fit.recording.is_paired else None,
                clock_drift=round(clock.drift, 9) if clock and not fit.recording.is_paired else None,
                target=pose_dict(fit.T_link_target),
            )
        return facts


def _rows_used(published: Fit, physical: Fit) -> int:
    is_used = published.inliers & np.isin(published.views.ids, physical.views.ids[physical.inliers])
    return int(published.views.frame_counts[is_used].sum())
