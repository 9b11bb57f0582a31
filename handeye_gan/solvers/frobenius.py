"""Ackerman, Cheng and Chirikjian's section 3.1: the least Frobenius distance between the covariances."""

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.cylinder import minimise
from handeye_gan.solvers.interface import Estimate, Progress, require_motions
from handeye_gan.solvers.moments import Moments


def solve(A: Array, B: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    require_motions(A, B, 4)
    a, b = Moments.logarithmic(A), Moments.logarithmic(B)
    X = minimise(a, b, lambda X: se3.adjoint(se3.inverse(X)) @ a.covariance - b.covariance @ se3.adjoint(X).T)
    return [Estimate(X, "frobenius")]
