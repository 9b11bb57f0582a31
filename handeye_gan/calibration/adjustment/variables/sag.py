"""An arm that gives way under its own weight. No URDF can hold that, but it must not pass for another flaw."""

from dataclasses import dataclass, field, replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import Role, Variable, estimated_prior_sigma
from handeye_gan.calibration.recording.recording import Recording, Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain
from handeye_gan.geometry.se3 import Array

USUAL_RAD = np.radians(0.1)  # a cobot's shoulder, with the arm stretched out level
USUAL_WEIGHT = 1.0  # as much as one joint that the data show
SAME_POSTURE_RAD = 0.003  # changes the sag by a few micrometres
PAYLOAD_M = 0.1  # beyond the effector, where a hand and its load have their centre


@dataclass(frozen=True, eq=False)
class Sag(Variable):
    """Each joint's deflection under the largest torque that gravity, along the base's -z, could put on it."""

    chain: Chain  # from the base to the effector
    _last: dict[str, Array] = field(default_factory=dict)  # shared by its copies

    name = "sag"
    role = Role.NUISANCE

    @classmethod
    def candidates(cls, fit: Fit) -> list[Variable]:
        arm = fit.recording.arm
        if arm is None or any(joint.is_upward for joint in arm.chain.joints):  # such a base tilts against gravity
            return []
        count = len(arm.chain.joints)
        return [cls(arm.chain, values=np.zeros(count), prior_sigmas=np.full(count, USUAL_RAD), learns_prior=True)]

    def loads(self, angles: Array) -> Array:
        """(n, joints), from -1 to 1. The masses are unknown, so there is one unit at each later joint and the tip."""
        T_base_joints, T_base_tip = self.chain.joint_frames(angles)
        payloads = se3.transformed(T_base_tip, np.array([0, 0, PAYLOAD_M]))
        places = np.concatenate([T_base_joints[..., :3, 3], payloads[:, None]], 1)
        masses_beyond = np.arange(len(self.values), 0, -1)
        moments = np.cumsum(places[:, :0:-1], 1)[:, ::-1] - masses_beyond[:, None] * places[:, :-1]
        lengths = np.linalg.norm(np.diff(places, axis=1), axis=2)
        stretched = np.cumsum((lengths * masses_beyond)[:, ::-1], 1)[:, ::-1]
        axes = se3.apply(T_base_joints[..., :3, :3], np.array([joint.axis for joint in self.chain.joints]))
        turns = [not joint.is_prismatic for joint in self.chain.joints]
        return (np.cross(moments, [0, 0, -1]) * axes).sum(2) / stretched * turns

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        return replace(model, chain_corrections=(*model.chain_corrections, self._corrected))

    def jacobian(self, loop: KinematicLoop) -> Array:
        assert loop.robot.angles is not None
        jacobian = self._chain_jacobian(loop.recording, loop.robot.angles)
        return loop.jacobian_chain @ se3.retract_jacobian(jacobian @ self.values) @ jacobian

    def with_estimated_prior(self, posterior_variances: Array) -> "Sag":
        sigma = estimated_prior_sigma(self.values, posterior_variances, self.prior_sigmas, USUAL_RAD, USUAL_WEIGHT)
        return replace(self, prior_sigmas=np.full(len(self.values), sigma))

    def _corrected(self, T_targetlink_cameralink: Array, recording: Recording, angles: Array | None) -> Array:
        assert angles is not None
        return se3.retract(T_targetlink_cameralink, self._chain_jacobian(recording, angles) @ self.values)

    def _chain_jacobian(self, recording: Recording, angles: Array) -> Array:
        """(n, 6, joints), of T_targetlink_cameralink. The solver asks again and again, at nearly the same angles."""
        known = self._last.get("angles")
        if known is None or known.shape != angles.shape or abs(known - angles).max() > SAME_POSTURE_RAD:
            jacobian_angles = recording.reordered(recording.chain.jacobian(angles)[0])
            self._last.update(
                angles=angles, jacobian=jacobian_angles * self.loads(recording.reordered(angles))[:, None]
            )
        return self._last["jacobian"]
