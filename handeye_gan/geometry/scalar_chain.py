"""A chain of joints in plain floats. For one posture, NumPy's calls take three times as long as the sums."""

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
            z = joint.sign * joint.axis
            x = np.linalg.svd(z[None])[2][1]  # any direction across the axis
            T_child_turned = se3.from_parts(np.c_[x, np.cross(z, x), z], np.zeros(3))
            # Upward, the motion comes first and then the origin's inverse.
            T_before, T_after = (np.eye(4), se3.inverse(joint.origin)) if joint.is_upward else (joint.origin, np.eye(4))
            fixed.append(T_turned_link @ joint.before @ T_before @ T_child_turned)
            T_turned_link = se3.inverse(T_child_turned) @ T_after
        self._first = fixed[0][:3].tolist()
        self._after_joints = [tuple(T[:3].ravel().tolist()) for T in (*fixed[1:], T_turned_link @ chain.tip)]
        self._is_prismatic = [joint.is_prismatic for joint in chain.joints]

    def jacobian(self, angles: Row) -> tuple[list[Row], list[Row]]:
        """Returns the tip's step along the base's axes for each joint, and the tip."""
        steps = [
            (1.0, 0.0, angle, after) if slides else (math.cos(angle), math.sin(angle), 0.0, after)
            for angle, slides, after in zip(angles, self._is_prismatic, self._after_joints, strict=True)
        ]
        tip: list[Row] = []
        axes_and_levers = []
        for x, y, z, p in self._first:  # in a product of poses, each row goes its own way
            of_joints = []
            for cos, sin, shift, (xx, xy, xz, xp, yx, yy, yz, yp, zx, zy, zz, zp) in steps:
                of_joints.append((z, p))
                x, y = cos * x + sin * y, cos * y - sin * x
                p += x * xp + y * yp + z * (zp + shift)
                x, y, z = x * xx + y * yx + z * zx, x * xy + y * yy + z * zy, x * xz + y * yz + z * zz
            tip.append((x, y, z, p))
            axes_and_levers.append([(axis, p - position) for axis, position in of_joints])
        jacobian: list[Row] = [
            (0.0, 0.0, 0.0, ax, ay, az)
            if slides
            else (ax, ay, az, ay * rz - az * ry, az * rx - ax * rz, ax * ry - ay * rx)
            for (ax, rx), (ay, ry), (az, rz), slides in zip(*axes_and_levers, self._is_prismatic, strict=True)
        ]
        return jacobian, tip


def local_coordinates(a: Sequence[Row], b: Sequence[Row]) -> list[float]:
    """Returns the same as se3's function, to which it leaves a half turn."""

    def product(i: int, j: int) -> float:
        return b[i][0] * a[j][0] + b[i][1] * a[j][1] + b[i][2] * a[j][2]

    x, y, z = product(2, 1) - product(1, 2), product(0, 2) - product(2, 0), product(1, 0) - product(0, 1)
    twice_sine = math.hypot(x, y, z) + 1e-100
    angle = math.atan2(twice_sine, product(0, 0) + product(1, 1) + product(2, 2) - 1)
    if angle > se3.NEAR_HALF_TURN_RAD:
        return list(se3.local_coordinates(np.array(a), np.array(b)))
    scale = angle / twice_sine
    return [scale * x, scale * y, scale * z, b[0][3] - a[0][3], b[1][3] - a[1][3], b[2][3] - a[2][3]]
