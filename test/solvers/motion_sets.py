"""Motion sets with a known X, and one way to run any method on them."""

import numpy as np
from simulation.papers import random_pose

from handeye_gan.geometry import se3
from handeye_gan.solvers import methods
from handeye_gan.solvers.interface import silent

SCATTER = (0.45, 0.3, 0.15, 0.04, 0.09, 0.06)


def exact(seed=0, count=300, scatter=SCATTER, turn_rad=1.0):
    """Paired A, B and X, scattered about a mean motion that turns by `turn_rad`."""
    rng = np.random.default_rng(seed)
    X, axis = random_pose(rng, 0.12), rng.normal(size=3)
    mean = se3.from_rotvec_xyz([*(turn_rad * axis / np.linalg.norm(axis)), *rng.normal(0, 0.1, 3)])
    B = mean @ se3.from_rotvec_xyz(rng.normal(size=(count, 6)) * scatter)
    return X @ B @ se3.inverse(X), B, X


def shuffled(motions):
    return np.random.default_rng(1).permutation(motions)


def run(name, A, B, seed=0, progress=silent, **options):
    return methods.load(name)(A, B, np.random.default_rng(seed), progress, **options)


def assert_near(X, found, deg, mm):
    error_deg, error_mm = se3.distance_deg_mm(X, found)
    assert error_deg < deg and error_mm < mm, f"{error_deg}° and {error_mm} mm off"
