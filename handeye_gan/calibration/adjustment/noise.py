"""The residuals' scatter and the stamps' jitter, estimated alongside the model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.recording.thinning import METRIC
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

NU = 4.0  # Student's t, since PnP noise varies several-fold with the view
# A model with nearly as many parameters as equations could fit some views exactly, and heavy tails would reward that.
NU_WHEN_SATURATED = 40.0
GATE = 10.0  # whitened residuals beyond this are outliers
FLOOR = 2e-6  # exact data must not divide by zero
JITTERS_S = np.array([0, 0.5, 1, 2, 4, 8, 16, 32, 64]) * 1e-3
FIRST_SHARE, FIRST_VIEWS = 0.35, 4.5  # the best-fitting views that the first guess rests on
FIRST_QUANTILE_SIGMAS = 1.3  # the length of a normal 3-vector at that share
SHAPE_VIEWS = 25  # from this many views on, the full 6x6 scatter is trusted more than four scales
AXES_VIEWS = 4  # and from this many spare ones, four scales more than two
FLOOR_PX = 0.01  # no corner is found better
ORDINARY = np.repeat([0.004, 0.0015], 3)  # a detector's noise, presumed where three or four views agree by luck
PIVOT_M = 0.1  # about how far a board's centre, about which its pose wobbles, is from its origin


@dataclass(frozen=True, eq=False)
class Noise:
    scatter: Array  # (6, 6)
    nu: float = NU
    pixel_px: float | None = None  # of corners, along the patterns that a lens can explain

    @classmethod
    def first(cls, errors: Array) -> "Noise":
        """From the best-fitting views alone, as most may be outliers or off the path."""
        if not len(errors):
            return cls(np.eye(6))
        share = min(1.0, max(FIRST_SHARE, FIRST_VIEWS / len(errors)))
        sizes = np.quantile(np.linalg.norm(errors.reshape(-1, 2, 3), axis=2), share, axis=0) / FIRST_QUANTILE_SIGMAS
        return cls(np.diag(np.repeat(sizes**2 + FLOOR**2, 3)), _nu(2 / len(errors)))

    @cached_property
    def root(self) -> Array:
        return np.linalg.cholesky(self.scatter)

    @cached_property
    def whiten(self) -> Array:
        return np.linalg.inv(self.root)

    @property
    def size_m(self) -> float:
        return float(np.sqrt(np.diag(self.scatter) @ METRIC**2))

    def updated(self, whitened: Array, leverage: Array, count: int) -> "Noise":
        """From the (6, 6) mean square of `count` whitened residuals, and the share of it that the fit absorbed."""
        shares, axes = np.linalg.eigh(np.eye(6) - leverage)
        shares = shares.clip(0.02)
        seen, expected = (self.root @ each @ self.root.T for each in (whitened, axes * shares @ axes.T))
        restore = self.root @ (axes / np.sqrt(shares) @ axes.T)
        trust = count**2 / (count**2 + SHAPE_VIEWS**2)
        simple = self._simple(seen, expected, count * shares.mean())
        scatter = trust * restore @ whitened @ restore.T + (1 - trust) * simple
        return Noise(scatter + FLOOR**2 * np.eye(6), _nu(1 - shares.mean()))

    def _simple(self, seen: Array, expected: Array, spare_views: float) -> Array:
        """Scales for tilt, roll, sideways and depth, about the point at which the target wobbles least."""
        turning = np.trace(seen[:3, :3]) * np.eye(3) - seen[:3, :3]
        ridge = np.trace(seen[3:, 3:]) / (spare_views * PIVOT_M**2) + FLOOR**2
        trust = spare_views**2 / (spare_views**2 + AXES_VIEWS**2)
        to_pivot = np.eye(6)
        to_pivot[3:, :3] = -trust * se3.hat(np.linalg.solve(turning + ridge * np.eye(3), -2 * se3.vee(seen[:3, 3:])))
        found, wanted, before = (np.diag(to_pivot @ each @ to_pivot.T) for each in (seen, expected, self.scatter))

        def pooled(groups: list[int]) -> Array:
            restored = np.bincount(groups, before) / np.bincount(groups, wanted)
            return (np.bincount(groups, found) * restored / np.bincount(groups))[groups]

        variances = trust * pooled([0, 0, 1, 2, 2, 3]) + (1 - trust) * pooled([0, 0, 0, 1, 1, 1])
        variances += ORDINARY**2 * 0.25**spare_views
        back = np.linalg.inv(to_pivot)
        return back * variances @ back.T

    def kept_share(self, across_squared: Array, slip: Array, speed: Array, covered: Array) -> Array:
        """How much of each view's error along the path counts, under the likeliest jitter of the stamps."""
        near = covered & (across_squared < GATE**2)
        inflation = 1 + (JITTERS_S[:, None] * speed[near]) ** 2
        distances = across_squared[near] + slip[near] ** 2 / inflation
        costs = (np.log(inflation) + (self.nu + 6) * np.log(self.nu + distances)).sum(1)
        return 1 / np.sqrt(1 + (JITTERS_S[costs.argmin()] * speed) ** 2)


def _nu(absorbed_share: float) -> float:
    return NU + NU_WHEN_SATURATED * absorbed_share
