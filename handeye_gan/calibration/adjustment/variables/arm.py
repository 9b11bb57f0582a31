"""The arm's errors that no URDF can hold. They are modelled so that they do not pass for other flaws."""

from dataclasses import dataclass, field

import numpy as np

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.settings import TOOL
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC, Chain
from handeye_gan.geometry.se3 import Array

SAME_POSTURE_RAD = 0.003  # changes the sag by a few micrometres
# The camera's pose absorbs the error that is the same all along the path. It builds up over the arm's reach, which is
# about this many times a path's width.
REACH_IN_WIDTHS = 3.0


@dataclass(frozen=True, eq=False)
class Sag(Variable):
    """Each joint's deflection under the largest torque that gravity, along the base's -z, could put on it."""

    chain: Chain  # from the base to the effector
    _last: dict[str, Array] = field(default_factory=dict)  # a cache that its copies share

    name = "sag"

    def loads(self, angles: Array) -> Array:
        """Returns (n, joints) torques from -1 to 1, for a unit mass at each later joint and at a usual tool."""
        T_base_joints, T_base_tip = self.chain.joint_frames(angles)
        payloads = se3.transformed(T_base_tip, np.array(TOOL))
        places = np.concatenate([T_base_joints[..., :3, 3], payloads[:, None]], 1)
        masses_beyond = np.arange(len(self.values), 0, -1)
        moments = np.cumsum(places[:, :0:-1], 1)[:, ::-1] - masses_beyond[:, None] * places[:, :-1]
        lengths = np.linalg.norm(np.diff(places, axis=1), axis=2)
        stretched = np.cumsum((lengths * masses_beyond)[:, ::-1], 1)[:, ::-1]
        axes = se3.apply(T_base_joints[..., :3, :3], np.array([joint.axis for joint in self.chain.joints]))
        turns = [not joint.is_prismatic for joint in self.chain.joints]
        return (np.cross(moments, [0, 0, -1]) * axes).sum(2) / stretched * turns

    def corrected(self, T_targetlink_cameralink: Array, recording: Recording, angles: Array | None) -> Array:
        assert angles is not None
        return se3.retract(T_targetlink_cameralink, self.chain_jacobian(recording, angles) @ self.values)

    def chain_jacobian(self, recording: Recording, angles: Array) -> Array:
        """Returns the (n, 6, joints) Jacobian of T_targetlink_cameralink. The solver repeats nearly the same angles."""
        known = self._last.get("angles")
        if known is None or known.shape != angles.shape or abs(known - angles).max() > SAME_POSTURE_RAD:
            by_angles = recording.reordered(recording.chain.jacobian(angles)[0])
            self._last.update(angles=angles, jacobian=by_angles * self.loads(recording.reordered(angles))[:, None])
        return self._last["jacobian"]


@dataclass(frozen=True, eq=False)
class KinematicSurrogate(Variable):
    """A stand-in for the joints' errors where their angles are unknown.

    The effector's error in the base is linear in its step from the middle of the path, and `values` are that 6x6.
    """

    T_base_middle: Array
    width_m: float

    name = "kinematic surrogate"

    def features(self, T_base_effector: Array) -> Array:
        return se3.local_coordinates(self.T_base_middle, T_base_effector) * METRIC / self.width_m

    def corrected(self, T_targetlink_cameralink: Array, recording: Recording, angles: Array | None) -> Array:
        T_base_effector = recording.as_base_effector(T_targetlink_cameralink)
        errors = self.features(T_base_effector) @ self.values.reshape(6, 6)
        return recording.as_chain_pose(se3.retract(T_base_effector, errors))


def unmodelled_variances(state: State) -> Array:
    """Returns the six variances that the camera's pose has beyond the fit's, as a surrogate models only a part."""
    surrogate = state.find(KinematicSurrogate)
    return (REACH_IN_WIDTHS * surrogate.prior_sigmas[:6]) ** 2 if surrogate else np.zeros(6)
