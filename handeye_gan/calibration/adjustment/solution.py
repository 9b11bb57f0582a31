"""The solver's answer, with its convergence, covariance and held-out errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.covariance import Uncertainty
from handeye_gan.calibration.adjustment.cross_validation import CrossValidation
from handeye_gan.calibration.adjustment.normal_equations import NormalEquations
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.calibration.adjustment.variables import CameraPose, Slip
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.geometry.se3 import Array


class Solution(NormalEquations):
    """The normal equations at one of the solver's iterates. It returns the last."""

    @property
    def has_enough_inliers(self) -> bool:
        return all(each.has_enough_inliers for each in self.residuals.values())

    @property
    def has_converged(self) -> bool:
        """Whether one more step would move nothing by as much as its σ."""
        return self.has_enough_inliers and (self.step_chi2 < 1 or self.step_chi2 < self._overdispersion())

    def _overdispersion(self) -> float:
        """Returns the least factor by which systematic errors make the posterior's variances too small."""
        return min(
            each.data_weight * self.cross_validations[name].overdispersion for name, each in self.residuals.items()
        )

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self)

    @cached_property
    def cross_validations(self) -> dict[str, CrossValidation]:
        return CrossValidation.for_each_residual(self)

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """Those of its residuals that are cameras' views."""
        return {name: each for name, each in self.residuals.items() if isinstance(each, Fit)}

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
        """The covariance of T_link_camera."""
        return self.covariance(self.fit.state.only(CameraPose).key)

    def held_out_error_m(self, without: Key | None = None) -> float:
        """Returns the rms distance by which views misplace the target while their fold is left out of the fit."""
        return self.fit.rms_error_m(self._held_out(without))

    @property
    def held_out_residuals(self) -> Array:
        """The (inliers, 6) residuals while each fold is left out. A slip stays in them, as no export follows it."""
        return self._held_out() + self._slipped

    @property
    def residuals(self) -> Array:
        """The same residuals as they were fitted."""
        return self.fit.unweighted(self.fit.equations[..., -1]) + self._slipped

    def effect_of(self, steps: Mapping[Key, Array]) -> Array:
        """Returns the steps' linear effect on those residuals, without its mean, which only moves the target."""
        effect = np.zeros((len(self.fit.views), 6))
        for key, step in steps.items():
            effect += self.fit.jacobian[..., self.fit.state.columns([key])] @ step
        return effect[self.fit.inliers] - effect[self.fit.inliers].mean(0)

    def _held_out(self, without: Key | None = None) -> Array:
        result = self.cell.cross_validations[self.camera].with_only(set(self.fit.state.keys) - {without})
        return self.fit.unweighted(result.residuals)

    @cached_property
    def _slipped(self) -> Array:
        return self.effect_of({slip.key: -slip.values for slip in self.fit.state.every(Slip)})
