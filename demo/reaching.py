"""Seeing points and sending a tool to them, through a Cartesian controller that keeps the nominal model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.settings import WorkBox
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim.arms import Arm
from handeye_gan.sim.rig import TOOL, Rig

SEEN_M = [-0.08, -0.06, 0.35], [0.08, 0.06, 0.45]  # where a camera on the hand has the points
CLEAR_RAD = 0.3  # of the joints' limits, as a program's goals are
TILT_RAD, ROLL_RAD = 0.2, 0.8
REACHED_M = 1e-4


@dataclass(frozen=True, eq=False)
class Reaches:
    """A set of points to reach, one a row. The arm sees each from `looks`, and the goal puts the tool on it."""

    arm: Arm
    true_hand: Callable[[Array], Array]
    looks: Array
    T_base_goal: Array
    T_camera_goal: Array  # as seen without error
    is_camera_on_hand: bool

    @classmethod
    def within(cls, box: WorkBox, rig: Rig, count: int, true_hand: Callable[[Array], Array] | None = None) -> "Reaches":
        """Returns up to `count` points that the arm reaches in the box. `true_hand` replaces the rig's own."""
        arm, rng, tried = rig.arm, np.random.default_rng(0), 4 * count
        points, start = rng.uniform(*box, (tried, 3)), np.tile(arm.homes["eye-in-hand"], (tried, 1))
        start[:, 0] = np.arctan2(points[:, 1], points[:, 0])

        def placing(in_effector: Array) -> Array:
            turns = rng.uniform(-1, 1, (tried, 6)) * [TILT_RAD, TILT_RAD, ROLL_RAD, 0, 0, 0]
            T_base_effector = arm.chain.forward_kinematics(start) @ se3.from_rotvec_xyz(turns)
            T_base_effector[:, :3, 3] += points - se3.transformed(T_base_effector, in_effector)
            return T_base_effector

        is_on_hand, true_hand = rig.mounting == "eye-in-hand", true_hand or rig.true_hand
        seen = se3.transformed(rig.X, rng.uniform(*SEEN_M, (tried, 3)))
        looks = arm.reach(placing(seen), start) if is_on_hand else start
        goals = placing(TOOL[:3])
        q, (lower, upper) = arm.reach(goals, looks), arm.limits
        is_clear = np.minimum(q - lower, upper - q).min(1) > CLEAR_RAD
        kept = np.flatnonzero(is_clear & (se3.distance(arm.chain.forward_kinematics(q), goals)[1] < REACHED_M))[:count]
        looks, goals = looks[kept], goals[kept]
        T_base_camera = true_hand(looks) @ rig.X if is_on_hand else rig.X
        return cls(arm, true_hand, looks, goals, se3.inverse(T_base_camera) @ goals, is_on_hand)

    def as_published(self, T_parent_camera: Array) -> Array:
        """Returns the commands that TF gives, with the nominal arm and this pose."""
        T_base_parent = self.arm.chain.forward_kinematics(self.looks) if self.is_camera_on_hand else np.eye(4)
        return T_base_parent @ T_parent_camera @ self.T_camera_goal

    def miss_m(self, commands: Array, elbow_rad: float = 0.0) -> float:
        """Returns the tool's rms miss, if the controller swings the elbow by about `elbow_rad` on its way."""
        q = self.arm.reach(commands, self.looks)
        if elbow_rad:
            q = self.arm.reach(commands, q + elbow_rad * self.arm.elbow)
        # What the controller itself leaves undone is no fault of the command.
        misses = (self.true_hand(q) - self.T_base_goal + commands - self.arm.chain.forward_kinematics(q)) @ TOOL
        return float(np.sqrt((misses**2).sum(1).mean()))
