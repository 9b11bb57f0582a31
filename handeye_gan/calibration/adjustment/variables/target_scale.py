"""The target's scale: every distance that the camera reports is off by one factor."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import BEYOND_TOLERANCE, COMMON, Variable
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.calibration.settings import SCALE_TOLERANCE
from handeye_gan.geometry.se3 import Array

SIGMA = 0.05  # of the logarithm. Printers that fit to the page err by a few per cent
MISPRINT = 0.03  # a larger error is a wrong size that was typed, or no error of the board at all


@dataclass(frozen=True, eq=False)
class TargetScale(Variable):
    tolerance: float = SCALE_TOLERANCE

    name, belongs_to = "scale", "target"
    rival_name = "a wrong square size"
    remedy = "Measure the squares, and calibrate again with their true size."
    least_effect_m = 0.0  # beside the joints it hardly moves the camera, so its tolerance alone decides

    @classmethod
    def candidates(cls, fit: Fit) -> list[Variable]:
        return [cls(fit.recording.settings.scale_tolerance, values=np.zeros(1), prior_sigmas=np.array([SIGMA]))]

    @property
    def usual_sigmas(self) -> Array:
        return np.array([self.tolerance])

    @property
    def is_beyond_tolerance(self) -> bool:
        """A loose tolerance widens the prior. A size that the views have measured is still worth telling."""
        return bool(abs(self.values[0]) > BEYOND_TOLERANCE * min(self.tolerance, SCALE_TOLERANCE))

    @property
    def is_plausible(self) -> bool:
        return bool(abs(self.values[0]) <= MISPRINT)

    @property
    def evidence_factor(self) -> float:
        return COMMON

    @property
    def factor(self) -> float:
        """Turns the camera's distances into the robot's."""
        return float(np.exp(self.values[0]))

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        return replace(model, position_scale=model.position_scale * self.factor)

    def jacobian(self, loop: KinematicLoop) -> Array:
        # With the measured position, shrinking would gain by shrinking the noise, even where the hand only pivots.
        return loop.jacobian_detection[:, :, 3:] @ loop.predicted_T_camera_target[:, :3, 3:]

    def finding(self, loop: KinematicLoop) -> Finding:
        return scale_finding(self.factor, loop.recording.settings.square_m)


def scale_finding(factor: float, square_m: float) -> Finding:
    size = f"{factor * square_m:.5g} m, not {square_m:g} m" if square_m else f"{factor:.4g} times the size given"
    message = f"The camera's distances are {abs(1 / factor - 1):.1%} too {'long' if factor < 1 else 'short'}. "
    return Finding("scale", message + f"The square size that fits is {size}. Measure the squares.")
