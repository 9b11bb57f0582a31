"""Distances between poses, and thinning in pose space, so that neither rate nor standing still adds weight."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import LEVER_M, embed
from handeye_gan.geometry.se3 import Array

SAMPLE = 100  # poses give a mean or a quantile to about a tenth of their spread, and fix twelve unknowns
ROUGH_VIEWS = 2 * SAMPLE  # fit well enough to show whether all views are worth the time, though half are outliers


def spread(T: Array) -> float:
    """Returns how far a typical pose lies from the middle of them all."""
    points = embed(T)
    return float(np.median(np.linalg.norm(points - np.median(points, 0), axis=1)))


def nearest_others(T: Array) -> tuple[Array, Array]:
    """Returns how far each pose lies from the nearest other, and that one's index."""
    from scipy.spatial import cKDTree  # slow to import, and paired rows never need it

    points = embed(T)
    distances, indices = cKDTree(points).query(points, [2])
    return distances[:, 0], indices[:, 0]


def median_range(positions: Array) -> float:
    """Returns how far a typical one of these (n, 3) lies from the origin."""
    return float(np.median(np.linalg.norm(positions, axis=1)))


def voxels(xyz_xyzw: Array, size_m: float) -> Array:
    """Returns the number of each row's grid cell, counting from 0."""
    q = xyz_xyzw[:, 3:] * np.where(xyz_xyzw[:, 6:] < 0, -2 * LEVER_M, 2 * LEVER_M)
    cells = np.floor(np.c_[xyz_xyzw[:, :3], q] / size_m).astype(np.int64)
    mixers = np.random.default_rng(0).integers(2**62, size=7) | 1
    return np.unique(cells @ mixers, return_inverse=True)[1]


def capped(groups: Array, most: int, rng: np.random.Generator) -> Array:
    """Returns sorted indices that keep at most `most` random members of each group."""
    order = np.lexsort((rng.random(len(groups)), groups))
    rank = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return np.sort(order[rank < most])


def at_most(index: Array, count: int, rng: np.random.Generator) -> Array:
    return index if len(index) <= count else np.sort(rng.choice(index, count, replace=False))


@dataclass(frozen=True, eq=False)
class Cover:
    """A set of evenly spaced poses that stand for a stream. Every pose lies within `radius_m` of one of them."""

    index: Array
    owner: Array
    radius_m: float

    @classmethod
    def of(cls, T: Array, most: int, radius_m: float) -> "Cover":
        """Samples the farthest point again and again, until there are `most` centres or the radius is reached."""
        points = embed(T)
        points -= points.mean(0)
        columns, squares = np.ascontiguousarray(points.T), np.einsum("ni,ni->n", points, points)
        nearest, owner = np.full(len(T), np.inf), np.zeros(len(T), int)
        index: list[int] = []
        farthest = 0
        while len(index) < most and nearest[farthest] > radius_m**2:
            distances = squares - 2 * (points[farthest] @ columns) + squares[farthest]
            distances[farthest] = 0
            owner[distances < nearest] = len(index)
            np.minimum(nearest, distances, out=nearest)
            index.append(farthest)
            farthest = int(nearest.argmax())
        return cls(np.array(index), owner, max(radius_m, float(np.sqrt(max(nearest[farthest], 0)))))

    def counts(self) -> Array:
        return np.bincount(self.owner, minlength=len(self.index))


def motions(T: Array, weights: Array, count: int, rng: np.random.Generator, order: Array | None = None) -> Array:
    """Returns the motions between random pairs of poses: forward in `order` if that is given, else in both orders."""
    pairs = rng.choice(len(T), (count, 2), p=weights)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    if order is not None:
        pairs = np.take_along_axis(pairs, np.argsort(order[pairs], 1), 1)
    return se3.inverse(T)[pairs[:, 0]] @ T[pairs[:, 1]]
