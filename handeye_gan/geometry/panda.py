"""A Franka Panda's kinematics, from its modified Denavit-Hartenberg table."""

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import NO_LIMITS, Chain, Joint
from handeye_gan.geometry.se3 import Array

PREFIXES = "panda_", "fer_"  # of its links; franka_description has renamed it
A_M = np.array([0, 0, 0, 0.0825, -0.0825, 0, 0.088])
D_M = np.array([0.333, 0, 0.316, 0, 0.384, 0, 0])
ALPHA_RAD = np.array([0, -1, 1, 1, -1, 1, 1]) * np.pi / 2
LOWER_RAD = np.array([-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973])
UPPER_RAD = np.array([2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973])
T_LINK7_FLANGE = se3.from_rotvec_xyz([0, 0, 0, 0, 0, 0.107])

_T_LINK_JOINT = se3.from_rotvec_xyz(np.outer(ALPHA_RAD, np.eye(6)[0]) + np.outer(A_M, np.eye(6)[3]))


def links(q: Array) -> Array:
    """Returns each link in the one before it, as (..., 7, 4, 4)."""
    return _T_LINK_JOINT @ se3.from_rotvec_xyz(q[..., None] * np.eye(6)[2] + np.outer(D_M, np.eye(6)[5]))


def chain(prefix: str = "panda_") -> Chain:
    """Returns the chain to the flange. The FR3 has the same links, but other limits."""
    limits = list(zip(LOWER_RAD, UPPER_RAD, strict=True)) if prefix in PREFIXES else [NO_LIMITS] * 7
    joints = (
        Joint(f"{prefix}link{k}", f"{prefix}link{k + 1}", T, np.eye(3)[2], limits=limits[k])
        for k, T in enumerate(links(np.zeros(7)))
    )
    return Chain(tuple(joints), T_LINK7_FLANGE)
