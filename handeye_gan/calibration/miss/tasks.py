"""Points in a work box, with the joint angles from which the robot would look at each and reach for it."""

from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment import folds
from handeye_gan.calibration.adjustment.covariance import HALVINGS
from handeye_gan.calibration.adjustment.residual import INDEPENDENT_STOPS
from handeye_gan.calibration.adjustment.variables.joint_origins import IDLE
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.miss.sight import spread_over_image
from handeye_gan.calibration.settings import WorkBox
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain, embed
from handeye_gan.geometry.inverse_kinematics import Arrival, InverseKinematics
from handeye_gan.geometry.se3 import Array

GRID = 5  # cells along x and along y. The miss varies slowly, and a map of these can show each one's figure
MARGIN_M = 0.2  # by which the default box exceeds the places where the target was seen
REACHED_M = 0.02  # the miss changes little over so short a distance
HARDLY_REACHED = 0.15  # of a given box's points. Fewer do not stand for it
STEPS = 8  # of the inverse kinematics, which can so turn a joint halfway round


class Tasks(NamedTuple):
    """The points that the arm reaches, with a row for each in every array."""

    box: WorkBox
    points: Array  # in the base
    in_camera: Array  # the same, as the camera sees them
    cells: Array  # of the grid, counted along x first
    views: Array  # the recorded view whose posture it starts from
    look_angles: Array | None  # None if the camera is fixed to the base
    reach_angles: Array
    target_m: list[float]  # the target's mean place in the base
    is_substitute: bool = False  # for a given box that is out of reach: good only for judging a correction


def tasks_of(fit: Fit) -> Tasks | None:
    """Returns None if the arm reaches no point, even around the target. `fit` must know the joint angles."""
    if given := fit.recording.settings.work_box:
        tasks, arrivals = _tasks_in(given, fit)
        if len(tasks.points) >= HARDLY_REACHED * len(arrivals):
            return tasks
    tasks, arrivals = _tasks_in(_default_box(fit), fit)
    if len(tasks.points) < len(arrivals) / 2:  # the box is then cut to the reach of a short arm, or a planar one
        tasks, _ = _tasks_in(_rounded(arrivals.min(0), arrivals.max(0)), fit)
    return tasks._replace(is_substitute=bool(given)) if len(tasks.points) else None


def _default_box(fit: Fit) -> WorkBox:
    """Returns a box around the target's places. It ends at the target's back, as a table or a wall may be there."""
    T_base_target, C = _T_base_target(fit)[fit.inliers], fit.loop.T_camera_target[fit.inliers]
    seen = se3.transformed(T_base_target, fit.recording.target_centre)
    front = (T_base_target[:, :3, 2] * np.sign(se3.inverse(C)[:, 2:3, 3])).mean(0)
    facing = np.sign(front) * (abs(front) == abs(front).max())
    return _rounded(seen.min(0) - MARGIN_M * (facing <= 0), seen.max(0) + MARGIN_M * (facing >= 0))


def _rounded(low: Array, high: Array) -> WorkBox:
    return WorkBox(low.round(3).tolist(), high.round(3).tolist())


def _T_base_target(fit: Fit) -> Array:
    """Returns the target's pose at each view."""
    if fit.recording.is_chain_reversed:
        return se3.inverse(fit.loop.T_targetlink_cameralink) @ fit.loop.T_link_target
    return fit.loop.T_link_target


def _typical_views(fit: Fit) -> Array:
    """Returns the central view of each compact part of the path, so that more of the same motion changes little."""
    halvings = HALVINGS - (fit.stop_count <= INDEPENDENT_STOPS)  # a few stops stand for half as many postures
    labels, points, views = folds.by_place({"": fit}, halvings)[""], embed(fit.T_targetlink_cameralink), []
    for label in np.unique(labels):
        own = np.flatnonzero(labels == label)
        distances_m = np.linalg.norm(points[own] - points[own].mean(0), axis=1)
        views.append(own[distances_m.round(9).argmin()])  # or rounding errors would choose between a pair
    return np.flatnonzero(fit.inliers)[views]


def _tasks_in(box: WorkBox, fit: Fit) -> tuple[Tasks, Array]:
    """Returns the tasks, and for every point the nearest that the tool comes to it."""
    recording = fit.recording
    assert recording.arm
    chain, recorded = recording.arm.chain, recording.reordered(fit.loop.angles)
    # Every cell takes the same postures, or the map would show their differences and not the places'.
    postures, inliers = _typical_views(fit), np.flatnonzero(fit.inliers)
    cells, layers = np.divmod(np.arange(GRID**2 * len(postures)), len(postures))
    shares = (np.c_[cells % GRID, cells // GRID, layers] + 0.5) / [GRID, GRID, len(postures)]
    points = box.min_m + shares * np.subtract(box.max_m, box.min_m)

    views = postures[layers]
    # The calibration says nothing of a joint that stood still. Those on the base's own branch stay, as a head's do.
    is_used = (np.ptp(recorded[inliers], axis=0) > IDLE) & [not joint.is_upward for joint in chain.joints]
    start, room, tool = recorded[views], np.where(is_used, np.inf, 0), np.array(recording.settings.tool)
    bounds, seen = (
        np.array([start - room, start + room]),
        se3.transformed(_T_base_target(fit)[views], recording.target_centre),
    )
    if is_used[0] and not chain.joints[0].is_prismatic:
        start = _facing(chain, points, start, seen)

    solver = InverseKinematics.of(chain)
    reach_angles, T_base_reached, _ = _reaching(solver, points, tool, start, bounds)
    arrivals = se3.transformed(T_base_reached, tool)
    kept = np.linalg.norm(arrivals - points, axis=1) < REACHED_M
    look_angles, T_base_camera = None, fit.T_link_camera
    if not recording.is_chain_reversed:  # the camera is turned as it once was, and has the point anywhere in its image
        T_base_effector = chain.forward_kinematics(start)
        T_base_effector[:, :3, 3] += points - se3.transformed(
            T_base_effector @ fit.T_link_camera, spread_over_image(fit, views, layers)
        )
        look_angles = solver.solve_within(bounds, T_base_effector, start, STEPS).positions[kept]
        T_base_camera = chain.forward_kinematics(look_angles) @ fit.T_link_camera
    in_camera = se3.transformed(se3.inverse(T_base_camera), points[kept])
    target_m = seen.mean(0).round(3).tolist()
    tasks = Tasks(box, points[kept], in_camera, cells[kept], views[kept], look_angles, reach_angles[kept], target_m)
    return tasks, arrivals


def _facing(chain: Chain, points: Array, start: Array, seen: Array) -> Array:
    """Returns the angles once the first joint has swung the target's centre round to each point."""
    T_base_joint, axis = chain.joints[0].before @ chain.joints[0].origin, chain.joints[0].axis
    before, wanted = (se3.transformed(se3.inverse(T_base_joint), each) for each in (seen, points))
    across = (before * wanted).sum(1) - (before @ axis) * (wanted @ axis)
    turns = np.arctan2(np.cross(before, wanted) @ axis, across)
    return start + np.outer(turns, np.eye(start.shape[1])[0])


def _reaching(solver: InverseKinematics, points: Array, tool: Array, start: Array, bounds: Array) -> Arrival:
    """Reaches the points with the effector's z axis pointing down the base's, or as nearly so as the arm can."""
    R = solver.chain.forward_kinematics(start)[:, :3, :3]
    axes = np.cross(R[:, :, 2], [0, 0, -1])
    sines = np.linalg.norm(axes, axis=1, keepdims=True).clip(1e-9)
    R = se3.rotation_exp(axes / sines * np.arctan2(sines, -R[:, 2:, 2])) @ R
    nearest = solver.solve_within(bounds, se3.from_parts(R, points - R @ tool), start, STEPS)
    R = nearest.T_base_tip[:, :3, :3]
    return solver.solve_within(bounds, se3.from_parts(R, points - R @ tool), nearest.positions, STEPS // 4)
