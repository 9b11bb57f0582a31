"""A fit with what was mended on the way to it, and the tests that it must pass."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration import thinning
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording import MIN_POSES
from handeye_gan.calibration.refine import Fit
from handeye_gan.calibration.register import LEAST_OVERLAP
from handeye_gan.geometry.se3 import Array

MAX_RESIDUAL_RAD, MAX_RESIDUAL_M = np.radians(4), 0.04
MAX_CHANCE_SHARE = 0.4
FEW = 60  # with no more views than this, neighbours are too far apart to tell noise from misfit


@dataclass(frozen=True, eq=False)
class Match:
    fit: Fit
    source: str = ""
    findings: tuple[Finding, ...] = ()
    objection: Finding | None = None  # the poses fit, yet the result must not be used
    turns: tuple[Array, ...] = ()  # T_target_turned for each way that the board was misread
    since_s: float | None = None  # camera poses stamped earlier predate a move of the camera

    @cached_property
    def relative_noise(self) -> float:
        """The residuals' size as a share of the motion's."""
        H = self.fit.H[self.fit.inliers]
        if len(H) < MIN_POSES:
            return np.inf
        return self.fit.noise_m / max(thinning.spread(H[thinning.Cover.of(H, 40, 0.004).index]), 1e-9)

    @property
    def misfit(self) -> float:
        """About 1 where the residuals are noise, and far more where they follow the path."""
        return self.fit.noise_m / (self.fit.roughness_m + 1e-3 * self.fit.noise_m / self.relative_noise + 1e-12)

    @property
    def holds(self) -> bool:
        """The two streams describe one motion."""
        fit, (radians, metres) = self.fit, self.fit.residual
        enough = fit.share >= LEAST_OVERLAP and fit.inliers.sum() >= MIN_POSES
        if not enough or radians > MAX_RESIDUAL_RAD or metres > MAX_RESIDUAL_M:
            return False
        # Without a clock each view is free to slide along the path, so chance agreement comes easier.
        if fit.model.clock:
            return self.relative_noise < (0.25 if self.misfit < 3 and fit.inliers.sum() > FEW else 0.1)
        if fit.noise_m > MAX_CHANCE_SHARE * fit.chance_m:
            return False
        return self.relative_noise < 0.12 and (self.misfit < 5 or (self.relative_noise < 0.03 and fit.share > 0.6))

    @property
    def convinces(self) -> bool:
        """No other start could do much better."""
        if self.fit.inliers.sum() <= FEW:
            return self.holds and self.relative_noise < 0.05 and self.fit.share > 0.6
        return self.holds and self.misfit < 3

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better."""
        return not self.holds, self.relative_noise / max(self.fit.share, 1e-3) ** 2
