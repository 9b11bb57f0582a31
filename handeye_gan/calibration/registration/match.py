"""A fit with what was mended on the way to it, and the tests that it must pass."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.variables import Clock
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording import thinning
from handeye_gan.calibration.recording.path import LEAST_OVERLAP, MAX_STOPS
from handeye_gan.calibration.recording.recording import FINEST_RADIUS_M, MOST_ISOLATED
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate

MAX_RESIDUAL_RAD, MAX_RESIDUAL_M = np.radians(4), 0.04  # beyond any detector that is worth calibrating
MAX_CHANCE_SHARE = 0.4  # of the residual that a wrong pose reaches by sliding along the path
MOST = 0.6  # a share of inliers that no second reading of the data could outvote
COMPARABLE_NOISE, MUCH_MORE_NOISE = 2, 3  # times another fit's, as a few stops' noise is only known so well

# Residuals as a share of the motion.
NOISY = 0.25  # the most for plain noise, where a clock or the rows say which view belongs where
SMOOTH = 0.1  # the most for an error that follows the path there
SLIDING = 0.12  # the most without a clock, where chance agreement comes easier
FLAWED = 0.06  # a real arm's centimetre on an ordinary path, which no wrong pose comes near
HOPELESS = 0.4  # no mending brings this down to the others

# Residuals against the part of them that is noise.
WHITE, WHITE_WHEN_SLIDING = 3, 5


@dataclass(frozen=True, eq=False)
class Match:
    fit: Fit
    source: str = ""
    findings: tuple[Finding, ...] = ()
    turns: tuple[Array, ...] = ()  # T_target_turned for each way that the board was misread
    start: Estimate | None = None  # the method's estimate that led here

    @property
    def clock(self) -> Clock | None:
        return self.fit.state.find(Clock)

    @property
    def noise_m(self) -> float:
        return self.fit.noise.size_m

    @cached_property
    def relative_noise(self) -> float:
        """The residuals' size as a share of the motion's."""
        T_targetlink_cameralink = self.fit.T_targetlink_cameralink
        if len(T_targetlink_cameralink) < self.fit.recording.least_poses:
            return np.inf
        spaced = T_targetlink_cameralink[thinning.Cover.of(T_targetlink_cameralink, 40, FINEST_RADIUS_M).index]
        return self.noise_m / max(thinning.spread(spaced), 1e-9)

    @property
    def systematic_ratio(self) -> float:
        """The residuals over their white noise: about 1 for noise, and far more where they follow the path."""
        return self.noise_m / (self.fit.white_noise_m + 1e-3 * self.noise_m / self.relative_noise + 1e-12)

    @property
    def is_valid(self) -> bool:
        """The two streams describe one motion."""
        fit, (radians, metres) = self.fit, self.fit.median_residual
        if radians > MAX_RESIDUAL_RAD or metres > MAX_RESIDUAL_M or not self._overlaps:
            return False
        if fit.is_timed:
            is_noise = fit.recording.is_paired or (self.systematic_ratio < WHITE and fit.inliers.sum() > MAX_STOPS)
            return self.relative_noise < (NOISY if is_noise else SMOOTH)
        if self.relative_noise > SLIDING or self.noise_m > MAX_CHANCE_SHARE * fit.recording.chance_m:
            return False
        return self.systematic_ratio < WHITE_WHEN_SLIDING or self._is_close

    @cached_property
    def _overlaps(self) -> bool:
        """Whether enough of the camera's path lies on the robot's. An isolated outlier is part of no path."""
        fit = self.fit
        if fit.inlier_share >= LEAST_OVERLAP:
            return True
        if fit.recording.path.is_stops or fit.recording.is_paired or fit.inliers.sum() <= MAX_STOPS:
            return False
        is_known, frames = fit.loop.robot.is_known, fit.views.frame_counts
        is_isolated = fit.recording.is_isolated(fit.views)
        isolated_share = frames[is_isolated & is_known & ~fit.inliers].sum() / frames[is_known].sum()
        return isolated_share < MOST_ISOLATED and fit.inlier_share >= LEAST_OVERLAP * (1 - isolated_share)

    @property
    def is_conclusive(self) -> bool:
        """Whether it is valid, and so good that no other start could do much better."""
        return self.is_valid and (
            self._is_close or (self.fit.inliers.sum() > MAX_STOPS and self.systematic_ratio < WHITE)
        )

    @property
    def _is_close(self) -> bool:
        return self.relative_noise < FLAWED and self.fit.inlier_share > MOST

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """The key by which matches sort, the best first."""
        return not self.is_conclusive, not self.is_valid, self.cost

    @property
    def cost(self) -> float:
        return self.relative_noise / max(self.fit.inlier_share, 1e-3) ** 2
