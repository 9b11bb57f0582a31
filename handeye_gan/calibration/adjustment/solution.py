"""The solver's answer, with its convergence, covariance and held-out errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.covariance import Uncertainty
from handeye_gan.calibration.adjustment.cross_validation import CrossValidation, target_errors_m, unweighted
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.normal_equations import NormalEquations
from handeye_gan.calibration.adjustment.variable import Key, Variable
from handeye_gan.calibration.adjustment.variables.poses import CameraPose
from handeye_gan.calibration.recording.recording import MIN_PAIRS
from handeye_gan.geometry.se3 import Array


class Solution(NormalEquations):
    """The normal equations at one of the solver's iterates. It returns the last."""

    @property
    def has_enough_inliers(self) -> bool:
        return all(fit.inliers.sum() >= MIN_PAIRS for fit in self.fits.values())

    @property
    def has_converged(self) -> bool:
        """One more step would move nothing by as much as its σ."""
        return self.has_enough_inliers and (self.step_chi2 < 1 or self.step_chi2 < self._overdispersion())

    def _overdispersion(self) -> float:
        """The factor by which systematic errors make the posterior's variances too small, at least."""
        factors = []
        for camera, fit in self.fits.items():
            validation = self.cross_validations[camera]
            factors.append(fit.data_weight * validation.overdispersion(validation.with_only(fit.state.keys)))
        return min(factors)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self)

    @cached_property
    def cross_validations(self) -> dict[str, CrossValidation]:
        return CrossValidation.for_each_camera(self)

    def of(self, camera: str) -> "CameraSolution":
        return CameraSolution(self, camera)


@dataclass(frozen=True, eq=False)
class CameraSolution:
    """A solution as it concerns one camera."""

    cell: Solution
    camera: str

    @classmethod
    def alone(cls, fit: Fit) -> "CameraSolution":
        return Solution({"": fit}).of("")

    @property
    def fit(self) -> Fit:
        return self.cell.fits[self.camera]

    def covariance(self, *keys: Key) -> Array:
        return self.cell.uncertainty.covariance(self.camera, keys)

    @cached_property
    def pose_covariance(self) -> Array:
        """Of T_link_camera."""
        (pose,) = self.fit.state.every(CameraPose)
        return self.covariance(pose.key)

    @cached_property
    def held_out_residuals(self) -> Array:
        """(inliers, 6): each while its fold is left out. A slip stays in them, as no export follows it."""
        result = self.cell.cross_validations[self.camera].with_only(self.fit.state.keys)
        return unweighted(self.fit, result.residuals) - self._slipped

    @property
    def residuals(self) -> Array:
        """The same as they were fitted."""
        return unweighted(self.fit, self.fit.equations[..., -1]) - self._slipped

    @cached_property
    def _slipped(self) -> Array:
        return self._effect_of([variable for variable in self.fit.state if variable.goes_on])

    @property
    def held_out_errors_m(self) -> Array:
        """For each inlier, the distance by which it then misplaces the target."""
        return target_errors_m(self.fit, self.held_out_residuals)

    @property
    def working_error_m(self) -> float:
        return self.working_error_without_m([])

    def working_error_without_m(self, variables: Sequence[Variable]) -> float:
        """For a user who has this solution's values, but not those of these variables."""
        own = [self.fit.state[variable.key] for variable in variables]
        return float(np.sqrt(np.mean(target_errors_m(self.fit, self.held_out_residuals - self._effect_of(own)) ** 2)))

    def _effect_of(self, variables: Sequence[Variable]) -> Array:
        """On the inliers' residuals, to first order. Its mean only moves the target, and is left out."""
        effect = np.zeros((len(self.fit.views), 6))
        for variable in variables:
            effect += variable.jacobian(self.fit.loop) @ variable.values
        return effect[self.fit.inliers] - effect[self.fit.inliers].mean(0)
