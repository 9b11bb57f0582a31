"""A lens that refocuses. By the thin lens equation, its image grows by f / Z for a target at the depth Z."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.resection import NEAREST_M, Resection
from handeye_gan.geometry.se3 import Array

SIGMA_M = 0.005  # the focal length of a webcam, which is the kind that refocuses unasked
USUAL_M = 1e-4  # a fixed lens does not breathe, but its pupil is not quite a point


@dataclass(frozen=True, eq=False)
class Focus(Variable):
    """Its value is f. The lens's own variable holds the size of the image at the usual depth."""

    centre: Array  # of the target, in its frame
    usual_depth_m: float

    name = "focus"
    rival_name = "a lens that refocuses"
    remedy = "Switch the autofocus off, and calibrate again."
    least_effect_m = 0.00015  # as for the lens

    @classmethod
    def candidates(cls, fit: Fit) -> list[Variable]:
        if fit.recording.optics is None:
            return []
        centre = fit.recording.target_centre
        depth_m = np.median(se3.transformed(fit.views.T_camera_target[fit.inliers], centre)[:, 2])
        return [cls(centre, float(depth_m), values=np.zeros(1), prior_sigmas=np.array([SIGMA_M]))]

    @property
    def usual_sigmas(self) -> Array:
        return np.array([USUAL_M])

    @property
    def evidence_factor(self) -> float:
        return 2.0  # few robots' cameras refocus, and an arm's error that follows its reach looks much the same

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        return replace(model, zoom=np.exp(self.values[0] * self._nearness(views)))

    def pixel_jacobian(self, loop: KinematicLoop) -> Array:
        assert loop.resection
        jacobian_focal = loop.resection.jacobian_lens[..., :1]
        return jacobian_focal * self._nearness(loop.views)[:, None, None]

    def jacobian(self, loop: KinematicLoop) -> Array:
        return loop.jacobian_through_pixels(self.pixel_jacobian(loop))

    def marker_jacobian(self, markers: Resection) -> Array:
        return markers.jacobian_lens[..., :1] * (1 / markers.T_camera_target[:, 2:3, 3:] - 1 / self.usual_depth_m)

    def finding(self, loop: KinematicLoop) -> Finding:
        change = np.ptp(self.values[0] * self._nearness(loop.views))
        return Finding(
            "intrinsics",
            f"The focal length changes by {change:.1%} with the target's distance, as it does in a lens that "
            f"refocuses. {self.remedy}",
        )

    def _nearness(self, views: Views) -> Array:
        depths_m = se3.transformed(views.T_camera_target, self.centre)[:, 2]
        return 1 / depths_m.clip(NEAREST_M) - 1 / self.usual_depth_m
