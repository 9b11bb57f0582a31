"""Keeping the arm's elbow, wrist and shoulder: the singularities between configurations, and ways that pass none."""

import math

import numpy as np

from handeye_gan.correction.kinematics import Kinematics
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC
from handeye_gan.geometry.inverse_kinematics import Arrival, InverseKinematics
from handeye_gan.geometry.se3 import Array

# Where along a move the Jacobian is taken. None is halfway, where the move to a mirrored elbow is exactly singular.
SHARES = np.linspace(0, 1, 6)
SINGULAR_M = 1e-3  # the tip's least motion for a radian: about half a degree from a straight elbow or wrist
TRIAL_POSTURES = 8  # random ones, of which at least one is far from singular
WAYPOINTS = 8  # a half turn of the tool then goes in steps that leave the elbow about still
TRACKING_STEPS = 2  # toward each, as it need not be met


def has_configurations(arm: Kinematics) -> bool:
    """Returns False for an arm with a spare joint, which can go round most singularities."""
    postures = np.random.default_rng(0).uniform(-1, 1, (TRIAL_POSTURES, len(arm.joint_names)))
    return bool(arm.moving) and not _is_singular(arm.nominal_jacobian(postures) * METRIC).all()


def singularities(arm: Kinematics, start: Array, end: Array) -> tuple[Array, Array]:
    """Returns for each row whether `start` is singular, and whether the joints' direct way passes a singularity.

    One direction of the tip's motion reverses there, and with it the sign of det(J_before J_afterᵀ).
    """
    jacobians = arm.nominal_jacobian(start + np.multiply.outer(SHARES, end - start)) * METRIC
    is_reversed = np.linalg.det(jacobians[:-1] @ jacobians[1:].swapaxes(-1, -2)) < 0
    return _is_singular(jacobians[0]), is_reversed.any(0)


def _is_singular(jacobians: Array) -> Array:
    """Returns whether some motion of the joints leaves the tip still."""
    return np.linalg.eigvalsh(jacobians @ jacobians.swapaxes(-1, -2))[..., 0] < SINGULAR_M**2


def along_line(arm: Kinematics, solver: InverseKinematics, T_base_goal: Array, q: Array) -> tuple[Arrival, Array]:
    """Returns where a straight line ends, and for each row whether that is the goal in the configuration of `q`."""
    way, T_base_start = [q], arm.T_base_link(q)
    for share in np.arange(1, WAYPOINTS) / WAYPOINTS:
        T_base_waypoint = se3.interpolate(T_base_start, T_base_goal, np.full(len(q), share))
        way.append(solver.solve(T_base_waypoint, way[-1], TRACKING_STEPS).positions)
    arrival = solver.solve(T_base_goal, way[-1])
    _, is_passed = singularities(arm, np.array(way), np.array([*way[1:], arrival.positions]))
    return arrival, solver.is_reached(arrival) & ~is_passed.any(0)


def turned_toward(arm: Kinematics, limits: Array, T_base_goal: Array, q: Array) -> Array:
    """Returns `q` with the first joint turned toward the goal, so that the line stays clear of its axis."""
    first = arm.moving[0]
    axis, velocity = np.split(arm.nominal_jacobian(q)[:, 0], 2, axis=1)
    if not axis.any():  # a slide
        return q
    axis_to_tip = se3.cross(velocity, axis)
    axis_to_goal = axis_to_tip + (T_base_goal - arm.T_base_link(q))[:, :3, 3]
    angle = q[:, first] + np.arctan2((velocity * axis_to_goal).sum(1), (axis_to_tip * axis_to_goal).sum(1))
    lower, upper = limits[:, first]
    angle += math.tau * (angle + math.tau <= upper) * (angle < lower)  # the long way round, if only that is open
    angle -= math.tau * (angle - math.tau >= lower) * (angle > upper)
    turned = q.copy()
    turned[:, first] = angle
    return turned.clip(*limits)
