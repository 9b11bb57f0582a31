"""A simulated Panda that keeps a board in a camera's view."""

import numpy as np
from scipy.interpolate import CubicSpline

from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import T_LINK_OPTICAL, Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim.arms import PANDA, Arm

BOARD, SQUARE_M = "9x6", 0.025
T_LINK_COLOR = se3.from_rotvec_xyz([0, 0, 0, 0, 0.015, 0])
T_COLOR_OPTICAL = T_LINK_OPTICAL
FRAMES = Frames(
    "panda_link0",
    "panda_link8",
    "camera_color_optical_frame",
    "checkerboard",
    "camera_link",
    T_LINK_COLOR @ T_COLOR_OPTICAL,
)

T_CENTRE_TARGET = se3.from_rotvec_xyz([0, 0, 0, -4 * SQUARE_M, -2.5 * SQUARE_M, 0])
_RANGE_M = 0.42
ELBOW_RAD = 0.3
RIPPLE_RAD = np.radians(0.01)  # of a flawed arm's gears, which no geometry explains
TOOL = np.array([0, 0, 0.1, 1])
_VIEW_S, _KNOT_S = 2.5, 0.25


class Rig:
    """The arm repeats a cycle of random views. X and Y are the truth, and may be changed to stage a mishap."""

    def __init__(
        self,
        mounting: str = "eye-in-hand",
        seed: int = 0,
        tilt_deg: float = 28,
        roll_deg: float = 50,
        cycle_s: float = 150,
        arm: Arm = PANDA,
        flaw: float = 0.0,
    ) -> None:
        """Draws the cell. A `flaw` of 1 gives the arm a real Panda's errors, and such an arm also swings its elbow."""
        self.arm, self._ripple_rad = arm, RIPPLE_RAD * bool(flaw)
        self.true_chain = arm.flawed(np.random.default_rng([seed, 1]), flaw) if flaw else arm.chain
        self.mounting, rng, home = mounting, np.random.default_rng(seed), arm.homes[mounting]
        mount = se3.from_rotvec_xyz(rng.uniform(-1, 1, 6) * [0.15, 0.15, 0, 0.06, 0.06, 0.02] + [0, 0, 0, 0, 0, 0.05])
        mount = mount @ _about(2, rng.uniform(-np.pi, np.pi))
        facing = _views(np.zeros(6))
        if mounting == "eye-in-hand":
            self.X, self.Y = mount, arm.chain.forward_kinematics(home) @ mount @ facing
        else:
            self.Y = mount @ _about(0, np.pi) @ T_CENTRE_TARGET
            self.X = arm.chain.forward_kinematics(home) @ self.Y @ se3.inverse(facing)

        count = max(4, round(cycle_s / _VIEW_S))
        amplitudes = np.r_[np.radians([tilt_deg, tilt_deg, roll_deg]), 0.05, 0.04, 0.07]
        views = rng.uniform(-1, 1, (count, 6)) * amplitudes
        wanted = CubicSpline(np.arange(count + 1) * _VIEW_S, np.r_[views, views[:1]], bc_type="periodic")
        knots_s = np.arange(round(count * _VIEW_S / _KNOT_S) + 1) * _KNOT_S
        H = self.Y @ se3.inverse(self.X @ _views(wanted(knots_s[:-1])))
        swing = ELBOW_RAD * bool(flaw) * np.sin(2 * np.pi * max(1, count // 3) * knots_s[:-1] / knots_s[-1])
        q = arm.reach(self._oriented(H), home + swing[:, None] * arm.elbow)
        self.joints = CubicSpline(knots_s, np.r_[q, q[:1]], bc_type="periodic")

    def T_base_effector(self, times_s: Array) -> Array:
        """Returns the pose that the robot reports."""
        return self.arm.chain.forward_kinematics(self.joints(times_s))

    def T_camera_target(self, times_s: Array) -> Array:
        return se3.inverse(self._oriented(self.true_hand(self.joints(times_s))) @ self.X) @ self.Y

    def true_hand(self, q: Array) -> Array:
        return self.true_chain.forward_kinematics(q + self._ripple_rad * np.sin(3 * q + np.arange(q.shape[-1])))

    def _oriented(self, T: Array) -> Array:
        return T if self.mounting == "eye-in-hand" else se3.inverse(T)

    @property
    def T_parent_child(self) -> Array:
        """What a calibration should publish."""
        return self.X @ se3.inverse(FRAMES.T_child_camera)


def _about(axis: int, angle_rad: float) -> Array:
    return se3.from_rotvec_xyz(np.eye(6)[axis] * angle_rad)


def _views(views: Array) -> Array:
    """Returns T_camera_target from two tilts, a roll and the offset of the board's centre."""
    tilt, roll = se3.rotation_exp(views[..., :3] * [1, 1, 0]), se3.rotation_exp(views[..., :3] * [0, 0, 1])
    return se3.from_parts(roll @ tilt, views[..., 3:] + [0, 0, _RANGE_M]) @ T_CENTRE_TARGET
