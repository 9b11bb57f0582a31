"""The robot's path, looked up by time."""

from functools import cached_property

import numpy as np

from handeye_gan.calibration.recording.path import MAX_CHORD_M, MAX_STOPS
from handeye_gan.geometry import se3, stamped
from handeye_gan.geometry.chain import LEVER_M
from handeye_gan.geometry.se3 import Array

MAX_INTERVAL_S = 0.6  # a 2 Hz driver with some jitter; slower samples are separate stops
GAP_INTERVALS, LEAST_GAP_S = 3.5, 0.11  # a gap is a few lost samples, and longer than a busy computer's hiccup
IDLE_SLOWDOWN = 10  # the most by which moving samples may be sparser than the usual ones
SLOPE_SPAN_S = 0.04  # slopes over less are mostly a fast driver's noise
STOP_WINDOW = 0.4  # of the time between stops: a view further from any stop belongs to none
ROUNDING = 1e-3  # of an interval: a stamp on the last sample still counts
SLOW_S = 0.15  # between sparser samples a cubic misses by more than a detector's noise

_METRIC = np.repeat([1, 2 * LEVER_M], [3, 4])


class Timeline:
    """A path that is cubic between samples that are close in time and space, and undefined elsewhere."""

    def __init__(self, xyz_xyzw: Array, stamps_s: Array) -> None:
        q = xyz_xyzw[:, 3:]
        turns = np.cumprod(np.r_[1, np.where(np.einsum("ni,ni->n", q[1:], q[:-1]) < 0, -1, 1)])
        self.rows, self.stamps_s = np.c_[xyz_xyzw[:, :3], q * turns[:, None]], stamps_s
        intervals = np.diff(stamps_s)
        steps = np.linalg.norm(np.diff(self.rows, axis=0) * _METRIC, axis=1)
        self.interval_s = float(np.median(intervals))
        self.is_stops = self.interval_s > MAX_INTERVAL_S or (len(steps) < MAX_STOPS and np.median(steps) > MAX_CHORD_M)
        # An idle spell may be logged at another rate, so moving samples set the pace.
        pace_s = float(np.median(intervals[steps >= np.quantile(steps, 0.9)]))
        longest_s = min(MAX_INTERVAL_S, max(LEAST_GAP_S, GAP_INTERVALS * min(pace_s, self.interval_s * IDLE_SLOWDOWN)))
        self._joined = np.r_[(intervals <= longest_s) & (steps <= MAX_CHORD_M), False]
        self._run = np.r_[0, np.cumsum(~self._joined[:-1])]
        self._reach = max(1, round(SLOPE_SPAN_S / pace_s))

    def at(self, times_s: Array) -> tuple[Array, Array, Array]:
        """Returns the poses, their (n, 6) rates per second along the parent's axes, and whether each is known."""
        stamps = self.stamps_s
        a, share = stamped.locate(stamps, times_s)
        length = (stamps[a + 1] - stamps[a])[:, None]
        if self.is_stops:
            nearest = a + np.rint(share.clip(0, 1)).astype(int)
            known = abs(times_s - stamps[nearest]) < STOP_WINDOW * self.interval_s
            return se3.from_xyz_xyzw(self.rows[nearest]), np.zeros((len(a), 6)), known
        known = self._joined[a] & (share >= -ROUNDING) & (share <= 1 + ROUNDING)
        u, slope_a, slope_b = share.clip(0, 1)[:, None], self._slope(a), self._slope(a + 1)
        rows = self.rows[a] + u * u * (3 - 2 * u) * (self.rows[a + 1] - self.rows[a])
        rows += known[:, None] * length * u * (1 - u) * ((1 - u) * slope_a - u * slope_b)
        slope = (1 - u) * slope_a + u * slope_b
        v, w, dv, dw = rows[:, 3:6], rows[:, 6:], slope[:, 3:6], slope[:, 6:]
        return se3.from_xyz_xyzw(rows), np.c_[2 * (w * dv - dw * v + np.cross(v, dv)), slope[:, :3]], known

    def sampled(self, values: Array, times_s: Array) -> Array:
        """Returns (n, k) values from one row for each pose: linear between samples, or the nearest stop's."""
        a, share = stamped.locate(self.stamps_s, times_s)
        u = share.clip(0, 1)[:, None]
        u = np.rint(u) if self.is_stops else u
        return (1 - u) * values[a] + u * values[a + 1]

    def interpolation_error_m(self, times_s: Array) -> Array:
        """Returns about how far the cubic misses the path. It is exact at the samples."""
        if self.is_stops or self.interval_s < SLOW_S:
            return np.zeros(len(times_s))
        a, share = stamped.locate(self.stamps_s, times_s)
        return (share * (1 - share)).clip(0) * self._jerks_m[a] / 4

    @cached_property
    def _jerks_m(self) -> Array:
        """Returns each interval's third difference. It is large at the end of a run, where the slope is a guess."""
        return np.linalg.norm(np.diff(np.pad(self.rows * _METRIC, ((1, 1), (0, 0)), "edge"), 3, axis=0), axis=1)

    def _slope(self, index: Array) -> Array:
        run = self._run[index]
        first = np.maximum(index - self._reach, np.searchsorted(self._run, run))
        last = np.minimum(index + self._reach, np.searchsorted(self._run, run, "right") - 1)
        span_s = np.maximum(self.stamps_s[last] - self.stamps_s[first], 1e-9)
        return (self.rows[last] - self.rows[first]) / span_s[:, None]
