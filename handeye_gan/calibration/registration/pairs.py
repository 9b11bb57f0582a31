"""X and Y of the loop H·X·C = Y in closed form, from poses that are known to belong together."""

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers import park

SET_SIZE = 4  # one pair more than the closed form needs
SETS = 150  # with half of the poses bad, about nine of them are clean
JUDGED_SHARE = 0.3  # a set is judged by how well it fits this share of the poses


def solve_pairs(H: Array, C: Array) -> tuple[Array, Array]:
    """Returns X and Y for each set of paired poses (..., k, 4, 4), from the motions around the set."""
    X = park.solve_sets(se3.inverse(H) @ np.roll(H, 1, -3), C @ se3.inverse(np.roll(C, 1, -3)))
    return X, se3.nearest_pose((H @ X[..., None, :, :] @ C).mean(-3))


def loop_distances(H: Array, C: Array, X: Array, Y: Array) -> Array:
    """Returns how far each of the (..., n, 4, 4) pairs puts the target from Y, for each (..., 4, 4) X and Y."""
    return np.linalg.norm(embed(H @ X[..., None, :, :] @ C) - embed(Y)[..., None, :], axis=-1)


def from_pairs(H: Array, C: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Solves by least quantile over small sets, drawn from parts of the recording so that some predate any change."""
    count = len(H)
    width = np.maximum(min(count, 8), count * rng.choice([1, 0.4, 0.15], (SETS, 1))).astype(int)
    quarters = (np.arange(SET_SIZE) + rng.random((SETS, SET_SIZE))) / SET_SIZE
    sets = (rng.random((SETS, 1)) * (count - width + 1) + quarters * width).astype(int).clip(0, count - 1)
    X, Y = solve_pairs(H[sets], C[sets])
    probes = rng.permutation(count)[:80]
    misses = loop_distances(H[probes], C[probes], X, Y)
    # Beyond the set's own poses, which it fits whatever they are.
    best = np.quantile(misses, max(JUDGED_SHARE, min(1, SET_SIZE / (count - 1))), axis=1).argmin()
    return X[best], Y[best]
