"""The robot's path, looked up by time or by nearness."""

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from handeye_gan.calibration.thinning import METRIC, embed, voxels
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

CELL_M = 0.002  # poses closer than this are averaged, so that the direction to a neighbour is not mere noise
MAX_CHORD_M = 0.08  # the path is never interpolated over a longer step
MAX_INTERVAL_S = 0.5
MAX_STOPS = 60  # up to this many distinct poses are separate stops, with no path between them
MAX_CELLS = 40_000
SLOPE_SPAN_S = 0.04


class Timeline:
    """Poses in order of stamp. Cubic between samples that are close in time and space, and undefined in gaps."""

    def __init__(self, xyz_xyzw: Array, stamps_s: Array) -> None:
        q = xyz_xyzw[:, 3:]
        turns = np.cumprod(np.r_[1, np.where(np.einsum("ni,ni->n", q[1:], q[:-1]) < 0, -1, 1)])
        self.rows, self.stamps_s = np.c_[xyz_xyzw[:, :3], q * turns[:, None]], stamps_s
        intervals = np.diff(stamps_s)
        steps = np.linalg.norm(np.diff(self.rows, axis=0) * np.repeat([1, 2 * METRIC[0]], [3, 4]), axis=1)
        self.interval_s = float(np.median(intervals))
        self.is_stops = self.interval_s > MAX_INTERVAL_S or (len(steps) < MAX_STOPS and np.median(steps) > MAX_CHORD_M)
        # An idle spell may be logged at another rate, so moving samples set the pace.
        pace_s = float(np.median(intervals[steps >= np.quantile(steps, 0.9)]))
        longest_s = min(MAX_INTERVAL_S, max(0.11, 3.5 * min(pace_s, self.interval_s * 10)))
        self._joined = np.r_[(intervals <= longest_s) & (steps <= MAX_CHORD_M), False]
        self._run = np.r_[0, np.cumsum(~self._joined[:-1])]
        self._reach = max(1, round(SLOPE_SPAN_S / pace_s))

    def at(self, times_s: Array) -> tuple[Array, Array, Array]:
        """Poses, their (n, 6) rates per second along the parent's axes, and whether each is known."""
        stamps = self.stamps_s
        a = np.clip(np.searchsorted(stamps, times_s, "right") - 1, 0, len(stamps) - 2)
        length = (stamps[a + 1] - stamps[a])[:, None]
        u = (times_s - stamps[a])[:, None] / length
        if self.is_stops:
            nearest = a + (u[:, 0] > 0.5)
            known = abs(times_s - stamps[nearest]) < 0.4 * self.interval_s
            return se3.from_xyz_xyzw(self.rows[nearest]), np.zeros((len(a), 6)), known
        known = self._joined[a] & (abs(u[:, 0] - 0.5) <= 0.5 + 1e-3)
        u, slope_a, slope_b = np.clip(u, 0, 1), self._slope(a), self._slope(a + 1)
        rows = self.rows[a] + u * u * (3 - 2 * u) * (self.rows[a + 1] - self.rows[a])
        rows += known[:, None] * length * u * (1 - u) * ((1 - u) * slope_a - u * slope_b)
        slope = (1 - u) * slope_a + u * slope_b
        v, w, dv, dw = rows[:, 3:6], rows[:, 6:], slope[:, 3:6], slope[:, 6:]
        return se3.from_xyz_xyzw(rows), np.c_[2 * (w * dv - dw * v + np.cross(v, dv)), slope[:, :3]], known

    def _slope(self, index: Array) -> Array:
        run = self._run[index]
        first = np.maximum(index - self._reach, np.searchsorted(self._run, run))
        last = np.minimum(index + self._reach, np.searchsorted(self._run, run, "right") - 1)
        return (self.rows[last] - self.rows[first]) / np.maximum(self.stamps_s[last] - self.stamps_s[first], 1e-9)[
            :, None
        ]


class Path:
    """Where the robot has been, in no order: the mean pose of each small cell that it visited."""

    def __init__(self, xyz_xyzw: Array, stamps_s: Array | None = None, continuous: bool = False) -> None:
        size_m = CELL_M
        cells = voxels(xyz_xyzw, size_m)
        while cells.max() >= MAX_CELLS:
            size_m *= max(1.5, 1.2 * cells.max() / MAX_CELLS)
            cells = voxels(xyz_xyzw, size_m)
        rows = xyz_xyzw.copy()
        rows[rows[:, 6] < 0, 3:] *= -1
        sums = np.stack([np.bincount(cells, column) for column in rows.T], 1)
        self.poses = se3.from_xyz_xyzw(sums / np.bincount(cells)[:, None])
        self.is_stops = len(self.poses) <= MAX_STOPS and not continuous
        self.stamps_s = np.zeros(len(self.poses))  # of one visit to each cell
        if stamps_s is not None:
            self.stamps_s[cells] = stamps_s

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(embed(self.poses), balanced_tree=False)

    def neighbours(self, T: Array, count: int) -> Array:
        """(n, count) indices into `poses`, the nearest first."""
        return self._tree.query(embed(T), range(1, 1 + min(count, len(self.poses))), eps=0.2)[1]

    def nearest(self, T: Array, whiten: Array | None = None) -> tuple[Array, Array]:
        """The nearest point of the path to each pose, and the (n, 6) direction of the path there, or zeros.

        `whiten` is (n, 6, 6), and turns a step along the parent's axes into one whose length is to be least.
        """
        rows, near = np.arange(len(T)), self.poses[self.neighbours(T, 4 if whiten is None else 7)]
        steps = se3.difference(T[:, None], near)
        steps = steps * METRIC if whiten is None else steps @ whiten.swapaxes(1, 2)
        first = np.einsum("nki,nki->nk", steps, steps).argmin(1)
        start, offset = near[rows, first], steps[rows, first]
        if self.is_stops:
            return start, np.zeros((len(T), 6))
        chords = steps - offset[:, None]
        lengths = np.linalg.norm(embed(near) - embed(start)[:, None], axis=2)
        usable = (lengths > CELL_M / 2) & (lengths < MAX_CHORD_M)
        # A cell's mean lies short of the path's end, so chords reach one cell beyond their own.
        overhang = CELL_M / np.maximum(lengths, CELL_M / 2)
        share = -np.einsum("nki,ni->nk", chords, offset) / np.maximum(np.einsum("nki,nki->nk", chords, chords), 1e-30)
        reached = np.clip(share, -overhang, 1 + overhang) * usable
        left = offset[:, None] + reached[..., None] * chords
        second = np.where(usable, np.einsum("nki,nki->nk", left, left), np.inf).argmin(1)
        direction = se3.difference(start, near[rows, second])
        slides = (usable & (reached == share))[rows, second]
        return se3.moved(start, direction * reached[rows, second, None]), direction * slides[:, None]
