"""The synthetic data of the three papers."""

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

POSITION_SCALE_M = 0.12531  # Hong and Ha's d
# Their coefficients, and the mirror image about the middle of a's range, which gives the same distribution.
POLYNOMIALS = np.array([[3.0, -2, 1], [6, 4, 1]])


def random_pose(rng: np.random.Generator, length_m: float) -> Array:
    direction = rng.normal(size=3)
    return se3.from_parts(se3.random_rotations(rng, 1)[0], length_m * direction / np.linalg.norm(direction))


def gaussian_motions(
    rng: np.random.Generator, noise: float = 0.0, n: int = 6000, m: int = 4000
) -> tuple[Array, Array, Array]:
    """A, B and X of Hong and Ha's section V-A. `noise` is the added scatter's deviation, in radians and in d."""
    units = np.repeat([1, POSITION_SCALE_M], 3)
    X = random_pose(rng, POSITION_SCALE_M)
    B_0 = se3.from_parts(se3.random_rotations(rng, 1)[0], 10 * POSITION_SCALE_M * rng.normal(size=3))
    B = B_0 @ se3.from_rotvec_xyz(rng.normal(size=(n + m, 6)) * np.sqrt(rng.random(6)) * units)
    errors = se3.from_rotvec_xyz(rng.normal(size=(n + m, 6)) * noise * units)
    return X @ B[:n] @ se3.inverse(X) @ errors[:n], B[n:] @ errors[n:], X


def s_shaped_motions(rng: np.random.Generator, count: int = 100) -> tuple[Array, Array, Array]:
    """Paired A, B and X after Ackerman, Cheng and Chirikjian's section 4.1: two s-shaped sweeps over a sphere."""
    motions = []
    for _ in range(2):
        s, (length, bend, roll) = np.linspace(0, 1, count + 1)[:, None], rng.uniform(0.4, 1.2, 3)
        R = se3.rotation_exp(length * s * [1, 0, 0]) @ se3.rotation_exp(bend * np.sin(2 * np.pi * s) * [0, 1, 0])
        R = R @ se3.rotation_exp(roll * s**2 * [0, 0, 1])
        # A probe that pivots on a perfect sphere would have a singular covariance, so the hand wavers by 2 mm.
        poses = se3.from_parts(R, 0.15 * R[:, :, 2] + 0.002 * np.sin(s * rng.uniform(5, 25, 3)))
        motions.append(se3.inverse(poses[:-1]) @ poses[1:])
    B, X = np.concatenate(motions), random_pose(rng, 0.1)
    return X @ B @ se3.inverse(X), B, X


def locally_shuffled(rng: np.random.Generator, motions: Array, reach: float = 1.0) -> Array:
    """How section 4.1 loses the pairing: each motion swaps with one a normally distributed number of places away."""
    order = np.arange(len(motions))
    for i, j in enumerate(np.clip(order + np.rint(rng.normal(0, reach, len(order))).astype(int), 0, len(order) - 1)):
        order[[i, j]] = order[[j, i]]
    return motions[order]


def noisy_equations(rng: np.random.Generator, count: int, noise: float) -> tuple[Array, Array, Array]:
    """Paired A, B and X of the linear paper's sweep: uniform noise on every entry, so A and B are not rigid."""
    X, A = random_pose(rng, 1), se3.from_parts(se3.random_rotations(rng, count), rng.uniform(-1, 1, (count, 3)))
    B = se3.inverse(X) @ A @ X
    for motions in (A, B):
        motions[:, :3] += rng.uniform(-noise / 2, noise / 2, (count, 3, 4))
    return A, B, X


def polynomial_sets(rng: np.random.Generator) -> tuple[Array, Array]:
    """Unpaired a and b of Hong and Ha's section VII-A."""
    return rng.uniform(-4, 3, 400), np.polynomial.polynomial.polyval(rng.uniform(-4, 3, 600), POLYNOMIALS[0])
