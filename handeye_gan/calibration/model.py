"""The equation H·X·C = Y, its residual in the target's frame, and the derivatives of that."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.clock import Clock
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array


@dataclass(frozen=True, eq=False)
class Model:
    """X and Y are (k, 4, 4): one for each place that the camera or the target has had, the present one first."""

    X: Array
    Y: Array
    clock: Clock | None  # None: each camera pose is matched to the nearest point of the path
    scale: float = 1.0  # the factor that corrects the camera's distances

    @property
    def size(self) -> int:
        """Parameters are ordered X's steps, Y's steps, offset, drift, log scale."""
        return 6 * (len(self.X) + len(self.Y)) + 3

    def moved(self, step: Array) -> "Model":
        poses = se3.moved(np.concatenate([self.X, self.Y]), step[:-3].reshape(-1, 6))
        clock = self.clock and Clock(self.clock.offset_s + step[-3], self.clock.middle_s, self.clock.drift + step[-2])
        return Model(
            poses[: len(self.X)], poses[len(self.X) :], clock, self.scale * np.exp(np.clip(step[-1], -0.3, 0.3))
        )


def residuals(H: Array, X: Array, C: Array, Y: Array) -> Array:
    """(n, 6): where each view puts the target, in the target's frame."""
    return se3.as_rotvec_xyz(se3.inverse(Y) @ H @ X @ C)


def robot_jacobian(H: Array, X: Array, C: Array, Y: Array) -> Array:
    """(n, 6, 6): how the residual follows a step of H along its parent's axes."""
    R = np.broadcast_to(Y[..., :3, :3].swapaxes(-1, -2), (len(H), 3, 3))
    return _about(R, se3.apply(H[:, :3, :3], (X @ C)[:, :3, 3]))


def jacobian(model: Model, H: Array, C: Array, x_of: Array, y_of: Array) -> Array:
    """(n, 6, size), with the clock's columns left at zero."""
    R_Y = model.Y[y_of, :3, :3].swapaxes(1, 2)
    R, sight = R_Y @ H[:, :3, :3], se3.apply(model.X[x_of, :3, :3], C[:, :3, 3])
    poses = np.zeros((len(H), len(model.X) + len(model.Y), 6, 6))
    poses[np.arange(len(H)), x_of] = _about(R, sight)
    poses[np.arange(len(H)), len(model.X) + y_of] = _about(-R_Y, np.zeros_like(sight))
    J = np.zeros((len(H), 6, model.size))
    J[:, :, :-3], J[:, 3:, -1] = poses.swapaxes(1, 2).reshape(len(H), 6, -1), se3.apply(R, sight)
    return J


def _about(R: Array, arm: Array) -> Array:
    J = np.zeros((len(R), 6, 6))
    J[:, :3, :3] = J[:, 3:, 3:] = R
    J[:, 3:, :3] = -R @ se3.hat(arm)
    return J
