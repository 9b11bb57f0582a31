"""Separate stops in the patterns that other tools drive."""

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.rig import Rig
from simulation.sensors import Sensors

PATTERNS = ("star", "grid", "pivot", "random")
STAR_RAD, STAR_M = np.radians(25), 0.1  # easy_handeye's defaults


def star() -> Array:
    """easy_handeye's 17 steps from a home pose: both ways about each axis by two angles, then some shifts."""
    turns = [sign * share * STAR_RAD * np.eye(6)[axis] for share in (1, 0.5) for axis in range(3) for sign in (1, -1)]
    shifts = STAR_M * np.array([[0.5, 0, 0], [-0.5, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1 / 3]])
    return np.r_[turns, np.c_[np.zeros((5, 3)), shifts]]


def steps(pattern: str, count: int, rng: np.random.Generator) -> Array:
    """(count, 6) from the home pose, in the hand's frame."""
    drawn = rng.uniform(-1, 1, (count, 6)) * [0.45, 0.45, 0.7, 0.08, 0.08, 0.06]
    if pattern == "star":
        return np.r_[star(), drawn][:count]
    if pattern == "grid":
        x, y, z = np.unravel_index(np.arange(count), (4, 3, 3))[::-1] - np.ones((3, 1))
        return np.c_[0.3 * y, -0.3 * x, 0.3 * z, 0.08 * x, 0.08 * y, 0.04 * z]
    return drawn * np.repeat([1, pattern != "pivot"], 3)


def at_stops(rig: Rig, hand_steps: Array, sensors: Sensors, rng: np.random.Generator) -> tuple[PoseStream, PoseStream]:
    """Unstamped, in order."""
    hands = rig.T_base_effector(np.array(0.0)) @ se3.from_rotvec_xyz(hand_steps)
    H = hands if rig.mounting == "eye-in-hand" else se3.inverse(hands)
    return PoseStream(hands), PoseStream(sensors.noisy(se3.inverse(H @ rig.X) @ rig.Y, rng))
