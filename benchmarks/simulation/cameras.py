"""One simulated Panda with a camera on its wrist, and any number beside it."""

import copy
from dataclasses import replace

import numpy as np

from handeye_gan.calibration.pipeline import Camera
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.rig import FRAMES, Rig
from simulation.sensors import Sensors

STOP_S = 2.5  # the rig's random views are this far apart
BETWEEN_A_PAIR_RAD = 0.45


def rigs_on_one_arm(count: int, seed: int, flaw: float = 1.0) -> dict[str, Rig]:
    """`wrist`, then `left1`, `right1`, `left2` and so on. Each pair watches one board, in one run."""
    rigs = {"wrist": Rig("eye-in-hand", seed, flaw=flaw)}
    for pair in range(1, 1 + count // 2):
        left = Rig("eye-to-hand", seed + 1000 * pair, flaw=flaw)
        left.true_chain = rigs["wrist"].true_chain
        right = copy.copy(left)
        T_base_pivot = se3.from_parts(np.eye(3), (left.X @ left.T_camera_target(np.array(0.0)))[:3, 3])
        turn = se3.from_rotvec_xyz([0, 0, BETWEEN_A_PAIR_RAD, 0, 0, 0])
        right.X = T_base_pivot @ turn @ se3.inverse(T_base_pivot) @ left.X
        rigs |= {f"left{pair}": left, f"right{pair}": right}
    return dict(list(rigs.items())[:count])


def stop_times_s(count: int) -> Array:
    return STOP_S * np.arange(count)


def at_stops(name: str, rig: Rig, count: int, sensors: Sensors, rng: np.random.Generator) -> Camera:
    times_s = stop_times_s(count)
    robot = ArmStream.of(rig.arm.chain, rig.joints(times_s), None)
    return camera_of(name, rig, robot, PoseStream(sensors.noisy(rig.T_camera_target(times_s), rng)), paired=True)


def camera_of(name: str, rig: Rig, robot: PoseStream, detections: PoseStream, paired: bool = False) -> Camera:
    frames = replace(FRAMES, camera=f"{name}_optical", child=f"{name}_optical", T_child_camera=np.eye(4))
    target = name.replace("left", "held").replace("right", "held")
    return Camera(robot, detections, Settings(rig.mounting, paired=paired), frames, target)
