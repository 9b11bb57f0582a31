"""A surrogate for unknown kinematics: without joint angles, a flawed arm shows as an error that follows the hand."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import Variable, estimated_prior_sigma
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Recording, Views
from handeye_gan.calibration.recording.thinning import spread
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC
from handeye_gan.geometry.se3 import Array

USUAL_M = 0.001  # for each of the path's own widths, until the data say otherwise
USUAL_WEIGHT = 0.5  # of one coefficient that the data show
LEAST_WIDTH_M = 0.01  # keeps a still hand's noise from counting as a path
# The camera's pose absorbs the error that is the same all along the path. It builds up over the arm's reach, which is
# about this many times a path's width.
UNMODELLED = 3.0


@dataclass(frozen=True, eq=False)
class KinematicSurrogate(Variable):
    """The effector's error in the base is linear in its step from the middle of the path: `values` are that 6x6."""

    T_base_middle: Array
    width_m: float

    name = "kinematic surrogate"
    rival_name = "errors of the arm"
    is_surrogate = True
    least_effect_m = 0.0003  # as for the joints that it stands for

    @classmethod
    def candidates(cls, fit: Fit) -> list[Variable]:
        T_base_effector = fit.recording.as_base_effector(fit.T_targetlink_cameralink)
        middle, width_m = se3.nearest_pose(T_base_effector.mean(0)), max(spread(T_base_effector), LEAST_WIDTH_M)
        sigmas = np.tile(USUAL_M / METRIC, 6)
        return [cls(middle, width_m, values=np.zeros(36), prior_sigmas=sigmas, learns_prior=True)]

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        return replace(model, chain_corrections=(*model.chain_corrections, self._corrected))

    def jacobian(self, loop: KinematicLoop) -> Array:
        jacobian_effector = loop.jacobian_chain
        if loop.recording.is_chain_reversed:
            H = loop.T_targetlink_cameralink
            jacobian_effector = -jacobian_effector @ se3.step_transfer(H[:, :3, :3], lever=-se3.inverse(H)[:, :3, 3])
        features = self._features(loop.recording.as_base_effector(loop.robot.T_targetlink_cameralink))
        jacobian_error = jacobian_effector @ se3.retract_jacobian(features @ self.values.reshape(6, 6))
        return (jacobian_error[:, :, None] * features[:, None, :, None]).reshape(len(features), 6, 36)

    def with_estimated_prior(self, posterior_variances: Array) -> "KinematicSurrogate":
        metric = np.tile(METRIC, 6)
        in_metres = self.values * metric, posterior_variances * metric**2, self.prior_sigmas * metric
        return replace(self, prior_sigmas=estimated_prior_sigma(*in_metres, USUAL_M, USUAL_WEIGHT) / metric)

    @property
    def unmodelled_sigmas(self) -> Array:
        return UNMODELLED * self.prior_sigmas[:6]

    def finding(self, loop: KinematicLoop) -> Finding:
        return Finding(
            "kinematics",
            "The residuals follow the hand's pose, as they do where the arm or the lens differs from its model. To "
            "have it corrected, record each link on /tf or give --joints and --urdf, and give the images "
            "themselves.",
        )

    def _corrected(self, T_targetlink_cameralink: Array, recording: Recording, angles: Array | None) -> Array:
        T_base_effector = recording.as_base_effector(T_targetlink_cameralink)
        errors = self._features(T_base_effector) @ self.values.reshape(6, 6)
        return recording.as_chain_pose(se3.retract(T_base_effector, errors))

    def _features(self, T_base_effector: Array) -> Array:
        return se3.local_coordinates(self.T_base_middle, T_base_effector) * METRIC / self.width_m
