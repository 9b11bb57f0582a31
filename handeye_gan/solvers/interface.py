"""What every AX = XB method takes and gives, and the steps that they share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

Progress = Callable[[str, float], None]
"""A function that is called with a stage and the share of it that is done. It may raise Cancelled."""


def silent(stage: str, share: float) -> None:
    """Takes a report of progress and shows nothing."""


@dataclass(frozen=True, eq=False)
class Estimate:
    X: Array
    origin: str
    quality: float | None = None
    Y: Array | None = None  # of H·X·C = Y, from a method that matches poses


Method = Callable[[Array, Array, np.random.Generator, Progress], list[Estimate]]
"""A function from (n, 4, 4) motions A and (m, 4, 4) motions B to estimates of X, its own choice first."""


def require_motions(A: Array, B: Array, least: int, *, paired: bool = False, rigid: bool = True) -> None:
    if min(len(A), len(B)) < least:
        raise MethodError(f"it needs at least {least} motions in each set, and there are {len(A)} and {len(B)}")
    if paired and len(A) != len(B):
        raise MethodError(f"it needs paired motions, and the sets hold {len(A)} and {len(B)}")
    for name, motions in (("A", A), ("B", B)):
        if not np.isfinite(motions).all():
            raise MethodError(f"some values of {name} are not finite")
        R = motions[:, :3, :3]
        if rigid and (abs(R @ R.swapaxes(1, 2) - np.eye(3)).max() > 1e-3 or np.linalg.det(R).min() < 0):
            raise MethodError(f"it needs rigid motions, and some of {name} are not; only kronecker accepts those")
        spread = np.linalg.svd((R - np.eye(3)).reshape(-1, 3), compute_uv=False) / np.sqrt(len(R))
        if spread[2] < max(1e-6, 5e-3 * spread[0]):
            raise MethodError(f"the motions {name} turn about one axis or none, which leaves X undetermined")


def with_translation(R_X: Array, A: Array, B: Array, damping: Array | float = 0.0) -> Array:
    """Returns X from its rotation and paired motions (..., k, 4, 4), by solving (R_A − I) t = R_X t_B − t_A."""
    left = (A[..., :3, :3] - np.eye(3)).reshape(*R_X.shape[:-2], -1, 3)
    right = B[..., :3, 3] @ R_X.swapaxes(-1, -2) - A[..., :3, 3]
    return se3.from_parts(R_X, least_squares(left, right, damping))


def least_squares(left: Array, right: Array, damping: Array | float) -> Array:
    """Returns the damped least-squares solution of each system. `np.linalg.lstsq` takes only one at a time."""
    transposed = left.swapaxes(-1, -2)
    normal = transposed @ left + np.multiply.outer(damping, np.eye(left.shape[-1]))
    return np.linalg.solve(normal, transposed @ right.reshape(*left.shape[:-1], 1))[..., 0]
