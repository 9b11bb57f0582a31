"""The offset between the two clocks, and its drift."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, stamps_of

SIGMAS = np.array([1.0, 1e-3])  # the offset is free; crystals differ by far less than a thousandth
OUTLIER_SPAN = 10  # stamps that stretch a recording to this many times its length are outliers


@dataclass(frozen=True, eq=False)
class Clock(Variable):
    """The camera's stamp minus the robot's, which is `offset_s` at `middle_s` and grows by `drift` each second."""

    offset_s: float
    middle_s: float

    name = "clock"

    @classmethod
    def at(cls, offset_s: float, middle_s: float, drift: float = 0.0) -> "Clock":
        return cls(offset_s, middle_s, values=np.array([0, drift]), prior_sigmas=SIGMAS)

    @property
    def drift(self) -> float:
        return float(self.values[1])

    def robot_times(self, camera_stamps_s: Array) -> Array:
        return camera_stamps_s - self.offset_s - self.drift * (camera_stamps_s - self.middle_s)

    def centred(self, middle_s: float) -> "Clock":
        return Clock.at(self.offset_s + self.drift * (middle_s - self.middle_s), middle_s, self.drift)

    def retract(self, step: Array) -> "Clock":
        return replace(self, offset_s=self.offset_s + step[0], values=np.array([0, self.drift + step[1]]))


def middle_s(stream: PoseStream) -> float:
    """Returns the middle of the recording, whatever a few wrong stamps say."""
    first, early, middle, late, last = np.quantile(stamps_of(stream), [0, 0.01, 0.5, 0.99, 1])
    return float((first + last) / 2 if last - first < OUTLIER_SPAN * (late - early) else middle)
