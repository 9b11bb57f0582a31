"""The streams that a driver and a detector would report of a simulated rig."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import SensorModel, ticks


@dataclass(frozen=True)
class Sensors(SensorModel):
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
