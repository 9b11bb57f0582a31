"""The variables that put the camera or the target elsewhere at earlier views."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.adjustment.variable import Hyperprior, Key, Variable
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array

MOVE_SIGMA = 0.3  # radians and metres: any move within a cell
LEAST_PIECE_S = 1.5  # a piece of a drift must hold enough motion to say something of the camera's pose
MOST_PIECES = 24  # the time of a fit grows with their square
LEAST_DRIFT_VIEWS = 3 * MOST_PIECES  # each piece needs a few
TYPICAL_DRIFT = 0.01  # radians and metres in a piece, until the data say otherwise
DRIFT_WEIGHT = 0.1  # of that, as odometries differ by orders of magnitude


@dataclass(frozen=True, eq=False)
class Shift(Variable, ABC):
    """Each view's step from the present pose is a weighted sum of the variable's six-vectors.

    It belongs to the camera even if the target moved, as it is tied to that camera's stamps.
    """

    side: str  # "camera" or "target"

    @property
    def key(self) -> Key:
        return Key(f"{self.side} {self.name}", self.owner)

    @abstractmethod
    def weights(self, views: Views) -> Array:
        """Returns the (n, size / 6) weights."""


@dataclass(frozen=True, eq=False)
class Move(Shift):
    """A knock of the camera, or a board that was put elsewhere."""

    earlier: Array  # the ids of the views from before it

    name = "move"

    @property
    def key(self) -> Key:
        return Key(f"{self.side} move after {len(self.earlier)} views", self.owner)

    @classmethod
    def either(cls, earlier: Array, camera_step: Array, target_step: Array) -> list["Move"]:
        """Returns both explanations of one change, for the model selection to choose from."""
        steps = {"camera": camera_step, "target": target_step}
        return [cls(side, earlier, values=step, prior_sigmas=np.full(6, MOVE_SIGMA)) for side, step in steps.items()]

    def is_earlier(self, views: Views) -> Array:
        return np.isin(views.ids, self.earlier)

    def weights(self, views: Views) -> Array:
        return self.is_earlier(views)[:, None]

    def stamp_s(self, views: Views) -> float:
        """Returns the stamp of the first view after it."""
        return float(views.times_s[~self.is_earlier(views)][0])


@dataclass(frozen=True, eq=False)
class Slip(Shift):
    """A steady creep. It leaves no step in the residuals, and a fit without it lands midway."""

    first_s: float
    last_s: float

    name = "slip"

    def weights(self, views: Views) -> Array:
        return ((self.last_s - views.times_s) / (self.last_s - self.first_s))[:, None]


@dataclass(frozen=True, eq=False)
class Drift(Shift):
    """A piecewise linear random walk of the target, which is how the drift of SLAM or odometry enters the loop.

    With it, only short motions tell of the camera's pose.
    """

    knots_s: Array

    name = "drift"

    @classmethod
    def through(cls, times_s: Array, shifts: Array) -> "Drift":
        """Returns one near the (n, 6) steps from the target's present pose to each view's."""
        pieces = int(np.clip(np.ptp(times_s) // LEAST_PIECE_S, 1, MOST_PIECES))
        knots_s = np.linspace(times_s[0], times_s[-1], pieces + 1)
        windows = np.array_split(np.arange(len(times_s)), 2 * pieces + 1)
        middles_s = [times_s[window].mean() for window in windows]
        medians = np.array([np.median(shifts[window], 0) for window in windows])
        at_knots = [np.interp(knots_s, middles_s, component) for component in medians.T]
        values = -np.diff(np.transpose(at_knots), axis=0).ravel()
        sigmas = np.full(len(values), TYPICAL_DRIFT)
        by_axis = Hyperprior(sigmas, DRIFT_WEIGHT, groups=np.arange(len(values)) % 6)
        return cls("target", knots_s, values=values, prior_sigmas=sigmas, hyperprior=by_axis)

    def weights(self, views: Views) -> Array:
        return ((self.knots_s[1:] - views.times_s[:, None]) / np.diff(self.knots_s)).clip(0, 1)
