"""One group's noise: Student's t with a 6x6 scatter, the stamps' jitter, and the corners' σ. All come from the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.recording.path import LEAST_OVERLAP
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC
from handeye_gan.geometry.se3 import Array

DEGREES = 4.0  # of freedom. The tails are heavy, since PnP noise varies several-fold with the view
# A model with nearly as many parameters as equations could fit some views exactly, and heavy tails would reward that.
DEGREES_WHEN_SATURATED = 40.0
# An outlier lies beyond the gate, in Mahalanobis distance. Where there is no fit yet, it lies this many times as far
# off as a typical pose, which normal noise hardly ever does.
GATE, OUTLIER_FACTOR = 10.0, 4
FLOOR = 2e-6  # radians and metres: exact data must not divide by zero
FLOOR_PX = 0.01  # no corner is found better
JITTERS_S = np.array([0, 0.5, 1, 2, 4, 8, 16, 32, 64]) * 1e-3

FIRST_VIEWS = 4.5  # the fewest on which the first guess rests
FIRST_QUANTILE_SIGMAS = 1.3  # the length of a normal 3-vector at the quantile LEAST_OVERLAP
LEAST_REDUNDANCY = 0.02  # keeps a saturated fit from dividing by zero
FULL_SCATTER_VIEWS = 25  # from this many views on, the full 6x6 scatter is trusted more than four scales
SCALES = 4  # that are estimated, each at the cost of about one view. With fewer redundant ones, two are trusted more
PIVOT_M = 0.1  # about how far a board's centre, about which its pose wobbles, is from its origin
# With few redundant views, the robust loss can fit some exactly and discount the rest. So a detector's ordinary noise
# is presumed at first, and each redundant view halves it. That rate is empirical: without the term, a few stops can be
# 38 σ off, and with a slower one, eight stops no longer show an arm's errors.
ORDINARY, PRESUMED_SHARE = np.repeat([0.004, 0.0015], 3), 0.5
_FOUR_SCALES = [0, 0, 1, 2, 2, 3]  # tilt, roll, sideways and depth
_TWO_SCALES = [0, 0, 0, 1, 1, 1]  # rotation and translation


@dataclass(frozen=True, eq=False)
class Noise:
    scatter: Array  # (6, 6), of the pose residuals
    degrees: float = DEGREES
    pixel_sigma_px: float | None = None  # of corners, along the patterns that a lens can explain

    @classmethod
    def first_guess(cls, residuals: Array) -> "Noise":
        """Returns the noise of the best-fitting views alone, as most may be outliers or off the path."""
        if not len(residuals):
            return cls(np.eye(6))
        share = min(1.0, max(LEAST_OVERLAP, FIRST_VIEWS / len(residuals)))
        lengths = np.linalg.norm(residuals.reshape(-1, 2, 3), axis=2)
        sigmas = np.quantile(lengths, share, axis=0) / FIRST_QUANTILE_SIGMAS
        leverage = 2 / len(residuals)  # the camera's and the target's pose absorb two views
        return cls(np.diag(np.repeat(sigmas**2 + FLOOR**2, 3)), _degrees(leverage))

    @cached_property
    def cholesky(self) -> Array:
        return np.linalg.cholesky(self.scatter)

    @cached_property
    def whitening(self) -> Array:
        return np.linalg.inv(self.cholesky)

    @property
    def size_m(self) -> float:
        return float(np.sqrt(np.diag(self.scatter) @ METRIC**2))

    def pivot(self, views: float) -> Array:
        """Returns the point of the target that wobbles least, as far as so many views show it."""
        return _pivot(self.scatter, views)

    def robust_cost(self, squared_distances: Array, dimensions: Array | int) -> float:
        """Returns twice the negative log-likelihood, but for a constant. Near zero it grows like χ²."""
        return float(np.sum((self.degrees + dimensions) * np.log1p(squared_distances / self.degrees)))

    def robust_weights(self, squared_distances: Array, dimensions: Array | int) -> Array:
        """Returns that cost's derivative, for iteratively reweighted least squares."""
        return (self.degrees + dimensions) / (self.degrees + squared_distances)

    @property
    def curvature(self) -> float:
        """The mean curvature of Student's t over that of least squares with the same weights."""
        return (self.degrees + 6) / (self.degrees + 8)

    def along_path_gain(self, across_squared: Array, along: Array, speed: Array, is_known: Array) -> Array:
        """Whitens the errors along the path, under the likeliest jitter. The arguments are whitened, a row a view."""
        is_near = is_known & (across_squared < GATE**2)
        variances = 1 + (JITTERS_S[:, None] * speed[is_near]) ** 2
        squared_distances = across_squared[is_near] + along[is_near] ** 2 / variances
        costs = np.log(variances).sum(1) + [self.robust_cost(each, 6) for each in squared_distances]
        return 1 / np.sqrt(1 + (JITTERS_S[costs.argmin()] * speed) ** 2)

    def updated(self, mean_square: Array, leverage: Array, count: int) -> "Noise":
        """Estimates the variance components from `count` whitened residuals' (6, 6) mean square and mean leverage.

        A fit absorbs the leverage's share of the noise, so the residuals show only the rest: the redundancy.
        """
        redundancies, axes = np.linalg.eigh(np.eye(6) - leverage)
        redundancies = redundancies.clip(LEAST_REDUNDANCY)
        unbias = self.cholesky @ (axes / np.sqrt(redundancies) @ axes.T)
        full = unbias @ mean_square @ unbias.T

        observed = self.cholesky @ mean_square @ self.cholesky.T
        expected = self.cholesky @ (axes * redundancies @ axes.T) @ self.cholesky.T
        structured = self._structured(observed, expected, count * redundancies.mean())
        scatter = _shrunk(full, structured, count, FULL_SCATTER_VIEWS)
        return Noise(scatter + FLOOR**2 * np.eye(6), _degrees(1 - redundancies.mean()))

    def _structured(self, observed: Array, expected: Array, redundant_views: float) -> Array:
        """Returns a scatter of only a few scales, which is diagonal about the point of least variance."""
        to_pivot = np.eye(6)
        to_pivot[3:, :3] = -se3.hat(_pivot(observed, redundant_views))
        observed, expected, present = (np.diag(to_pivot @ M @ to_pivot.T) for M in (observed, expected, self.scatter))

        def pooled(scale_of_axis: list[int]) -> Array:
            observed_mean = np.bincount(scale_of_axis, observed) / np.bincount(scale_of_axis)
            redundancy = np.bincount(scale_of_axis, expected) / np.bincount(scale_of_axis, present)
            return (observed_mean / redundancy)[scale_of_axis]

        variances = _shrunk(pooled(_FOUR_SCALES), pooled(_TWO_SCALES), redundant_views, SCALES)
        variances += (ORDINARY * PRESUMED_SHARE**redundant_views) ** 2
        from_pivot = np.linalg.inv(to_pivot)
        return from_pivot * variances @ from_pivot.T


def _pivot(scatter: Array, redundant_views: float) -> Array:
    """Returns the point of the target with the least variance, by ridge regression of translation on rotation."""
    rotation, cross, translation = scatter[:3, :3], scatter[:3, 3:], scatter[3:, 3:]
    information = np.trace(rotation) * np.eye(3) - rotation
    ridge = np.trace(translation) / (redundant_views * PIVOT_M**2) + FLOOR**2
    pivot = np.linalg.solve(information + ridge * np.eye(3), -2 * se3.vee(cross))
    return _shrunk(pivot, np.zeros(3), redundant_views, SCALES)


def _shrunk(detailed: Array, simple: Array, views: float, enough_views: float) -> Array:
    """Shrinks toward the simpler estimate, by half at `enough_views`."""
    trust = views**2 / (views**2 + enough_views**2)
    return trust * detailed + (1 - trust) * simple


def _degrees(mean_leverage: float) -> float:
    return DEGREES + DEGREES_WHEN_SATURATED * mean_leverage
