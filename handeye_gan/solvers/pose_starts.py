"""The principal frames of a set of poses, and the guesses of X and Y in H·X·C = Y that align two sets' frames."""

from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate
from handeye_gan.solvers.moments import AXIS_FLIPS

FAR = 3  # times the median distance from the median pose. One wild range would outweigh all other poses in the moments
LEAST_TURNING = 1e-3  # of the rotations' largest variance. With less, noise would place the pivot along that axis
REGION_SHARES = 0.1, 0.6  # of the robot's poses. For more, the whole set's mean is near enough
LEAST_REGION = 3  # poses, for turns about two axes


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


def draw(H: Array, C: Array, whole_set_starts: int, regions: int, rng: np.random.Generator) -> list[Estimate]:
    """Returns starts for the whole sets, and four for each random region, in case the camera saw no more than that.

    Of the former, four align the principal axes, and the rest are random rotations about the pivot.
    """
    robot, camera = PrincipalFrames.of(H), PrincipalFrames.of(se3.inverse(C))
    random = se3.random_rotations(rng, whole_set_starts - len(AXIS_FLIPS))
    starts = _aligned(robot, camera, AXIS_FLIPS, "moments") + _aligned(robot, camera, random, "random")
    # Near poses can have far inverses, and which of the two follows the hand depends on the mounting.
    as_points = [embed(poses) for poses in (H, se3.inverse(H))]
    for points in islice(cycle(as_points), regions):
        size = max(LEAST_REGION, int(len(H) * rng.uniform(*REGION_SHARES)))
        around_a_pose = _nearest(points, points[rng.integers(len(H))], size)
        region = _nearest(points, points[around_a_pose].mean(0), size)  # that pose may lie at the rim of a cluster
        starts += _aligned(PrincipalFrames.of(H[region]), camera, AXIS_FLIPS, "region")
    return starts


def _nearest(points: Array, point: Array, count: int) -> Array:
    return np.argsort(np.linalg.norm(points - point, axis=1))[:count]


def _aligned(robot: PrincipalFrames, camera: PrincipalFrames, rotations: Array, origin: str) -> list[Estimate]:
    turn = se3.from_parts(rotations, np.zeros(3))
    X = robot.T_body_pivot @ turn @ se3.inverse(camera.T_body_pivot)
    Y = robot.T_parent_mean @ turn @ se3.inverse(camera.T_parent_mean)
    return [Estimate(X[k], origin, Y=Y[k]) for k in range(len(turn))]
