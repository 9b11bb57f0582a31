"""The solver's answer, with its convergence, covariance and held-out errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.covariance import Uncertainty
from handeye_gan.calibration.adjustment.cross_validation import CrossValidation, rms_error_m, unweighted
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.normal_equations import NormalEquations
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key, Role
from handeye_gan.calibration.adjustment.variables.poses import CameraPose
from handeye_gan.calibration.recording.recording import MIN_PAIRS
from handeye_gan.geometry import se3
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

    @cached_property
    def _held_out(self) -> dict[tuple[str, Key | None], Array]:
        return {}

    def held_out(self, camera: str, without: Key | None = None) -> Array:
        """Returns (inliers, 6): each of that camera's residuals while its fold is left out of the fit."""
        if (camera, without) not in self._held_out:
            fit = self.fits[camera]
            result = self.cross_validations[camera].with_only([key for key in fit.state.keys if key != without])
            self._held_out[camera, without] = unweighted(fit, result.residuals)
        return self._held_out[camera, without]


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

    def held_out_error_m(self, without: Key | None = None) -> float:
        """Returns the rms distance by which views misplace the target while their fold is left out of the fit."""
        return rms_error_m(self.fit, self.cell.held_out(self.camera, without))

    @property
    def held_out_residuals(self) -> Array:
        """(inliers, 6): each while its fold is left out. A slip stays in them, as no export follows it."""
        return self.cell.held_out(self.camera) + self._slipped

    @property
    def residuals(self) -> Array:
        """The same as they were fitted."""
        return unweighted(self.fit, self.fit.equations[..., -1]) + self._slipped

    @cached_property
    def _slipped(self) -> Array:
        return self._effect_of({variable.key: -variable.values for variable in self.fit.state if variable.goes_on})

    @property
    def working_error_m(self) -> float:
        return rms_error_m(self.fit, self.held_out_residuals)

    def working_error_with_m(self, models: State) -> float:
        """Returns it for a user who has the camera's pose from `models`, and none of the flaws that are only named."""
        steps = {variable.key: -variable.values for variable in self.fit.state if variable.role == Role.NAMED}
        (own,), (used,) = self.fit.state.every(CameraPose), models.every(CameraPose)
        steps[own.key] = se3.local_coordinates(own.T, used.T)
        return rms_error_m(self.fit, self.held_out_residuals + self._effect_of(steps))

    def _effect_of(self, steps: Mapping[Key, Array]) -> Array:
        """On the inliers' residuals, to first order. Its mean only moves the target, and is left out."""
        effect = np.zeros((len(self.fit.views), 6))
        for key, step in steps.items():
            effect += self.fit.jacobian[..., self.fit.state.columns([key])] @ step
        return effect[self.fit.inliers] - effect[self.fit.inliers].mean(0)
