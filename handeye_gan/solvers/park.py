"""Park and Martin's closed form for paired motions."""

import numpy as np

from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate, Progress, require_motions, with_translation


def solve(A: Array, B: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    require_motions(A, B, 2, paired=True)
    alpha, beta = se3.rotation_log(A[:, :3, :3]), se3.rotation_log(B[:, :3, :3])
    # Near a half turn, noise decides the sign of an axis.
    signed = np.linalg.norm(alpha, axis=1) < 3.0
    alpha, beta = alpha[signed], beta[signed]
    singular = np.linalg.svd(alpha.T @ beta, compute_uv=False)
    if singular[1] <= 1e-8 * singular[0]:
        raise MethodError("it cannot use half turns, and the other motions share an axis; add some about another axis")
    return [Estimate(with_translation(se3.nearest_rotation(alpha.T @ beta), A, B), "park")]
