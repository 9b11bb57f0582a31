"""The rates, the clocks and the noise of a simulated driver and detector."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

_SHAPE = np.array([1, 1, 0.3, 0.4, 0.4, 1])  # PnP is worst in tilt and in depth
_CORRELATION_S = 1.5


@dataclass(frozen=True)
class SensorModel:
    robot_hz: float = 50.0
    camera_hz: float = 19.0
    offset_s: float = 0.04  # camera stamp minus robot stamp
    drift: float = 0.0
    noise_deg: float = 0.15
    noise_mm: float = 0.6
    correlated_share: float = 0.0  # of the noise's variance
    outlier_share: float = 0.0

    def camera_stamps(self, times_s: Array) -> Array:
        return times_s * (1 + self.drift) + self.offset_s

    def noisy(self, T_camera_target: Array, rng: np.random.Generator) -> Array:
        white, slow = rng.normal(size=(2, len(T_camera_target), 6))
        if self.correlated_share and len(slow):
            from scipy.signal import lfilter  # slow to import

            memory = np.exp(-1 / (self.camera_hz * _CORRELATION_S))
            slow[1:] *= np.sqrt(1 - memory**2)
            slow = lfilter([1], [1, -memory], slow, axis=0)
        errors = np.sqrt(1 - self.correlated_share) * white + np.sqrt(self.correlated_share) * slow
        errors *= _SHAPE * np.repeat([np.radians(self.noise_deg), self.noise_mm / 1e3], 3)
        wild = rng.random(len(errors)) < self.outlier_share
        errors[wild] = rng.normal(size=(wild.sum(), 6)) * np.repeat([0.5, 0.1], 3)
        return T_camera_target @ se3.from_rotvec_xyz(errors)


def ticks(start_s: float, end_s: float, rate_hz: float) -> Array:
    """Returns the multiples of the period from the start up to the end, so that adjoining spans join without a seam."""
    return np.arange(np.ceil(start_s * rate_hz), np.ceil(end_s * rate_hz)) / rate_hz
