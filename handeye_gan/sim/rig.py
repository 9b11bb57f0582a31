"""A simulated Panda that keeps a board in a camera's view."""

import numpy as np
from scipy.interpolate import CubicSpline

from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import T_LINK_OPTICAL, Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim import panda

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

_T_CENTRE_TARGET = se3.from_rotvec_xyz([0, 0, 0, -4 * SQUARE_M, -2.5 * SQUARE_M, 0])
_RANGE_M = 0.42
_HOMES = {
    "eye-in-hand": np.array([0, -0.1, 0, -2.0, 0, 1.9, 0.8]),
    "eye-to-hand": np.array([0, -0.3, 0, -2.2, 0, 2.5, 0.8]),
}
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
    ) -> None:
        self.mounting, rng, home = mounting, np.random.default_rng(seed), _HOMES[mounting]
        mount = se3.from_rotvec_xyz(rng.uniform(-1, 1, 6) * [0.15, 0.15, 0, 0.06, 0.06, 0.02] + [0, 0, 0, 0, 0, 0.05])
        mount = mount @ _about(2, rng.uniform(-np.pi, np.pi))
        facing = _views(np.zeros(6))
        if mounting == "eye-in-hand":
            self.X, self.Y = mount, panda.flange(home) @ mount @ facing
        else:
            self.Y = mount @ _about(0, np.pi) @ _T_CENTRE_TARGET
            self.X = panda.flange(home) @ self.Y @ se3.inverse(facing)

        count = max(4, round(cycle_s / _VIEW_S))
        amplitudes = np.r_[np.radians([tilt_deg, tilt_deg, roll_deg]), 0.05, 0.04, 0.07]
        views = rng.uniform(-1, 1, (count, 6)) * amplitudes
        wanted = CubicSpline(np.arange(count + 1) * _VIEW_S, np.r_[views, views[:1]], bc_type="periodic")
        knots_s = np.arange(round(count * _VIEW_S / _KNOT_S) + 1) * _KNOT_S
        H = self.Y @ se3.inverse(self.X @ _views(wanted(knots_s[:-1])))
        q = panda.reach(H if mounting == "eye-in-hand" else se3.inverse(H), home)
        self.joints = CubicSpline(knots_s, np.r_[q, q[:1]], bc_type="periodic")

    def T_base_effector(self, times_s: Array) -> Array:
        return panda.flange(self.joints(times_s))

    def T_camera_target(self, times_s: Array) -> Array:
        T = self.T_base_effector(times_s)
        return se3.inverse((T if self.mounting == "eye-in-hand" else se3.inverse(T)) @ self.X) @ self.Y

    @property
    def T_parent_child(self) -> Array:
        """What a calibration should publish."""
        return self.X @ se3.inverse(FRAMES.T_child_camera)


def _about(axis: int, angle_rad: float) -> Array:
    return se3.from_rotvec_xyz(np.eye(6)[axis] * angle_rad)


def _views(views: Array) -> Array:
    """T_camera_target from two tilts, a roll and the offset of the board's centre."""
    tilt, roll = se3.rotation_exp(views[..., :3] * [1, 1, 0]), se3.rotation_exp(views[..., :3] * [0, 0, 1])
    return se3.from_parts(roll @ tilt, views[..., 3:] + [0, 0, _RANGE_M]) @ _T_CENTRE_TARGET
