"""How a wrong focal length shows where only poses are given: depth alone is stretched."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import COMMON, Variable
from handeye_gan.calibration.adjustment.variables.lens import FACTORY
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array

SIGMA = 0.05  # of the logarithm. A CameraInfo is often 1% off, and one for another mode several
USUAL = 0.001  # of a calibrated camera


@dataclass(frozen=True, eq=False)
class DepthScale(Variable):
    axis: int = 2  # of the camera frame, along which it looks

    name = "depth scale"
    rival_name = "a wrong focal length"
    remedy = "Calibrate the lens or give the images themselves, and calibrate again."
    tail = FACTORY

    @classmethod
    def candidates(cls, fit: Fit) -> list[Variable]:
        if fit.recording.optics:  # the corners show the lens itself
            return []
        axis = int(abs(fit.recording.R_camera_optical[:, 2]).argmax())
        return [cls(axis, values=np.zeros(1), prior_sigmas=np.array([SIGMA]))]

    @property
    def usual_sigmas(self) -> Array:
        return np.array([USUAL])

    @property
    def evidence_factor(self) -> float:
        return COMMON

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        return replace(model, position_scale=model.position_scale * np.exp(self.values[0] * np.eye(3)[self.axis]))

    def jacobian(self, loop: KinematicLoop) -> Array:
        return (
            loop.jacobian_detection[:, :, 3 + self.axis, None]
            * loop.predicted_T_camera_target[:, self.axis, 3, None, None]
        )

    def marker_jacobian(self, markers: Resection) -> Array:
        return markers.jacobian_lens[..., :1]

    def finding(self, loop: KinematicLoop) -> Finding:
        error = np.expm1(-self.values[0])
        return Finding(
            "intrinsics",
            f"The camera's depths are {abs(error):.1%} too {'long' if error > 0 else 'short'} while sideways "
            "distances are right, so its focal length is that far off. Calibrate the camera again.",
        )
