"""The robot's path, looked up by nearness."""

from functools import cached_property
from typing import Any

import numpy as np

from handeye_gan.calibration.recording.thinning import voxels
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC, embed
from handeye_gan.geometry.se3 import Array

LEAST_OVERLAP = 0.35  # the share of the camera's poses that must lie on the path
CELL_M = 0.002  # poses closer than this are averaged, so that the direction to a neighbour is not mere noise
MAX_CHORD_M = 0.08  # the path is never interpolated over a longer step
MAX_STOPS = 60  # so few poses are separate stops: too far apart for a path, or to tell noise from a flaw
SMALL_CELLS = 500  # comparing with each of them beats a tree in twelve dimensions
MAX_CELLS = 40_000  # bounds the time of a look-up


class Path:
    """The places where the robot has been, in no order: the mean pose of each small cell that it visited."""

    def __init__(self, xyz_xyzw: Array, stamps_s: Array | None = None, continuous: bool = False) -> None:
        size_m = CELL_M
        cells = voxels(xyz_xyzw, size_m)
        while cells.max() >= MAX_CELLS:
            size_m *= max(1.5, 1.2 * cells.max() / MAX_CELLS)
            cells = voxels(xyz_xyzw, size_m)
        rows = xyz_xyzw.copy()
        rows[rows[:, 6] < 0, 3:] *= -1
        sums = np.stack([np.bincount(cells, column) for column in rows.T], 1)
        self.counts = np.bincount(cells)
        self.poses = se3.from_xyz_xyzw(sums / self.counts[:, None])
        self._points = embed(self.poses)
        self.is_stops = len(self.poses) <= MAX_STOPS and not continuous
        self.visits = np.zeros(len(self.poses), int)  # one row in each cell
        self.visits[cells] = np.arange(len(cells))
        self.stamps_s = np.zeros(len(self.poses)) if stamps_s is None else stamps_s[self.visits]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree  # slow to import, and paired rows never need it

        return cKDTree(self._points, balanced_tree=False)

    def neighbours(self, T: Array, count: int) -> Array:
        """Returns (n, count) indices into `poses`, the nearest first."""
        count = min(count, len(self.poses))
        if len(self.poses) > SMALL_CELLS:
            return self._tree.query(embed(T), range(1, 1 + count), eps=0.2)[1]
        points = self._points - self._points[0]
        scores = np.einsum("ni,ni->n", points, points) - 2 * (embed(T) - self._points[0]) @ points.T
        nearest, rows = np.empty((len(T), count), int), np.arange(len(T))
        for k in range(count):
            nearest[:, k] = scores.argmin(1)
            scores[rows, nearest[:, k]] = np.inf
        return nearest

    def nearest(self, T: Array, whiten: Array | None = None) -> tuple[Array, Array]:
        """Returns the nearest point of the path to each pose, and the (n, 6) direction of the path there, or zeros.

        `whiten` is (n, 6, 6), and turns a step along the parent's axes into one whose length is to be least.
        """
        index = self.neighbours(T, 4 if whiten is None else 7)
        rows, near = np.arange(len(T)), self.poses[index]
        steps = se3.local_coordinates(T[:, None], near)
        steps = steps * METRIC if whiten is None else steps @ whiten.swapaxes(1, 2)
        first = np.einsum("nki,nki->nk", steps, steps).argmin(1)
        start, offset = near[rows, first], steps[rows, first]
        if self.is_stops:
            return start, np.zeros((len(T), 6))
        chords = steps - offset[:, None]
        lengths = np.linalg.norm(self._points[index] - self._points[index[rows, first], None], axis=2)
        usable = (lengths > CELL_M / 2) & (lengths < MAX_CHORD_M)
        # A cell's mean lies short of the path's end, so chords reach one cell beyond their own.
        overhang = CELL_M / np.maximum(lengths, CELL_M / 2)
        share = -np.einsum("nki,ni->nk", chords, offset) / np.maximum(np.einsum("nki,nki->nk", chords, chords), 1e-30)
        reached = np.clip(share, -overhang, 1 + overhang) * usable
        remaining = offset[:, None] + reached[..., None] * chords
        second = np.where(usable, np.einsum("nki,nki->nk", remaining, remaining), np.inf).argmin(1)
        direction = se3.local_coordinates(start, near[rows, second])
        slides = (usable & (reached == share))[rows, second]
        return se3.retract(start, direction * reached[rows, second, None]), direction * slides[:, None]
