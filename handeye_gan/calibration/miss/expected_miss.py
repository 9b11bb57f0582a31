"""The expected miss: the known difference from the models in use, the uncertainty, and the unexplained scatter."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variables import CameraPose, JointOrigins, MeasuredCameraPose
from handeye_gan.calibration.adjustment.variables.arm import unmodelled_variances
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.miss.posterior import Posterior, posterior_of
from handeye_gan.calibration.miss.scatter import unexplained_variance
from handeye_gan.calibration.miss.sensitivity import Sensitivity, camera_jacobians
from handeye_gan.calibration.miss.sight import spread_over_image
from handeye_gan.calibration.miss.tasks import GRID, Tasks, tasks_of
from handeye_gan.calibration.recording.thinning import SAMPLE
from handeye_gan.calibration.roles import Role, with_role
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

AT_WORST_SIGMAS = 2.05  # passed once in fifty times
TURN_COST_M = 0.2  # of a radian from the physical pose. Without it, the best pose turns by degrees for little gain
WEIGHTINGS = 101  # of the two ways of seeing, which finds the least of the larger miss to about 1%
MEASURED_M = 0.001  # the σ of a component that was given as known: a rule cannot find a camera's centre better
UNSHARED = 0.5  # of the error that an unknown arm hides in the camera's pose. Looking and reaching share the rest

MissMap = list[list[float | None]]  # rows by rising y, of cells by rising x. None where the arm does not reach


@dataclass(frozen=True, eq=False)
class ExpectedMiss:
    """One camera's miss under any models that a user may run. Of several ways of seeing, the worse one counts."""

    tasks: Tasks | None  # None without the joints: the points then lie near the target, and the arm is left out
    full: Fit
    jacobians: Array  # (ways of seeing, tasks, 3, size), by that fit's variables
    posterior: Posterior
    overdispersion: float  # the factor by which correlated errors have widened its covariance
    lasting: Array  # the covariance that would be left after far more views
    hidden: Array  # each task's variance by what no camera can see
    scatter: Array  # and by what the views leave unexplained

    @classmethod
    def of(cls, full: CameraSolution, usual: Solution, physical: CameraSolution) -> "ExpectedMiss":
        fit, camera, unexplained = full.fit, full.camera, unexplained_variance(physical)
        if tasks := tasks_of(fit) if fit.state.find(JointOrigins) else None:
            arm = Sensitivity(fit, tasks)
            # Backlash, ripple and sag are all errors of the joints' angles, and grow with the levers as those do.
            jacobians, hidden = arm.jacobians, arm.hidden_variances
            scatter = unexplained * arm.angle_gains / arm.recorded_angle_gain
        else:
            views = np.flatnonzero(fit.inliers)[np.linspace(0, fit.inliers.sum() - 1, SAMPLE // 2).astype(int)]
            jacobians = camera_jacobians(fit, spread_over_image(fit, views, np.arange(len(views))))
            pose = fit.state.only(CameraPose)
            unmodelled = unmodelled_variances(physical.fit.state)
            hidden = (jacobians[0][..., fit.state.columns([pose.key])] ** 2).sum(1) @ unmodelled * UNSHARED**2
            scatter = np.full(len(views), unexplained)
        hidden = hidden + (MEASURED_M**2 if fit.state.find(MeasuredCameraPose) else 0)
        weight, columns = gram(jacobians), usual.columns(camera)
        # The jackknife shows how far the errors are correlated, in the directions that matter here.
        variance = usual.uncertainty.mean_square(camera, fit.state.keys, weight)
        overdispersion = max(1.0, variance / np.sum(weight * usual.posterior[np.ix_(columns, columns)]))
        posterior = posterior_of(camera, usual, full.cell, overdispersion)
        lasting = usual.posterior_with_more_views[np.ix_(columns, columns)]
        return cls(tasks, fit, jacobians, posterior, overdispersion, lasting, hidden, scatter)

    @property
    def is_of_work_box(self) -> bool:
        """Whether it is the figure that the user asked for, and not only the nearest to that."""
        return self.tasks is not None and not self.tasks.is_substitute

    def mean_squares(self, in_use: State) -> Array:
        """Returns each task's."""
        return max(self._known(in_use) + self.uncertainties, key=np.mean) + self.hidden + self.scatter

    def rms_m(self, in_use: State) -> float:
        return float(np.sqrt(self.mean_squares(in_use).mean()))

    def map(self, in_use: State) -> MissMap:
        assert self.tasks
        counts, sums = (np.bincount(self.tasks.cells, each, GRID**2) for each in (None, self.mean_squares(in_use)))
        rms_m = np.sqrt(sums / counts.clip(1)).round(6).tolist()
        cells = [miss_m if count else None for miss_m, count in zip(rms_m, counts, strict=True)]
        return [cells[k : k + GRID] for k in range(0, GRID**2, GRID)]

    def after_more_views_m(self, in_use: State, withheld: State | None = None) -> float:
        """Returns the miss after far more views, which may also let the exports of a `withheld` state be offered."""
        now_m = self.rms_m(in_use)
        if withheld and with_role(withheld, Role.EXPORTED).keys:
            now_m = min(now_m, self.rms_m(with_role(withheld, Role.ESSENTIAL, Role.EXPORTED)))
        return float(np.sqrt(max(0, now_m**2 - self._removable_variance)))

    def least_rms_m(self, in_use: State) -> float:
        """Returns the miss in the kindest cell that is still plausible."""
        known_m, uncertain_m = np.sqrt([self._known(in_use).mean(1), self.uncertainties.mean(1)])
        return float((known_m - AT_WORST_SIGMAS * uncertain_m).clip(0).max())

    def loss_at_worst_m(self, before: State, after: State) -> float:
        """Returns by how much the change of models raises the miss, in the least kind cell that is still plausible."""
        covariance = self.posterior.covariance
        # The gain in mean square is linear in the true values, and this is its gradient.
        gradient = gram(self.jacobians) @ (self._step_to(after) - self._step_to(before))
        unkind = -AT_WORST_SIGMAS * covariance @ gradient / np.sqrt(gradient @ covariance @ gradient)
        rest = covariance - np.outer(unkind, unkind) / AT_WORST_SIGMAS**2
        worst = replace(self, posterior=Posterior(self.posterior.step + unkind, rest))
        return worst.rms_m(after) - worst.rms_m(before)

    def with_best_pose(self, in_use: State, T_physical: Array) -> State:
        """Returns these models with the camera's pose that misses least, and turns little from the physical one."""
        pose = in_use.only(CameraPose)
        start = in_use.replacing(replace(pose, T=T_physical))
        columns = self.full.state.columns(each.key for each in self.full.state.every(CameraPose))
        equations = np.concatenate([self.jacobians[..., columns], self._errors(start)[..., None]], 3)
        normals = np.array([gram(each) / len(each) for each in equations])
        normals[:, range(3), range(3)] += TURN_COST_M**2
        measured = replace(pose, T=T_physical).prior_equations()[6:, :6]  # a component that was given stays so
        normals[:, :6, :6] += MEASURED_M**2 * measured.T @ measured
        normals[:, -1, -1] += self.uncertainties.mean(1)
        # The least of the larger of two quadratics is the least of some weighted sum of them.
        shares = np.linspace(0, 1, WEIGHTINGS)[:, None, None]
        sums = shares * normals[0] + (1 - shares) * normals[-1]
        steps = np.c_[-np.linalg.solve(sums[:, :6, :6], sums[:, :6, 6:])[..., 0], np.ones(WEIGHTINGS)]
        best = np.einsum("si,wij,sj->sw", steps, normals, steps).max(1).argmin()
        return in_use.replacing(replace(pose, T=se3.retract(T_physical, steps[best, :6])))

    @cached_property
    def uncertainties(self) -> Array:
        """The (ways of seeing, tasks) variances by the posterior."""
        rows = self.jacobians.reshape(-1, self.jacobians.shape[-1])
        return (rows @ self.posterior.covariance * rows).reshape(*self.jacobians.shape[:2], -1).sum(2)

    @cached_property
    def _removable_variance(self) -> float:
        """The part of the mean square that far more views would remove."""
        lasting = max(np.sum(gram(each) * self.lasting) / len(each) for each in self.jacobians)
        return max(0.0, float(self.uncertainties.mean(1).max() - lasting))

    def _known(self, in_use: State) -> Array:
        return (self._errors(in_use) ** 2).sum(2)

    def _errors(self, in_use: State) -> Array:
        """Returns (ways of seeing, tasks, 3): the miss in the likeliest cell."""
        return self.jacobians @ (self._step_to(in_use) - self.posterior.step)

    def _step_to(self, in_use: State) -> Array:
        """Returns the step from the full state to these models. A flaw that they lack is zero there."""
        state, used = self.full.state, {variable.name: variable for variable in in_use}
        step = -state.values
        for variable in state.free:
            columns, own = state.columns([variable.key]), used.get(variable.name)
            if isinstance(variable, CameraPose) and isinstance(own, CameraPose):
                step[columns] = se3.local_coordinates(variable.T, own.T)
            elif own and self.jacobians[..., columns].any():
                step[columns] += own.values
        return step
