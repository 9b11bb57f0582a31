"""Guesses of X and Y in H·X·C = Y that lay the mean of the camera's poses on a mean of the robot's."""

from itertools import cycle, islice

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate
from handeye_gan.solvers.moments import AXIS_FLIPS
from handeye_gan.solvers.principal_frames import PrincipalFrames

REGION_SHARES = 0.1, 0.6  # of the robot's poses. For more, the whole set's mean is near enough
LEAST_REGION = 3  # poses, for turns about two axes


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
