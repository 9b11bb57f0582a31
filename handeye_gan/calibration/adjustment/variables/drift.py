"""A track that drifts, as SLAM's and odometry's do. To the equation that is a target which wanders."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.variable import estimated_prior_sigma
from handeye_gan.calibration.adjustment.variables.shift import Shift, size_in_words
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array

LEAST_PIECE_S = 1.5  # a piece must hold enough motion to say something of the camera's pose
MOST_PIECES = 24  # the time of a fit grows with their square
LEAST_VIEWS = 3 * MOST_PIECES  # each piece needs a few
USUAL = 0.01  # radians and metres in a piece, until the data say otherwise
USUAL_WEIGHT = 0.1  # of one piece, as tracks differ by orders of magnitude


@dataclass(frozen=True, eq=False)
class Drift(Shift):
    """A random walk, straight within each piece of time. So only short motions tell of the camera's pose."""

    knots_s: Array

    name = "drift"
    rival_name = "a stream that drifts"

    @classmethod
    def through(cls, times_s: Array, shifts: Array) -> "Drift":
        """Near the (n, 6) steps from the target's present pose to each view's."""
        pieces = int(np.clip(np.ptp(times_s) // LEAST_PIECE_S, 1, MOST_PIECES))
        knots_s = np.linspace(times_s[0], times_s[-1], pieces + 1)
        windows = np.array_split(np.arange(len(times_s)), 2 * pieces + 1)
        middles_s = [times_s[window].mean() for window in windows]
        medians = np.array([np.median(shifts[window], 0) for window in windows])
        at_knots = [np.interp(knots_s, middles_s, component) for component in medians.T]
        values = -np.diff(np.transpose(at_knots), axis=0).ravel()
        return cls("target", knots_s, values=values, prior_sigmas=np.full(len(values), USUAL), learns_prior=True)

    def weights(self, views: Views) -> Array:
        return ((self.knots_s[1:] - views.times_s[:, None]) / np.diff(self.knots_s)).clip(0, 1)

    def with_estimated_prior(self, posterior_variances: Array) -> "Drift":
        axes = zip(
            *(each.reshape(-1, 6).T for each in (self.values, posterior_variances, self.prior_sigmas)), strict=True
        )
        sigmas = [estimated_prior_sigma(values, variances, own, USUAL, USUAL_WEIGHT) for values, variances, own in axes]
        return replace(self, prior_sigmas=np.tile(sigmas, len(self.knots_s) - 1))

    def finding(self, loop: KinematicLoop) -> Finding:
        size = size_in_words(self.values.reshape(-1, 6).sum(0))
        return Finding(
            "drift",
            f"One stream drifts against the other, by {size} over the recording, as SLAM and odometry do. The result "
            "rests on short motions alone. If the camera watches a board, check that the board is fixed.",
        )
