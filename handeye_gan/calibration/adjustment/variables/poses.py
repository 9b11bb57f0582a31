"""The camera's and the target's pose on their links, which every model has."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.settings import Known
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

DAMPING_SIGMA = 1.0  # radians and metres, of each step. It only matters where the data say nothing
AS_GIVEN_M = 1e-6  # nothing in the data bears on a measured component


@dataclass(frozen=True, eq=False)
class _Pose(Variable):
    """A pose, whose `values` are local coordinates about `T`, and so always zero."""

    T: Array

    def retract(self, step: Array) -> "_Pose":
        return replace(self, T=se3.retract(self.T, step))


class CameraPose(_Pose):
    name = "camera pose"


@dataclass(frozen=True, eq=False)
class MeasuredCameraPose(CameraPose):
    """One component of its position was measured by hand."""

    known: Known
    point: Array  # where it was measured: the child frame's origin, in the camera

    def prior_equations(self) -> Array:
        lever = self.T[:3, :3] @ self.point
        jacobian, residual = se3.point_jacobian(lever), lever + self.T[:3, 3] - self.known.metres
        equation = np.c_[jacobian, residual][self.known.axis] / AS_GIVEN_M
        return np.vstack([super().prior_equations(), equation])


class TargetPose(_Pose):
    """The target's pose. Each camera has its own until the diagnosis finds that several agree on it."""

    name = "target pose"


def plain_state(T_link_camera: Array, T_link_target: Array, clock: Variable | None = None) -> State:
    """Returns the state of a flawless cell."""
    sigmas = np.full(6, DAMPING_SIGMA)
    camera, target = CameraPose.zero(T_link_camera, sigmas=sigmas), TargetPose.zero(T_link_target, sigmas=sigmas)
    return State([camera, target, clock] if clock else [camera, target])


def with_poses(state: State, T_link_camera: Array, T_link_target: Array) -> State:
    """Returns one camera's state with these poses."""
    camera, target = state.only(CameraPose), state.only(TargetPose)
    return state.replacing(replace(camera, T=T_link_camera), replace(target, T=T_link_target))
