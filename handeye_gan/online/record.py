"""A calibration with all that is kept of it, and the rules for replacing one with another."""

from dataclasses import dataclass, replace
from datetime import datetime, timezone

import numpy as np

from handeye_gan.calibration.adjustment.blocks.drift import Drift
from handeye_gan.calibration.adjustment.covariance import carried
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.result import VERDICTS, Calibration
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.online.expectation import Expectation

NEGLIGIBLE = np.repeat([np.radians(0.04), 0.0004], 3)
CONTRADICTION_SIGMAS = 4
SHARPER = 0.6  # of the published σ: a gain that is worth a change of TF
FLAWS = {"kinematics", "intrinsics", "rolling_shutter", "scale"}


@dataclass(frozen=True, eq=False)
class Record:
    calibration: Calibration
    frames: Frames
    expected: Expectation | None = None
    made: str = ""

    @classmethod
    def of(cls, calibration: Calibration, evidence: Evidence) -> "Record":
        assert evidence.diagnosis and evidence.search.best
        # A track that drifts would never stop raising alarms.
        drifts = evidence.diagnosis.physical.model.first(Drift)
        expected = None if drifts else Expectation.after(evidence.diagnosis, evidence.search.best.turns)
        return cls(calibration, evidence.frames, expected, datetime.now(timezone.utc).isoformat(timespec="seconds"))

    @property
    def T_parent_child(self) -> Array:
        assert self.calibration.T_parent_child is not None
        return self.calibration.T_parent_child

    @property
    def X(self) -> Array:
        return self.T_parent_child @ self.frames.T_child_camera

    @property
    def sigma(self) -> Array:
        covariance = self.calibration.covariance
        return np.zeros(6) if covariance is None else np.sqrt(np.diag(covariance))

    @property
    def grade(self) -> int:
        return VERDICTS.index(self.calibration.verdict)

    @property
    def flaws(self) -> set[str]:
        return FLAWS & {finding.code for finding in self.calibration.findings}

    def is_for(self, names: Frames, mounting: str) -> bool:
        """`names.child` may be empty, for any."""
        ours = self.calibration.mounting, self.calibration.parent_frame, self.frames.camera, self.frames.child
        return ours == (mounting, names.parent(mounting), names.camera, names.child or self.frames.child)

    def with_child(self, frames: Frames) -> "Record":
        """The same camera pose, given for the child of `frames`."""
        T_parent_child, covariance = self.X @ se3.inverse(frames.T_child_camera), self.calibration.covariance
        covariance = None if covariance is None else carried(covariance, self.T_parent_child, T_parent_child)
        moved = replace(
            self.calibration, child_frame=frames.child, T_parent_child=T_parent_child, covariance=covariance
        )
        if old := moved.corrected:
            T = old.T_parent_child @ self.frames.T_child_camera @ se3.inverse(frames.T_child_camera)
            corrected = replace(old, T_parent_child=T, covariance=carried(old.covariance, old.T_parent_child, T))
            moved = replace(moved, corrected=corrected)
        return replace(self, calibration=moved, frames=frames)


def contradicts(new: Record, old: Record) -> bool:
    """They differ by more than both uncertainties allow."""
    step = abs(se3.difference(old.X, new.X))
    return bool((step > np.maximum(CONTRADICTION_SIGMAS * np.hypot(old.sigma, new.sigma), NEGLIGIBLE)).any())


def apart(a: Record, b: Record) -> float:
    return float(np.linalg.norm(se3.difference(a.X, b.X) / NEGLIGIBLE))


def _size(covariance: Array | None) -> float:
    return 0.0 if covariance is None else float(np.linalg.norm(np.sqrt(np.diag(covariance)) / NEGLIGIBLE))


def reveals(new: Record, old: Record) -> bool:
    """The old one was too hopeful: it missed a flaw, or how much one matters."""
    return bool(new.flaws - old.flaws) or (bool(new.flaws) and new.grade < old.grade)


def supersedes(new: Record, old: Record) -> bool:
    """A robot's TF should not jitter, so only a better verdict, a flaw or a significant difference counts."""
    if reveals(new, old):
        return True
    if new.grade != old.grade:
        return new.grade > old.grade
    ours, theirs = new.calibration, old.calibration
    gain = 1 if old.flaws - new.flaws else SHARPER  # a flaw that a longer path has cleared should not stay on show
    if ours.corrected and (
        not theirs.corrected or _size(ours.corrected.covariance) < gain * _size(theirs.corrected.covariance)
    ):
        return True
    differs = (abs(se3.difference(old.X, new.X)) > np.maximum(3 * new.sigma, NEGLIGIBLE)).any()
    sharper = _size(ours.covariance) < SHARPER * _size(theirs.covariance)
    return contradicts(new, old) or bool((differs or old.flaws - new.flaws) and sharper)
