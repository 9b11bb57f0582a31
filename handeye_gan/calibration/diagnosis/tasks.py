"""Points in a work box, with the joint angles from which the robot would look at each and reach for it."""

from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.settings import WorkBox
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain
from handeye_gan.geometry.se3 import Array

TOOL = np.array([0, 0, 0.1])  # in the effector: a usual gripper's length
POINTS = 60  # give an rms to about a tenth
MARGIN_M = 0.2  # by which the default box exceeds the places where the target was seen
REACHED_M = 0.02  # the miss changes little over so short a distance
STEPS, LAST_STEPS = 8, 3  # of the inverse kinematics. Each turns a joint by up to 0.2 rad, so eight by a right angle


class Tasks(NamedTuple):
    box: WorkBox
    points: Array  # (n, 3), in the base
    look_angles: Array | None  # None if the camera is fixed to the base
    reach_angles: Array


def tasks_in(box: WorkBox | None, fit: Fit) -> Tasks | None:
    """Of the points that the arm reaches, if there are any. `fit` must know the joint angles."""
    recording, loop = fit.recording, fit.loop
    assert recording.arm and loop.robot.angles is not None
    chain, recorded = recording.arm.chain, recording.reordered(loop.robot.angles[fit.inliers])
    rides = not recording.is_chain_reversed
    T_base_target = fit.T_link_target if rides else chain.hand(recorded) @ fit.T_link_target
    seen = np.broadcast_to(se3.transformed(T_base_target, recording.target_centre), (len(recorded), 3))
    low, high = box or (seen.min(0) - MARGIN_M, seen.max(0) + MARGIN_M)

    rng = np.random.default_rng(recording.settings.seed)
    points, views = rng.uniform(low, high, (POINTS, 3)), rng.integers(len(recorded), size=POINTS)
    start = recorded[views]
    reach_angles = _reaching(chain, points, start)
    is_reached = np.linalg.norm(se3.transformed(chain.hand(reach_angles), TOOL) - points, axis=1) < REACHED_M
    if not is_reached.any():
        return None
    look_angles = None
    if rides:  # the camera looks at each point as it once looked at the target
        T_base_effector = chain.hand(start)
        T_base_effector[:, :3, 3] += points - seen[views]
        look_angles = _angles_for(chain, T_base_effector, start, STEPS)[is_reached]
    points = points[is_reached]
    box = box or WorkBox(points.min(0).round(3).tolist(), points.max(0).round(3).tolist())
    return Tasks(box, points, look_angles, reach_angles[is_reached])


def _reaching(chain: Chain, points: Array, start: Array) -> Array:
    """With the tool pointing down the base's z axis, or else as nearly so as the arm can."""
    R = chain.hand(start)[:, :3, :3]
    axes = np.cross(R[:, :, 2], [0, 0, -1])
    sines = np.linalg.norm(axes, axis=1, keepdims=True).clip(1e-9)
    R = se3.rotation_exp(axes / sines * np.arctan2(sines, -R[:, 2:, 2])) @ R
    nearest = _angles_for(chain, se3.from_parts(R, points - R @ TOOL), start, STEPS)
    R = chain.hand(nearest)[:, :3, :3]
    return _angles_for(chain, se3.from_parts(R, points - R @ TOOL), nearest, LAST_STEPS)


def _angles_for(chain: Chain, T_base_effector: Array, start: Array, steps: int) -> Array:
    """Joints on the base's own branch, such as a head's, stay as they are."""
    room = np.array([0 if joint.is_upward else np.inf for joint in chain.joints])
    return chain.reach(T_base_effector, start, (start - room, start + room), steps)
