"""A calibration with all that is kept of it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.covariance import propagated
from handeye_gan.calibration.adjustment.variables import Drift
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.result import VERDICTS, Calibration, with_expected_miss
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.online.expectation import Expectation
from handeye_gan.online.nominal_arm import NominalArm
from handeye_gan.online.status import Status, now

FLAWS = {"kinematics", "intrinsics", "rolling_shutter", "scale", "board_shape"}
SAME_TRANSFORM = 1e-6  # radians and metres: far above the rounding of a saved file, and far below any calibration


class Physical(NamedTuple):
    """The camera's true pose, with every flaw allowed for."""

    T_parent_camera: Array
    sigma: Array


@dataclass(frozen=True, eq=False)
class Record:
    calibration: Calibration
    frames: Frames
    expected: Expectation | None = None
    made: str = ""
    physical: Physical | None = None  # is not stored, so only a new result has it
    status: Status = Status()
    arm: NominalArm | None = None  # the model that the robot ran, if the solve saw its joints
    has_estimated_lens: bool = False  # nobody gave one, so the driver's is unknown

    @classmethod
    def of(cls, calibration: Calibration, evidence: Evidence) -> "Record":
        assert evidence.diagnosis and evidence.judgement and evidence.search.best
        # A track that drifts would never stop raising alarms.
        drifts = evidence.diagnosis.physical.fit.state.find(Drift)
        expected = None if drifts else Expectation.after(evidence.diagnosis, evidence.search.best.turns)
        sigma = np.sqrt(np.diag(evidence.judgement.physical_covariance))
        physical = Physical(evidence.diagnosis.physical.fit.T_link_camera, sigma)
        made, recording = now(), evidence.diagnosis.physical.fit.recording
        arm = NominalArm.of(recording.arm.chain, recording.arm.angles) if recording.arm else None
        has_estimated_lens = bool(recording.optics and recording.optics.is_estimated)
        return cls(
            calibration, evidence.frames, expected, made, physical, Status(checked=made), arm, has_estimated_lens
        )

    @property
    def T_parent_child(self) -> Array:
        assert self.calibration.T_parent_child is not None
        return self.calibration.T_parent_child

    @property
    def T_parent_camera(self) -> Array:
        return self.T_parent_child @ self.frames.T_child_camera

    @property
    def camera_poses(self) -> list[Array]:
        """The T_parent_camera as published and, if there is a correction, with that."""
        corrected = self.calibration.corrected
        return [self.T_parent_camera, *([corrected.T_parent_child @ self.frames.T_child_camera] if corrected else [])]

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

    @property
    def is_implausible(self) -> bool:
        """Whether an earlier release saved it with a finding that now rejects a result."""
        return any(finding.code == "direction" for finding in self.calibration.findings)

    @property
    def corrects_lens(self) -> bool:
        corrected = self.calibration.corrected
        return corrected is not None and "camera_info" in corrected.details

    @property
    def corrected_joints(self) -> list[dict[str, Any]]:
        corrected = self.calibration.corrected
        return corrected.details.get("joints", []) if corrected else []

    @property
    def corrects_joints(self) -> bool:
        return bool(self.corrected_joints)

    @property
    def corrected_lens(self) -> dict[str, Any] | None:
        """The corrected lens, or the given one if that needs no correction. A calibration from poses has none."""
        corrected = self.calibration.corrected
        return (corrected.details.get("camera_info") if corrected else None) or self.calibration.camera_info

    def has_pose_of(self, other: "Record") -> bool:
        return bool(abs(se3.local_coordinates(self.T_parent_camera, other.T_parent_camera)).max() < SAME_TRANSFORM)

    def is_same(self, other: "Record") -> bool:
        """Returns whether both are one result, whatever its status and its child."""
        return self.made == other.made and self.has_pose_of(other)

    def is_for(self, names: Frames, mounting: str) -> bool:
        """Returns whether it is for these frames and this mounting. `names.child` may be empty, for any."""
        ours = self.calibration.mounting, self.calibration.parent_frame, self.frames.camera, self.frames.child
        return ours == (mounting, names.parent(mounting), names.camera, names.child or self.frames.child)

    def with_child(self, frames: Frames) -> "Record":
        """Returns the same camera pose, given for the child of `frames`."""
        T_parent_child, covariance = (
            self.T_parent_camera @ se3.inverse(frames.T_child_camera),
            self.calibration.covariance,
        )
        covariance = None if covariance is None else propagated(covariance, self.T_parent_child, T_parent_child)
        moved = replace(
            self.calibration, child_frame=frames.child, T_parent_child=T_parent_child, covariance=covariance
        )
        if old := moved.corrected:
            T = old.T_parent_child @ self.frames.T_child_camera @ se3.inverse(frames.T_child_camera)
            corrected = replace(old, T_parent_child=T, covariance=propagated(old.covariance, old.T_parent_child, T))
            moved = replace(moved, corrected=corrected)
        return replace(self, calibration=moved, frames=frames)

    def with_extrinsics(self, T_child_camera: Array) -> "Record":
        """Returns it for the driver's T_child_camera. The camera frame is what was measured, so that stays put."""
        if abs(se3.local_coordinates(self.frames.T_child_camera, T_child_camera)).max() < SAME_TRANSFORM:
            return self
        return self.with_child(replace(self.frames, T_child_camera=T_child_camera))

    def restated(self, diagnosis: Diagnosis) -> "Record":
        """Returns it with the figures that a later solve gives this transform and this correction."""
        return replace(self, calibration=with_expected_miss(self.calibration, self.frames.T_child_camera, diagnosis))

    def with_correction_of(self, other: "Record") -> "Record":
        """Returns the same transform, with what another solve has learned of the arm and the lens."""
        ours, theirs = self.calibration, other.with_child(self.frames).calibration
        flaws = [finding for finding in theirs.findings if finding.code in FLAWS]
        maps = {name: rows for name, rows in (ours.miss_map or {}).items() if name == "as_is_m"}
        calibration = replace(
            ours,
            findings=(*flaws, *(finding for finding in ours.findings if finding.code not in FLAWS)),
            corrected=theirs.corrected,
            best_step=theirs.best_step,
            miss_map=((theirs.miss_map or {}) | maps if theirs.work_box == ours.work_box else maps) or None,
        )
        return replace(self, calibration=calibration, has_estimated_lens=other.has_estimated_lens)
