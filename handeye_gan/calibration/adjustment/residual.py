"""What the solver, the covariance and the cross-validation ask of any kind of measurement."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.geometry.se3 import Array

# Errors that the model lacks are shared by neighbouring measurements. So a residual weighs as much as this many at
# most, or directions that it hardly shows would bend far from their priors to fit a gear's ripple.
INDEPENDENT_STOPS = 80


class Residual(ABC):
    """A set of measurements, linearised at a state. It owns their size, noise, robust loss and Jacobians.

    A new kind gives `size`, `at`, `equations` and `robot_poses`. The other defaults are least squares with a known
    noise. Unknowns that only one residual has, such as scene points, can be eliminated from its equations.
    Errors that its measurements share, such as those of the views of such points, must be variables.
    Arrays have a row for each inlier.
    """

    state: State  # the variables that it depends on
    size: int  # the rows of a measurement. Any further rows of `equations` share one noise level

    @abstractmethod
    def at(self, state: State) -> "Residual":
        """Returns the same measurements at other values. It should compute nothing until it is asked."""

    @cached_property
    @abstractmethod
    def equations(self) -> Array:
        """The (inliers, rows, state.size + 1) Jacobians and residuals, whitened and weighted by the robust loss."""

    @property
    @abstractmethod
    def robot_poses(self) -> Array:
        """The pose that the robot's chain had at each measurement, by which neighbours are put into one fold."""

    def after_step(self, state: State, step: Array, posterior: Array) -> "Residual":
        """Returns it at the state that this step of its variables leads to, with the noise estimated anew."""
        return self.at(state)

    def with_noise_reset(self) -> "Residual":
        """Returns it with a noise that is guessed from the present residuals."""
        return self

    def noise_ratios(self, following: "Residual") -> Array:
        """Returns the factors by which `after_step` has changed the noise's variances."""
        return np.ones(1)

    def costs(self, following: "Residual") -> tuple[float, float]:
        """Returns its cost and that of a later iterate, both under this one's noise and inliers."""
        return self.normal[-1, -1], following.normal[-1, -1]

    @property
    def has_enough_inliers(self) -> bool:
        return True

    @property
    def has_fixed_correspondences(self) -> bool:
        """Whether it is known what each measurement is of. In ICP, that is sought anew at each state."""
        return True

    @property
    def is_in_time_order(self) -> bool:
        return False

    @property
    def curvature(self) -> float:
        """The robust loss's mean curvature, over that of least squares with the same weights."""
        return 1.0

    @property
    def T_base_effector(self) -> Array:
        """The poses that the robot reported. Other residuals' measurements at the same ones share its errors."""
        return self.robot_poses

    @cached_property
    def segments(self) -> Array:
        """The labels, from 0, of the parts that a variable treats differently. No fold may hold a whole one."""
        return np.zeros(len(self.equations), int)

    @cached_property
    def stops(self) -> Array:
        """The labels, from 0, of the robot's stops. Measurements of a stop that it came back to share their errors."""
        return np.arange(len(self.equations))

    @cached_property
    def stop_count(self) -> int:
        return int(self.stops.max(initial=-1)) + 1

    @property
    def repeats(self) -> float:
        """The mean number of measurements of a stop."""
        return max(1, len(self.stops)) / max(1, self.stop_count)

    @property
    def data_weight(self) -> float:
        """The factor on its cost, against the priors' and the other residuals'."""
        return INDEPENDENT_STOPS / max(INDEPENDENT_STOPS, self.stop_count) / self.repeats

    @cached_property
    def normal(self) -> Array:
        """The augmented normal matrix, with the data's weight and without the priors."""
        return self.data_weight * gram(self.equations)

    def with_priors_of(self, state: State) -> "Residual":
        """Returns the same equations, for variables that differ from its own only in their priors."""
        other = copy.copy(self)
        other.state = state.subset(self.state.keys)
        return other
