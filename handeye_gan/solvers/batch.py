"""Ackerman and Chirikjian's batch method: match the log-means and covariances of unpaired sets."""

import numpy as np

from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate, Progress, require_motions
from handeye_gan.solvers.moments import Moments, matching_solution


def solve(A: Array, B: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    require_motions(A, B, 4)
    return [Estimate(matching_solution(Moments.logarithmic(A), Moments.logarithmic(B)), "batch")]
