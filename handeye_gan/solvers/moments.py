"""Means and covariances of motion sets, and the two batch methods that match them."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate, Progress, require_motions

# The four rotations that keep each principal axis on its line: none, and a half turn about each.
AXIS_FLIPS = np.array([np.diag(signs) for signs in ([1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1])], float)


@dataclass(frozen=True, eq=False)
class Moments:
    mean: Array
    covariance: Array
    count: int

    @classmethod
    def about(cls, mean: Array, motions: Array) -> "Moments":
        twists = se3.log(se3.inverse(mean) @ motions)
        return cls(mean, twists.T @ twists / len(twists), len(twists))

    @classmethod
    def first_order(cls, motions: Array) -> "Moments":
        """Returns the moments about the arithmetic mean, with its rotation projected onto SO(3)."""
        return cls.about(se3.nearest_pose(motions.mean(0)), motions)

    @classmethod
    def logarithmic(cls, motions: Array) -> "Moments":
        """Returns the moments about the pose from which the motions' logarithms sum to zero."""
        mean = se3.nearest_pose(motions.mean(0))
        for _ in range(100):
            step = se3.log(se3.inverse(mean) @ motions).mean(0)
            mean = mean @ se3.exp(step)
            if np.linalg.norm(step) < 1e-12:
                break
        return cls.about(mean, motions)

    def screw(self) -> Array:
        """Returns the mean's twist, and raises unless its axis stands out from the scatter."""
        twist = se3.log(self.mean)
        standard_error = np.sqrt(np.trace(self.covariance[:3, :3]) / self.count)
        if np.linalg.norm(twist[:3]) < max(2 * standard_error, 1e-9):
            raise MethodError(
                "the mean motion has no clear rotation axis, as when pairs are taken in both orders; "
                "it needs motions that run forward in time and do not cancel"
            )
        return twist


def solve_batch(A: Array, B: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    """Returns X by Ackerman and Chirikjian's batch method, which matches the log-means and covariances."""
    require_motions(A, B, 4)
    return [Estimate(_matching_solution(Moments.logarithmic(A), Moments.logarithmic(B)), "batch")]


def solve_new_batch(A: Array, B: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    """Returns X by Ma, Li and Chirikjian's first-order method, which is `batch` about the arithmetic mean."""
    require_motions(A, B, 4)
    return [Estimate(_matching_solution(Moments.first_order(A), Moments.first_order(B)), "new-batch")]


def covariance_solutions(a: Moments, b: Moments) -> Array:
    """Returns the four X, (4, 4, 4), whose rotations align the principal axes of the two covariances."""
    (_, Q_A), (_, Q_B) = np.linalg.eigh(a.covariance[:3, :3]), np.linalg.eigh(b.covariance[:3, :3])
    R = Q_A @ AXIS_FLIPS @ Q_B.T * np.sign(np.linalg.det(Q_A @ Q_B))
    Rt = R.swapaxes(1, 2)
    skew = np.linalg.pinv(Rt @ a.covariance[:3, :3] @ R) @ (b.covariance[:3, 3:] - Rt @ a.covariance[:3, 3:] @ R)
    return se3.from_parts(R, se3.apply(R, se3.vee(skew)))


def _matching_solution(a: Moments, b: Moments) -> Array:
    """Returns the one of the four `covariance_solutions` that also aligns the axes of the two means."""
    for moments in (a, b):
        variances = np.linalg.eigvalsh(moments.covariance[:3, :3])
        if min(variances[0], *np.diff(variances)) < 1e-4 * max(variances[2], 1e-9):
            raise MethodError("it needs rotations that scatter by three different amounts about three axes")
    X = covariance_solutions(a, b)
    return X[np.argmax(X[:, :3, :3] @ b.screw()[:3] @ a.screw()[:3])]
