"""A rolling shutter: the image's rows are taken one after another while the camera moves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import Role, Variable
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array

SIGMA_S = 0.03  # a colour camera reads its rows over most of a frame
USUAL_S = 0.001  # of a global shutter, whose rows only seem to differ


@dataclass(frozen=True, eq=False)
class Readout(Variable):
    name = "readout"
    role = Role.COMPENSATED
    shows_in_a_new_stop = False
    rival_name = "a rolling shutter"
    least_effect_m = 0.0001  # it costs the user nothing to have it taken out

    @classmethod
    def candidates(cls, fit: Fit) -> list[Variable]:
        is_shown = fit.recording.optics and fit.is_timed and fit.recording.is_moving
        return [cls(values=np.zeros(1), prior_sigmas=np.array([SIGMA_S]))] if is_shown else []

    @property
    def time_s(self) -> float:
        return float(self.values[0])

    @property
    def usual_sigmas(self) -> Array:
        return np.array([USUAL_S])

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        return replace(model, readout_s=self.time_s)

    def pixel_jacobian(self, loop: KinematicLoop) -> Array:
        assert loop.resection
        return loop.resection.jacobian_readout

    def jacobian(self, loop: KinematicLoop) -> Array:
        return loop.jacobian_through_pixels(self.pixel_jacobian(loop))

    def finding(self, loop: KinematicLoop) -> Finding:
        return Finding(
            "rolling_shutter",
            f"The camera takes {1e3 * abs(self.time_s):.0f} ms to read its rows. The result allows for that, but other "
            "programs do not: let the arm rest before they measure.",
        )

    def exported(self, loop: KinematicLoop, covariance: Callable[[], Array]) -> dict[str, Any]:
        return {"readout_s": self.time_s}
