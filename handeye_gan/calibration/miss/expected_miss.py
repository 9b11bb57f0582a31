"""The expected miss: the known difference from the models in use, the uncertainty, and the unexplained scatter."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.poses import CameraPose
from handeye_gan.calibration.miss.posterior import Posterior, posterior_of
from handeye_gan.calibration.miss.scatter import unexplained_variance
from handeye_gan.calibration.miss.sensitivity import Sensitivity
from handeye_gan.calibration.miss.tasks import Tasks, tasks_of
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

AT_WORST_SIGMAS = 2.05  # passed once in fifty times


@dataclass(frozen=True, eq=False)
class ExpectedMiss:
    """For one camera and any models that a user may run. Arrays have a row for each task."""

    tasks: Tasks
    suspected: Fit
    jacobian: Array  # (tasks, 3, size), by that fit's variables
    posterior: Posterior
    overdispersion: float  # the factor by which correlated errors have widened its covariance
    hidden: Array  # variances, by what no camera can see of the arm's end
    scatter: Array  # and by what the views leave unexplained

    @classmethod
    def of(cls, suspected: CameraSolution, usual: Solution, physical: CameraSolution) -> "ExpectedMiss | None":
        """None if the arm's share cannot be known, or if it reaches no point even around the target."""
        fit, camera = suspected.fit, suspected.camera
        tasks = tasks_of(fit) if fit.state.find(JointOrigins) else None
        if tasks is None:
            return None
        sensitivity = Sensitivity(fit, tasks)
        weight, columns = gram(sensitivity.jacobian), usual.columns(camera)
        # The jackknife shows how far the errors are correlated, in the directions that matter here.
        variance = usual.uncertainty.mean_square(camera, fit.state.keys, weight)
        overdispersion = max(1.0, variance / np.sum(weight * usual.posterior[np.ix_(columns, columns)]))
        posterior = posterior_of(camera, usual, suspected.cell, overdispersion)
        # Backlash, ripple and sag are all errors of the joints' angles, and grow with the levers as those do.
        scatter = unexplained_variance(physical) * sensitivity.angle_gains / sensitivity.recorded_angle_gain
        return cls(tasks, fit, sensitivity.jacobian, posterior, overdispersion, sensitivity.hidden_variances, scatter)

    def installed(self, T_link_camera: Array, exports: dict[str, Any]) -> State:
        """The models of a user who has this pose, and these details of a corrected result."""
        state = self.suspected.state
        (pose,) = state.every(CameraPose)
        exported = (variable.imported(exports) for variable in state if variable.export_name)
        return State([replace(pose, T=T_link_camera), *exported])

    def mean_squares(self, in_use: State) -> Array:
        known = self.jacobian @ (self._step_to(in_use) - self.posterior.step)
        return (known**2).sum(1) + self.uncertainty + self.hidden + self.scatter

    def rms_m(self, in_use: State) -> float:
        return float(np.sqrt(self.mean_squares(in_use).mean()))

    def loss_at_worst_m(self, before: State, after: State) -> float:
        """By how much the change of models raises the miss, in the least kind cell that is still plausible."""
        weight, covariance = gram(self.jacobian), self.posterior.covariance
        # The gain in mean square is linear in the true values, and this is its gradient.
        gradient = weight @ (self._step_to(after) - self._step_to(before))
        unkind = -AT_WORST_SIGMAS * covariance @ gradient / np.sqrt(gradient @ covariance @ gradient)
        rest = covariance - np.outer(unkind, unkind) / AT_WORST_SIGMAS**2
        worst = replace(self, posterior=Posterior(self.posterior.step + unkind, rest))
        return worst.rms_m(after) - worst.rms_m(before)

    @cached_property
    def uncertainty(self) -> Array:
        rows = self.jacobian.reshape(-1, self.jacobian.shape[2])
        return (rows @ self.posterior.covariance * rows).reshape(len(self.jacobian), -1).sum(1)

    def _step_to(self, in_use: State) -> Array:
        """From the suspected state. A flaw that the models in use lack is zero there."""
        state, used = self.suspected.state, {variable.name: variable for variable in in_use}
        step = -state.values
        for variable in state.free:
            columns, own = state.columns([variable.key]), used.get(variable.name)
            if isinstance(variable, CameraPose) and isinstance(own, CameraPose):
                step[columns] = se3.local_coordinates(variable.T, own.T)
            elif own and self.jacobian[..., columns].any():
                step[columns] += own.values
        return step
