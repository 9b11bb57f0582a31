"""X and Y, which every model has."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.block import Block, Role
from handeye_gan.calibration.adjustment.model import Model
from handeye_gan.calibration.adjustment.scene import Beliefs, Scene
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.calibration.settings import Known
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

FREE = 1.0  # radians and metres: a damping that only matters where the data say nothing
AS_GIVEN_M = 1e-6  # nothing in the data bears on a measured component


@dataclass(frozen=True, eq=False)
class _Pose(Block):
    T: Array

    role = Role.ALWAYS

    def moved(self, step: Array) -> "_Pose":
        return replace(self, T=se3.retract(self.T, step))


class CameraPose(_Pose):
    def believed(self, beliefs: Beliefs, views: Views) -> Beliefs:
        return replace(beliefs, X=self.T)

    def jacobian(self, scene: Scene) -> Array:
        return _through(scene.by_X, scene.beliefs.camera_shift)


@dataclass(frozen=True, eq=False)
class MeasuredCameraPose(CameraPose):
    known: Known
    point: Array  # where it was measured: the child frame's origin, in the camera

    def prior_rows(self) -> Array:
        arm = self.T[:3, :3] @ self.point
        row = np.c_[-se3.hat(arm), np.eye(3), arm + self.T[:3, 3] - self.known.metres][self.known.axis]
        return np.r_[super().prior_rows(), [row / AS_GIVEN_M]]


class TargetPose(_Pose):
    def believed(self, beliefs: Beliefs, views: Views) -> Beliefs:
        return replace(beliefs, Y=self.T)

    def jacobian(self, scene: Scene) -> Array:
        return _through(scene.by_Y, scene.beliefs.target_shift)


def _through(J: Array, shift: Array | None) -> Array:
    return J if shift is None else np.concatenate([J[..., :3] @ se3.rotation_exp(shift[:, :3]), J[..., 3:]], 2)


def plain_model(X: Array, Y: Array, clock: Block | None = None) -> Model:
    """A flawless cell."""
    values, sigmas = np.zeros(6), np.full(6, FREE)
    model = Model((CameraPose(X, values=values, sigmas=sigmas), TargetPose(Y, values=values, sigmas=sigmas)))
    return model.plus(clock) if clock else model
