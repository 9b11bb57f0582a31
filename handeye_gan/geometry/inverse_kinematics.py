"""Joint positions that bring a chain's tip to its goals, or the knowledge that it does not get there."""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import add, gt, lt
from typing import NamedTuple

import numpy as np

from handeye_gan.geometry import scalar_chain, se3
from handeye_gan.geometry.chain import LEVER_M, Chain
from handeye_gan.geometry.se3 import Array

POSE_SIZE = 6
USUAL_STEPS = 10  # twice what a move across the table takes
MAX_STEPS = 40  # for the slow end near a singularity or a limit
ARRIVED_M = 1e-4  # an arm's repeatability
DAMPING = 0.25  # times the squared error, as in Sugihara (2011): firm far away, and none at the goal
LEAST_DAMPING = 1e-9  # keeps a singular posture solvable
SHORT_ARM_LEVER_M = 0.01  # an arm that cannot take every orientation gives that up, and not the position


class Arrival(NamedTuple):
    positions: Array
    T_base_tip: Array
    gaps: Array  # (n, 6): the rotation and the shift that are left, along any axes


@dataclass(frozen=True, eq=False)
class InverseKinematics:
    """Levenberg-Marquardt from where the arm stands, with the least motion of the joints, as Cartesian controllers go.

    The chain's angles are `positions @ coupling + offsets`, which allows for mimic joints. Joints that the chain passes
    upward carry its first link, as a head's do, and so they stay.
    """

    chain: Chain
    coupling: Array
    offsets: Array

    def solve(self, T_base_goal: Array, start: Array) -> Arrival:
        """For (n, 4, 4) goals and as many rows of positions. Where a goal is out of reach, the nearest pose."""
        if len(start) == 1 and self._scalar_chain and (usual := self._descend_one(T_base_goal[0], start[0])):
            return usual
        arrival = self._descend(T_base_goal, start, LEVER_M)
        return self._descend(T_base_goal, arrival.positions, SHORT_ARM_LEVER_M) if self.is_short else arrival

    @cached_property
    def is_short(self) -> bool:
        """Whether it has too few joints for every pose."""
        return int(self._moving.any(1).sum()) < POSE_SIZE

    @cached_property
    def limits(self) -> Array:
        """(2, positions): the lower and the upper ones."""
        limits = np.tile([[-np.inf], [np.inf]], len(self.coupling))
        for column, joint, offset in zip(self.coupling.T, self.chain.joints, self.offsets, strict=True):
            for k in np.flatnonzero(column):
                lower, upper = sorted((np.array(joint.limits) - offset) / column[k])
                limits[:, k] = max(limits[0, k], lower), min(limits[1, k], upper)
        return limits

    @cached_property
    def _moving(self) -> Array:
        return self.coupling * [not joint.is_upward for joint in self.chain.joints]

    @cached_property
    def _scalar_chain(self) -> scalar_chain.ScalarChain | None:
        """For the usual arm: six revolute joints or more, each with its own motor."""
        is_plain = np.array_equal(self._moving, np.eye(len(self.offsets))) and not self.offsets.any()
        is_revolute = not any(joint.is_prismatic for joint in self.chain.joints)
        return scalar_chain.ScalarChain(self.chain) if is_plain and is_revolute and not self.is_short else None

    def _descend_one(self, T_base_goal: Array, start: Array) -> Arrival | None:
        """The steps of `_descend` in half its time. None at a limit or a half turn, which are left to that."""
        assert self._scalar_chain
        goal, q, (lower, upper) = T_base_goal.tolist(), start.tolist(), self.limits.tolist()
        for _ in range(USUAL_STEPS):
            jacobian, tip = self._scalar_chain.jacobian(q, LEVER_M)
            gaps = scalar_chain.local_coordinates(tip, goal)
            if gaps is None or any(map(lt, q, lower)) or any(map(gt, q, upper)):
                break
            errors = [LEVER_M * gaps[0], LEVER_M * gaps[1], LEVER_M * gaps[2], *gaps[3:]]
            square = math.hypot(*errors) ** 2
            if square < ARRIVED_M**2:
                return Arrival(np.array([q]), np.array([[*tip, (0, 0, 0, 1)]]), np.array([gaps]))
            q = list(map(add, q, _damped_step(np.array(jacobian), np.array(errors)[:, None], square).tolist()))
        return None

    def _descend(self, goals: Array, start: Array, lever_m: float) -> Arrival:
        arrival = Arrival(np.empty_like(start), np.empty_like(goals), np.empty((len(goals), POSE_SIZE)))
        rows, metric, (lower, upper) = np.arange(len(goals)), np.array([lever_m] * 3 + [1.0] * 3), self.limits
        q = np.minimum(np.maximum(start, lower), upper)
        for steps_left in range(MAX_STEPS, -1, -1):
            jacobian, T_base_tip = self.chain.body_jacobian(q @ self.coupling + self.offsets)
            gaps = _gaps(T_base_tip, goals)
            errors = (gaps * metric)[..., None]
            squares = errors.swapaxes(1, 2) @ errors
            going = (squares >= ARRIVED_M**2).nonzero()[0] if steps_left else rows[:0]
            if len(going) < len(rows):
                arrival.positions[rows], arrival.T_base_tip[rows], arrival.gaps[rows] = q, T_base_tip, gaps
                if not len(going):
                    break
                rows, goals, q, jacobian = rows[going], goals[going], q[going], jacobian[going]
                errors, squares = errors[going], squares[going]
            jacobian = self._moving @ jacobian * metric
            next_q = q + _damped_step(jacobian, errors, squares)
            within = np.minimum(np.maximum(next_q, lower), upper)
            if np.count_nonzero(within != next_q):  # the other joints make up for one that stays at its limit
                is_held = (within == q) & (within != next_q)
                within = (q + _damped_step(jacobian * ~is_held[..., None], errors, squares)).clip(lower, upper)
            q = within
        return arrival


_IDENTITY = np.eye(POSE_SIZE)
_POSITION = np.array([0.0, 0, 0, 1])  # picks a pose's last column


def _gaps(T_base_tip: Array, T_base_goal: Array) -> Array:
    """(n, 6): from the tip to the goal, along the tip's axes."""
    from_tip = T_base_goal[:, :3] - T_base_tip[:, :3] * _POSITION
    T_tip_goal = T_base_tip[:, :3, :3].swapaxes(1, 2) @ from_tip
    return np.concatenate([se3.rotation_log(T_tip_goal[..., :3]), T_tip_goal[..., 3]], 1)


def _damped_step(jacobian: Array, errors: Array, squares: Array | float) -> Array:
    """`jacobian` is (..., positions, 6). No step is longer than 1 / (2 √DAMPING), which is one radian."""
    damping = (DAMPING * squares + LEAST_DAMPING) * _IDENTITY
    return (jacobian @ np.linalg.solve(jacobian.swapaxes(-1, -2) @ jacobian + damping, errors))[..., 0]
