"""Where the arm's joints really are."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.block import Block, Role, learned_sigma
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.scene import Beliefs, Scene
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain, correction
from handeye_gan.geometry.se3 import Array

# A joint's six errors, in a frame whose z is its axis, are of three kinds: tilts, its zero, and shifts.
KINDS = np.array([0, 0, 1, 2, 2, 2])
USUAL = np.array([np.radians(0.25), np.radians(0.35), 0.001])  # a Panda's. A hobby arm's zeros are off by 2°
USUAL_WEIGHT = 1.0  # as much as one error that the data show
IDLE = 1e-3  # radians or metres: a joint that moves less is a fixed link


@dataclass(frozen=True, eq=False)
class Joints(Block):
    chain: Chain
    free: Array  # (joints, 6)

    role = Role.EXPORTED
    rival_name = "errors of the arm"
    remedy = "handeye-gan export CALIBRATION --format corrected-urdf --urdf FILE"
    least_effect_m = 0.0003  # a third of the miss that we aim for

    @classmethod
    def offered(cls, fit: Fit) -> list[Block]:
        arm = fit.recording.arm
        moving = np.flatnonzero(np.ptp(arm.angles, axis=0) > IDLE) if arm else np.empty(0, int)
        if arm is None or len(moving) < 2:
            return []
        # No camera can tell the first joint's origin, nor the last one's place on its own axis, from X and Y.
        free = np.zeros((len(arm.chain.joints), 6), bool)
        free[moving[1:]] = True
        free[moving[-1], [2, 3, 4, 5] if arm.chain.joints[moving[-1]].is_prismatic else [2, 5]] = False
        sigmas = np.broadcast_to(USUAL[KINDS], free.shape)[free]
        return [cls(arm.chain, free, values=np.zeros(len(sigmas)), sigmas=sigmas)]

    def believed(self, beliefs: Beliefs, views: Views) -> Beliefs:
        return replace(beliefs, true_hand=lambda hands, angles: self.chain.true_hand(self.corrections, hands, angles))

    def jacobian(self, scene: Scene) -> Array:
        chain, axes = self.chain.corrected(self.corrections), self._axes
        parents, hand = chain.frames(scene.angles)
        T_base_parent = np.stack(parents, 1)
        R, positions = T_base_parent[..., :3, :3], np.array([joint.origin[:, 3] for joint in chain.joints])
        levers = hand[:, None, :3, 3] - se3.apply(T_base_parent, positions)[..., :3]
        turns = R @ (se3.left_jacobian(self._steps[:, :3]) @ axes)
        J = np.zeros((len(hand), len(axes), 6, 6))
        J[..., :3, :3], J[..., 3:, :3], J[..., 3:, 3:] = turns, -se3.hat(levers) @ turns, R @ axes
        return scene.by_hand @ J.swapaxes(1, 2)[:, :, self.free]

    def learned(self, variances: Array) -> "Joints":
        kinds, sigmas = np.broadcast_to(KINDS, self.free.shape)[self.free], self.sigmas.copy()
        for kind, usual in enumerate(USUAL):
            own = kinds == kind
            sigmas[own] = learned_sigma(self.values[own], variances[own], self.sigmas[own], usual, USUAL_WEIGHT)
        return replace(self, sigmas=sigmas)

    def finding(self, scene: Scene) -> Finding:
        radians, metres = np.linalg.norm(self._steps.reshape(-1, 2, 3), axis=2).max(0)
        size = f"{np.degrees(radians):.2f}° and {1e3 * metres:.1f} mm"
        return Finding("kinematics", f"The arm's joints are up to {size} from where its model has them.")

    def exported(self, covariance: Array) -> dict[str, Any]:
        variances = np.zeros(self.free.shape)
        variances[self.free] = np.diag(covariance)
        sigmas = np.sqrt(variances.reshape(-1, 2, 3) @ self._axes.swapaxes(1, 2) ** 2).reshape(-1, 6)
        joints = [
            {
                "parent": joint.parent,
                "child": joint.child,
                "position_m": joint.origin[:3, 3].tolist(),
                "axis": (joint.origin[:3, :3] @ joint.axis).tolist(),
                "step": step.tolist(),
                "sigma": sigma.tolist(),
            }
            for joint, step, sigma in zip(self.chain.joints, self._steps, sigmas, strict=True)
        ]
        return {"joints": joints}

    @cached_property
    def _axes(self) -> Array:
        """(joints, 3, 3): directions in each parent frame, as columns, with the joint's axis last."""
        along = np.array([joint.origin[:3, :3] @ joint.axis for joint in self.chain.joints])
        first = np.cross(along, np.eye(3)[abs(along).round(6).argmin(1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        return np.stack([first, np.cross(along, first), along], 2)

    @cached_property
    def _steps(self) -> Array:
        """(joints, 6), along each parent's axes."""
        own = np.zeros(self.free.shape)
        own[self.free] = self.values
        return (own.reshape(-1, 2, 3) @ self._axes.swapaxes(1, 2)).reshape(-1, 6)

    @cached_property
    def corrections(self) -> dict[str, Array]:
        return {
            j.child: correction(j.origin[:3, 3], step) for j, step in zip(self.chain.joints, self._steps, strict=True)
        }


class FixedJoints(Joints):
    """Corrections that another fit has found, and this one must not change."""

    @classmethod
    def of(cls, joints: Joints) -> "FixedJoints":
        return cls(joints.chain, joints.free, values=joints.values, sigmas=joints.sigmas)

    def jacobian(self, scene: Scene) -> Array:
        return np.zeros((len(scene.H), 6, len(self.values)))

    def prior_rows(self) -> Array:
        return np.c_[np.diag(1 / self.sigmas), np.zeros(len(self.values))]

    def learned(self, variances: Array) -> "FixedJoints":
        return self


def corrections_in(exported: dict[str, Any]) -> dict[str, Array]:
    """For `Chain.corrected`."""
    return {j["child"]: correction(np.array(j["position_m"]), np.array(j["step"])) for j in exported.get("joints", [])}
