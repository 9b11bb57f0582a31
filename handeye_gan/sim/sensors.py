"""What a driver and a detector would report of a simulated rig."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.rig import Rig

_SHAPE = np.array([1, 1, 0.3, 0.4, 0.4, 1])  # PnP is worst in tilt and in depth
_CORRELATION_S = 1.5


@dataclass(frozen=True)
class Sensors:
    robot_hz: float = 50.0
    camera_hz: float = 19.0
    offset_s: float = 0.04  # camera stamp minus robot stamp
    drift: float = 0.0
    noise_deg: float = 0.15
    noise_mm: float = 0.6
    correlated_share: float = 0.0  # of the noise's variance
    outlier_share: float = 0.0
    joints: bool = False  # the robot reports its joint angles too

    def robot(self, rig: Rig, start_s: float, end_s: float) -> PoseStream:
        times_s = ticks(start_s, end_s, self.robot_hz)
        if self.joints:
            return ArmStream.of(rig.arm.chain, rig.joints(times_s), times_s)
        return PoseStream(rig.T_base_effector(times_s), times_s)

    def camera(self, rig: Rig, start_s: float, end_s: float, rng: np.random.Generator) -> PoseStream:
        times_s = ticks(start_s, end_s, self.camera_hz)
        return PoseStream(self.noisy(rig.T_camera_target(times_s), rng), self.camera_stamps(times_s))

    def streams(self, rig: Rig, duration_s: float, seed: int = 0) -> tuple[PoseStream, PoseStream]:
        return self.robot(rig, 0, duration_s), self.camera(rig, 0, duration_s, np.random.default_rng(seed))

    def camera_stamps(self, times_s: Array) -> Array:
        return times_s * (1 + self.drift) + self.offset_s

    def noisy(self, T_camera_target: Array, rng: np.random.Generator) -> Array:
        white, slow = rng.normal(size=(2, len(T_camera_target), 6))
        if self.correlated_share and len(slow):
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
