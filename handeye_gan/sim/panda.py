"""A Franka Panda's kinematics, from its modified Denavit-Hartenberg table."""

from itertools import accumulate

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

A_M = np.array([0, 0, 0, 0.0825, -0.0825, 0, 0.088])
D_M = np.array([0.333, 0, 0.316, 0, 0.384, 0, 0])
ALPHA_RAD = np.array([0, -1, 1, 1, -1, 1, 1]) * np.pi / 2
LOWER_RAD = np.array([-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973])
UPPER_RAD = np.array([2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973])
T_LINK7_FLANGE = se3.from_rotvec_xyz([0, 0, 0, 0, 0, 0.107])

_MARGIN_RAD = 0.1  # a spline through solutions may overshoot them
_T_LINK_JOINT = se3.from_rotvec_xyz(np.outer(ALPHA_RAD, np.eye(6)[0]) + np.outer(A_M, np.eye(6)[3]))


def links(q: Array) -> Array:
    """(..., 7, 4, 4): each link in the one before it."""
    return _T_LINK_JOINT @ se3.from_rotvec_xyz(q[..., None] * np.eye(6)[2] + np.outer(D_M, np.eye(6)[5]))


def _in_base(q: Array) -> Array:
    return np.stack(list(accumulate(np.moveaxis(links(q), -3, 0), np.matmul)), -3)


def flange(q: Array) -> Array:
    return _in_base(q)[..., -1, :, :] @ T_LINK7_FLANGE


def reach(T_base_flange: Array, home: Array) -> Array:
    """(n, 7) joint angles within the limits that come closest to the poses, by damped least squares from `home`."""
    q = np.tile(home, (len(T_base_flange), 1))
    for _ in range(25):
        T_base_link = _in_base(q)
        T_now = T_base_link[:, -1] @ T_LINK7_FLANGE
        axes, arms = T_base_link[..., :3, 2], T_now[:, None, :3, 3] - T_base_link[..., :3, 3]
        J = np.concatenate([0.3 * axes, np.cross(axes, arms)], -1)
        error = se3.difference(T_now, T_base_flange) * np.repeat([0.3, 1], 3)
        step = se3.apply(J, error) + 1e-5 * (home - q)
        q += np.linalg.solve(J @ J.swapaxes(1, 2) + 2e-3 * np.eye(7), step[..., None])[..., 0].clip(-0.2, 0.2)
        q = q.clip(LOWER_RAD + _MARGIN_RAD, UPPER_RAD - _MARGIN_RAD)
    return q
