"""Ackerman, Cheng and Chirikjian's section 3.2: the least KL divergence between two Gaussians on SE(3)."""

import numpy as np

from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.cylinder import minimise
from handeye_gan.solvers.interface import Estimate, Progress, require_motions
from handeye_gan.solvers.moments import Moments


def solve(A: Array, B: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    require_motions(A, B, 7)
    a, b = Moments.logarithmic(A), Moments.logarithmic(B)
    if max(np.linalg.cond(a.covariance), np.linalg.cond(b.covariance)) > 1e13:
        raise MethodError("it inverts the covariance, so the motions must scatter in all six directions")
    # tr(Σ_A⁻¹ Ad Σ_B Adᵀ) is the squared norm of L_A⁻¹ Ad L_B.
    left, right = np.linalg.inv(np.linalg.cholesky(a.covariance)), np.linalg.cholesky(b.covariance)
    return [Estimate(minimise(a, b, lambda X: left @ se3.adjoint(X) @ right), "kl")]
