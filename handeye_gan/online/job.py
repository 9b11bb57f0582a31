"""One solve of a snapshot. It shares nothing that changes, so it can run in the worker thread."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variables import Move, TargetScale
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.diagnosis import candidates
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry.stream import stamps_of
from handeye_gan.online.corner_track import with_corners
from handeye_gan.online.record import FLAWS, Physical, Record
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.solvers.interface import Progress

SAME_EVENT_S = 8.0


class Outcome(NamedTuple):
    calibration: Calibration
    evidence: Evidence
    record: Record | None  # None if it is rejected
    any_scale: Physical | None = None  # after an alarm: from the poses since then, with the target's scale left free


@dataclass(frozen=True, eq=False)
class Job:
    snapshot: Snapshot
    settings: Settings
    last: Fit | None
    since_s: float  # older camera poses are set aside
    alarm_s: float | None  # when the camera or the target last seemed to move
    known_flaws: frozenset[str] = frozenset()

    def run(self, progress: Progress) -> Outcome:
        """Does all that takes time or may fail, so that the node's thread does not."""
        since_s = self.since_s if self.alarm_s is None else self.alarm_s
        calibration, evidence = self._solve(since_s, self.last, progress)
        any_scale = None
        if self.alarm_s is not None and evidence.diagnosis:
            any_scale = _at_any_scale(evidence.diagnosis.physical.fit)
            calibration, evidence = self._with_older_poses(calibration, evidence, progress)
        _ = evidence.advice
        is_result = calibration.verdict != "rejected" and evidence.fit is not None
        return Outcome(calibration, evidence, Record.of(calibration, evidence) if is_result else None, any_scale)

    def _with_older_poses(
        self, calibration: Calibration, evidence: Evidence, progress: Progress
    ) -> tuple[Calibration, Evidence]:
        """Solves with the poses from before the alarm too. They stay only if they prove what it was that moved."""
        # A new flaw, such as another print of the board, would pass for a knock beside poses that lack it.
        has_new_flaw = any(finding.code in FLAWS - self.known_flaws for finding in calibration.findings)
        if evidence.fit and self.last and not has_new_flaw:
            both = self._solve(self.since_s, evidence.fit, progress)
            if both[0].verdict != "rejected" and self.moved_part(both[1]):
                return both
        return calibration, evidence

    def moved_part(self, evidence: Evidence) -> str:
        """Returns "camera" or "target" if the solve saw that move at the time of the alarm."""
        if self.alarm_s is not None and evidence.diagnosis:
            if abs((evidence.diagnosis.since_s or -np.inf) - self.alarm_s) < SAME_EVENT_S:
                return "camera"
            if abs(target_moved_at(evidence) - self.alarm_s) < SAME_EVENT_S:
                return "target"
        return ""

    def _solve(self, since_s: float, last: Fit | None, progress: Progress) -> tuple[Calibration, Evidence]:
        robot, camera = self.snapshot.arm, self.snapshot.camera
        camera = with_corners(camera[stamps_of(camera) >= since_s], self.snapshot.corners)
        return solve(robot, camera, self.settings, self.snapshot.frames, last, progress)


def _at_any_scale(fit: Fit) -> Physical:
    others = fit.state.without(TargetScale)
    fit = adjust(fit.recording, others.plus(candidates.target_scale(fit)), fit.views)
    return Physical(fit.T_link_camera, np.sqrt(np.diag(CameraSolution.alone(fit).pose_covariance)))


def target_moved_at(evidence: Evidence) -> float:
    """Returns the camera stamp since which the target has had its present place, or -inf if it had no other."""
    fit = evidence.fit
    moves = fit.state.every(Move) if fit and fit.is_timed else []
    return moves[-1].stamp_s(fit.views) if fit and moves else -np.inf
