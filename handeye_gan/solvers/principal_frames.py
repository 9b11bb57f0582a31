"""Frames that a set of poses defines by its moments, whichever frames it was given in."""

from typing import NamedTuple

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.se3 import Array

FAR = 3  # times the median distance from the median pose. One wild range would outweigh all other poses in the moments
LEAST_TURNING = 1e-3  # of the rotations' largest variance. With less, noise would place the pivot along that axis


class PrincipalFrames(NamedTuple):
    """A body's pivot, which is the point that moves least, with the principal axes of the body's rotations.

    The hand and the camera are one body, so the same poses give both the same pivot, up to the signs of its axes.
    """

    T_parent_mean: Array  # the pivot's mean pose
    T_body_pivot: Array

    @classmethod
    def of(cls, T_parent_body: Array) -> "PrincipalFrames":
        T_parent_body = without_far(T_parent_body)
        mean = T_parent_body.mean(0)
        offsets = (T_parent_body - mean).reshape(-1, 4)
        scatter = offsets.T @ offsets
        variances, axes = np.linalg.eigh(scatter[:3, :3])
        is_shown = variances > LEAST_TURNING * variances[-1] + np.finfo(float).eps
        point = -(axes[:, is_shown] / variances[is_shown]) @ axes[:, is_shown].T @ scatter[:3, 3]
        T_body_pivot = se3.from_parts(axes * np.linalg.det(axes), point)
        return cls(se3.nearest_pose(mean @ T_body_pivot), T_body_pivot)

    def centred(self, T_parent_body: Array) -> Array:
        """Returns T_mean_pivot, which is near the identity."""
        return se3.inverse(self.T_parent_mean) @ T_parent_body @ self.T_body_pivot


def without_far(T: Array) -> Array:
    points = embed(T)
    distances = np.linalg.norm(points - np.median(points, 0), axis=1)
    return T[distances <= FAR * np.median(distances)]
