"""Where the robot's joints really are. Every camera whose path passes a joint shares that joint's origin."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import Role, Variable, estimated_prior_sigma
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Recording, Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream, Chain, Joint, correction
from handeye_gan.geometry.se3 import Array

# A joint's six errors, in a frame whose z is its axis, are of three kinds: tilts, its zero, and shifts.
KINDS = np.array([0, 0, 1, 2, 2, 2])
USUAL = np.array([np.radians(0.25), np.radians(0.35), 0.001])  # a Panda's. A hobby arm's zeros are off by 2°
USUAL_WEIGHT = 1.0  # as much as one error that the data show
IDLE = 1e-3  # radians or metres: a joint that moves less is a fixed link


@dataclass(frozen=True, eq=False)
class JointOrigins(Variable):
    """All joints are one variable, as they share their priors and are installed together."""

    joints: Mapping[str, Joint]  # nominal, by child link
    is_free: Array  # (joints, 6): which of their errors are in `values`

    name, belongs_to = "joint origins", "robot"
    role = Role.EXPORTED
    rival_name = "errors of the arm"
    remedy = "handeye-gan export CALIBRATION --format corrected-urdf --urdf FILE"
    least_effect_m = 0.0003  # a third of the miss that we aim for

    @classmethod
    def shown_by(cls, arms: Sequence[ArmStream]) -> "JointOrigins | None":
        """With the errors that at least one camera's path shows."""
        joints: dict[str, Joint] = {}
        is_free: dict[str, Array] = {}
        for arm in arms:
            for joint, is_shown in zip(arm.chain.joints, _observable(arm), strict=True):
                joints.setdefault(joint.child, joint)
                is_free[joint.child] = is_free.get(joint.child, False) | is_shown
        mask = np.array(list(is_free.values()))
        if not mask.any():
            return None
        sigmas = np.broadcast_to(USUAL[KINDS], mask.shape)[mask]
        return cls(joints, mask, values=np.zeros(len(sigmas)), prior_sigmas=sigmas)

    def lies_on(self, chain: Chain) -> bool:
        return bool(self.is_free[self._rows(chain)].any())

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        return replace(model, path_corrections=(*model.path_corrections, self._corrected))

    def jacobian(self, loop: KinematicLoop) -> Array:
        assert loop.robot.angles is not None
        return loop.jacobian_path @ self.tip_jacobian(loop.recording.path_chain, loop.robot.angles)

    def tip_jacobian(self, chain: Chain, angles: Array) -> Array:
        """(n, 6, size): the step of a nominal chain's tip, along the axes of its first link."""
        rows, corrected = self._rows(chain), chain.corrected(self.corrections)
        parents, T_first_tip = corrected.frames(angles)
        T_first_parent, steps, axes = np.stack(parents, 1), self._steps[rows], self._axes[rows]
        R_first_parent = T_first_parent[..., :3, :3] * np.array([joint.sign for joint in chain.joints])[:, None, None]
        pivots = se3.transformed(T_first_parent, self._positions[rows] + steps[:, 3:])
        turns = R_first_parent @ (se3.left_jacobian(steps[:, :3]) @ axes)
        on_chain = np.zeros((*pivots.shape[:2], 6, 6))
        on_chain[..., :3, :3] = turns
        on_chain[..., 3:, :3] = -se3.hat(T_first_tip[:, None, :3, 3] - pivots) @ turns
        on_chain[..., 3:, 3:] = R_first_parent @ axes
        jacobian = np.zeros((len(angles), 6, *self.is_free.shape))
        jacobian[:, :, rows] = on_chain.swapaxes(1, 2)
        return jacobian[:, :, self.is_free]

    def with_estimated_prior(self, posterior_variances: Array) -> "JointOrigins":
        kinds, sigmas = np.broadcast_to(KINDS, self.is_free.shape)[self.is_free], self.prior_sigmas.copy()
        for kind, usual in enumerate(USUAL):
            own = kinds == kind
            estimates = self.values[own], posterior_variances[own], self.prior_sigmas[own]
            sigmas[own] = estimated_prior_sigma(*estimates, usual, USUAL_WEIGHT)
        return replace(self, prior_sigmas=sigmas)

    def finding(self, loop: KinematicLoop) -> Finding:
        assert loop.recording.arm
        steps = self._steps[self._rows(loop.recording.arm.chain)]
        radians, metres = np.linalg.norm(steps.reshape(-1, 2, 3), axis=2).max(0)
        size = f"{np.degrees(radians):.2f}° and {1e3 * metres:.1f} mm"
        return Finding("kinematics", f"The arm's joints are up to {size} from where its model has them.")

    def exported(self, loop: KinematicLoop, covariance: Callable[[], Array]) -> dict[str, Any]:
        assert loop.recording.arm
        variances = np.zeros(self.is_free.shape)
        variances[self.is_free] = np.diag(covariance())
        sigmas = np.sqrt(variances.reshape(-1, 2, 3) @ self._axes.swapaxes(1, 2) ** 2).reshape(-1, 6)
        chain = loop.recording.arm.chain
        joints = [
            {
                "parent": joint.parent,
                "child": joint.child,
                "position_m": self._positions[row].tolist(),
                "axis": self._axes[row, :, 2].tolist(),
                "step": self._steps[row].tolist(),
                "sigma": sigmas[row].tolist(),
            }
            for joint, row in zip(chain.joints, self._rows(chain), strict=True)
        ]
        return {"joints": joints}

    @cached_property
    def corrections(self) -> dict[str, Array]:
        """For `Chain.corrected`."""
        return dict(zip(self.joints, map(correction, self._positions, self._steps), strict=True))

    def _corrected(self, T_targetlink_cameralink: Array, recording: Recording, angles: Array | None) -> Array:
        assert angles is not None
        return recording.path_chain.true_hand(self.corrections, T_targetlink_cameralink, angles)

    def _rows(self, chain: Chain) -> list[int]:
        children = list(self.joints)
        return [children.index(joint.child) for joint in chain.joints]

    @cached_property
    def _positions(self) -> Array:
        return np.array([joint.origin[:3, 3] for joint in self.joints.values()])

    @cached_property
    def _axes(self) -> Array:
        """(joints, 3, 3): directions in each parent frame, as columns, with the joint's axis last."""
        along = np.array([joint.origin[:3, :3] @ joint.axis for joint in self.joints.values()])
        first = np.cross(along, np.eye(3)[abs(along).round(6).argmin(1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        return np.stack([first, np.cross(along, first), along], 2)

    @cached_property
    def _steps(self) -> Array:
        """(joints, 6), along each parent's axes."""
        errors = np.zeros(self.is_free.shape)
        errors[self.is_free] = self.values
        return (errors.reshape(-1, 2, 3) @ self._axes.swapaxes(1, 2)).reshape(-1, 6)


def _observable(arm: ArmStream) -> Array:
    """(joints, 6): the errors that the camera's and the target's pose, at the two ends of the path, cannot absorb."""
    moving = np.flatnonzero(np.ptp(arm.angles, axis=0) > IDLE)
    is_shown = np.zeros((len(arm.chain.joints), 6), bool)
    is_shown[moving] = True
    for end, is_first in zip(moving[[0, -1]] if len(moving) else [], (True, False), strict=False):
        joint = arm.chain.joints[end]
        if is_first != joint.is_upward:  # the path ends on its parent's side, where the whole origin is absorbed
            is_shown[end] = False
        else:  # on its child's side, only those errors are that commute with its motion
            is_shown[end, [2, 3, 4, 5] if joint.is_prismatic else [2, 5]] = False
    return is_shown


def corrections_in(exported: dict[str, Any]) -> dict[str, Array]:
    """For `Chain.corrected`."""
    return {j["child"]: correction(np.array(j["position_m"]), np.array(j["step"])) for j in exported.get("joints", [])}
