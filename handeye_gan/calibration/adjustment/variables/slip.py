"""A camera or a target that slips steadily. That leaves no step, and a plain fit lands midway."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.adjustment.variables.shift import Shift, size_in_words
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array

LEAST_VIEWS = 10  # with fewer, a trend cannot be told from the other flaws
SIGMA = 0.05  # radians and metres over the recording; more would have fallen off
USUAL = np.repeat([2e-4, 1e-4], 3)  # a tight mount creeps by this much as it warms


@dataclass(frozen=True, eq=False)
class Slip(Shift):
    first_s: float
    last_s: float

    name = "slip"
    rival_name = "a mount that slips"
    goes_on = True
    least_effect_m = 0.0015  # a warming camera creeps by about a millimetre

    @classmethod
    def candidates(cls, fit: Fit) -> list[Variable]:
        if not fit.is_timed or fit.stop_count < LEAST_VIEWS:
            return []
        first_s, last_s = fit.views.times_s[fit.inliers][[0, -1]]
        return [
            cls(side, first_s, last_s, values=np.zeros(6), prior_sigmas=np.full(6, SIGMA))
            for side in ("camera", "target")
        ]

    @property
    def usual_sigmas(self) -> Array:
        return USUAL

    def weights(self, views: Views) -> Array:
        return ((self.last_s - views.times_s) / (self.last_s - self.first_s))[:, None]

    def finding(self, loop: KinematicLoop) -> Finding:
        return self._finding(
            f"The {self.side} seems to be slipping: by {size_in_words(self.values)} over the recording. The result "
            "is for its end. Tighten the mount, and record again."
        )
