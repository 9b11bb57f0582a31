"""The generator Y·C⁻¹·X⁻¹, which turns a camera's pose C into a robot's pose H, for many X and Y at once."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.entries import as_matrices, entries, product_matrices, step_derivatives
from handeye_gan.solvers.interface import Estimate
from handeye_gan.solvers.pose_starts import PrincipalFrames, without_far

WHITENING_FLOOR = 0.05  # of the total variance. Where the poses hardly vary, a fake differs mostly by noise
RATE, MOMENTUM = 1.5, 0.6  # fakes slide slowly along a path, so overshoot. Beyond 2·(1 + MOMENTUM) it diverges
DAMPING = 0.05  # of the real poses' metric: a few matched fakes cannot fix twelve parameters
LEAST_PROBABILITY = 1e-5  # a start whose fakes have less comes to rest
RIDGE = 1e-6  # of the metric's diagonal, for motions that leave a direction open


class PoseGenerator:
    """A generator that is linear in the entries of C⁻¹, and so one matrix product for each start.

    It works between the principal frames of the two sets, so that nothing depends on where their origins lie.
    """

    def __init__(self, H: Array, C: Array) -> None:
        T_target_camera = se3.inverse(C)
        self._robot, self._camera = robot, camera = PrincipalFrames.of(H), PrincipalFrames.of(T_target_camera)
        self._inputs, real = entries(camera.centred(T_target_camera)), robot.centred(H)
        usual = entries(without_far(real))
        self._to_features = _whitening(usual)
        self.real = _tensor(entries(real) @ self._to_features)
        self._slopes = np.concatenate(step_derivatives()) @ self._to_features
        self._slope_products = np.einsum("kaf,lbf->abkl", self._slopes, self._slopes).reshape(13 * 13, 12 * 12)
        (metric,) = self._metric(usual.T @ usual / len(usual))
        self._damping = DAMPING * metric + RIDGE * np.diag(np.diag(metric))

    def restart(self, starts: Sequence[Estimate]) -> None:
        self._origins = [start.origin for start in starts]
        X, Y = np.array([start.X for start in starts]), np.array([start.Y for start in starts])
        self._left = se3.inverse(self._robot.T_parent_mean) @ Y @ self._camera.T_parent_mean
        self._right = se3.inverse(X @ self._camera.T_body_pivot) @ self._robot.T_body_pivot
        self._velocity = np.zeros((len(starts), 12))  # a step on the left, and one on the right

    def keep(self, starts: list[int]) -> None:
        """Keeps only these starts."""
        self._left, self._right, self._velocity = self._left[starts], self._right[starts], self._velocity[starts]
        self._origins = [self._origins[k] for k in starts]

    def generate(self, count: int) -> Tensor:
        """Returns (starts, count, 12) whitened fakes, from the first camera poses."""
        self._matrices = product_matrices(self._left, self._right)
        return _tensor(self._inputs[:count]) @ _tensor(self._matrices @ self._to_features)

    def ascend(self, fake_gradient: Tensor, probability: Tensor, noise: float) -> None:
        """Takes a Gauss-Newton step up the gradient at the last fakes, each weighted by its probability."""
        starts, count = probability.shape
        inputs, transposed = self._inputs[:count], self._matrices.swapaxes(1, 2)
        matrix_gradient = transposed @ inputs.T @ fake_gradient.numpy()
        gradient = matrix_gradient.reshape(starts, -1) @ self._slopes.reshape(12, -1).T
        weights = probability.numpy().astype(float) / count
        input_moments = weights @ (inputs[:, :, None] * inputs[:, None]).reshape(count, -1)
        metric = self._metric(transposed @ input_moments.reshape(starts, 13, 13) @ self._matrices)
        metric += (weights.sum(1) + LEAST_PROBABILITY)[:, None, None] * self._damping
        step = noise**2 * np.linalg.solve(metric, gradient[..., None])[..., 0]
        self._velocity = MOMENTUM * self._velocity + RATE * step
        on_left, on_right = se3.from_rotvec_xyz(self._velocity.reshape(starts, 2, 6)).swapaxes(0, 1)
        self._left, self._right = on_left @ self._left, self._right @ on_right

    def estimate(self, start: int, quality: float) -> Estimate:
        robot, camera = self._robot, self._camera
        X = robot.T_body_pivot @ se3.inverse(camera.T_body_pivot @ self._right[start])
        Y = robot.T_parent_mean @ self._left[start] @ se3.inverse(camera.T_parent_mean)
        return Estimate(X, self._origins[start], quality, Y)

    def _metric(self, moments: Array) -> Array:
        """Returns the (n, 12, 12) metric of how far steps move poses with these (n, 13, 13) second moments."""
        return (moments.reshape(-1, 13 * 13) @ self._slope_products).reshape(-1, 12, 12)


def _whitening(rows: Array) -> Array:
    """Returns the (13, 12) map from entries to features in which these rows have mean 0 and total variance 1."""
    to_points = embed(as_matrices(np.eye(13)))
    points = rows @ to_points
    variances, axes = np.linalg.eigh(np.cov(points.T))
    floored = variances + WHITENING_FLOOR * variances.sum()
    whiten = axes / np.sqrt(floored * (variances / floored).sum())
    to_features = to_points @ whiten
    to_features[12] -= points.mean(0) @ whiten
    return to_features


def _tensor(values: Array) -> Tensor:
    return torch.from_numpy(values.astype(np.float32))
