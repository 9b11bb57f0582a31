"""Slow ways to a goal that keep the arm's configuration: the straight line, and a turn toward it before that."""

import math

import numpy as np

from handeye_gan.correction.kinematics import Kinematics
from handeye_gan.correction.singularities import singularities
from handeye_gan.geometry import se3
from handeye_gan.geometry.inverse_kinematics import Arrival, InverseKinematics
from handeye_gan.geometry.se3 import Array

WAYPOINTS = 8  # a half turn of the tool then goes in steps that leave the elbow about still
TRACKING_STEPS = 2  # toward each, as it need not be met


def along_line(arm: Kinematics, solver: InverseKinematics, T_base_goal: Array, q: Array) -> tuple[Arrival, Array]:
    """The arrival, and for each row whether it is at the goal, in the configuration of `q`."""
    way, T_base_start = [q], arm.T_base_link(q)
    for share in np.arange(1, WAYPOINTS) / WAYPOINTS:
        T_base_waypoint = se3.interpolate(T_base_start, T_base_goal, np.full(len(q), share))
        way.append(solver.solve(T_base_waypoint, way[-1], TRACKING_STEPS).positions)
    arrival = solver.solve(T_base_goal, way[-1])
    _, is_passed = singularities(arm, np.array(way), np.array([*way[1:], arrival.positions]))
    return arrival, solver.is_reached(arrival) & ~is_passed.any(0)


def turned_toward(arm: Kinematics, limits: Array, T_base_goal: Array, q: Array) -> Array:
    """About the first joint, so that the line stays clear of its axis."""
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
