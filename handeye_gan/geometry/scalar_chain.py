"""A chain of revolute joints in plain floats. For one posture, NumPy's calls take three times as long as the sums."""

import math
from collections.abc import Sequence

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain

Row = Sequence[float]


class ScalarChain:
    """Each link is turned so that its joint's axis is z. Poses are their first three rows."""

    def __init__(self, chain: Chain) -> None:
        fixed, T_turned_link = [], np.eye(4)
        for joint in chain.joints:
            x = np.linalg.svd(joint.axis[None])[2][1]  # any direction across the axis
            T_link_turned = se3.from_parts(np.c_[x, np.cross(joint.axis, x), joint.axis], np.zeros(3))
            fixed.append(T_turned_link @ joint.before @ joint.origin @ T_link_turned)
            T_turned_link = se3.inverse(T_link_turned)
        self._first = fixed[0][:3].tolist()
        self._after_joints = [tuple(T[:3].ravel().tolist()) for T in (*fixed[1:], T_turned_link @ chain.tip)]

    def jacobian(self, angles: Row, lever_m: float) -> tuple[list[Row], list[Row]]:
        """For each joint, the tip's step along the base's axes, with the rotation times the lever. And the tip."""
        steps = list(zip(map(math.cos, angles), map(math.sin, angles), self._after_joints, strict=True))
        tip: list[Row] = []
        axes_and_levers = []
        for x, y, z, p in self._first:  # in a product of poses, each row goes its own way
            of_joints = []
            for cos, sin, (xx, xy, xz, xp, yx, yy, yz, yp, zx, zy, zz, zp) in steps:
                of_joints.append((z, p))
                x, y = cos * x + sin * y, cos * y - sin * x
                p += x * xp + y * yp + z * zp
                x, y, z = x * xx + y * yx + z * zx, x * xy + y * yy + z * zy, x * xz + y * yz + z * zz
            tip.append((x, y, z, p))
            axes_and_levers.append([(axis, p - position) for axis, position in of_joints])
        jacobian: list[Row] = [
            (lever_m * ax, lever_m * ay, lever_m * az, ay * rz - az * ry, az * rx - ax * rz, ax * ry - ay * rx)
            for (ax, rx), (ay, ry), (az, rz) in zip(*axes_and_levers, strict=True)
        ]
        return jacobian, tip


def local_coordinates(a: Sequence[Row], b: Sequence[Row]) -> list[float] | None:
    """As se3's. None near a half turn, where the axis is lost."""

    def product(i: int, j: int) -> float:
        return b[i][0] * a[j][0] + b[i][1] * a[j][1] + b[i][2] * a[j][2]

    x, y, z = product(2, 1) - product(1, 2), product(0, 2) - product(2, 0), product(1, 0) - product(0, 1)
    twice_sine = math.hypot(x, y, z) + 1e-100
    angle = math.atan2(twice_sine, product(0, 0) + product(1, 1) + product(2, 2) - 1)
    if angle > se3.NEAR_HALF_TURN_RAD:
        return None
    scale = angle / twice_sine
    return [scale * x, scale * y, scale * z, b[0][3] - a[0][3], b[1][3] - a[1][3], b[2][3] - a[2][3]]
