"""Joint positions that bring a chain's tip to its goals, or the knowledge that it does not get there."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import LEVER_M, Chain
from handeye_gan.geometry.se3 import Array

POSE_SIZE = 6
MAX_STEPS = 40  # twice what a half turn takes at this stride, with the slow end near a singularity
STRIDE = 0.6  # radians or metres. Longer steps swing the elbow where no controller would
ARRIVED_M = 1e-4  # an arm's repeatability
DAMPING = 0.1  # times the squared error, as in Sugihara (2011): firm far away, and none at the goal
LEAST_DAMPING = 1e-9  # keeps a singular posture solvable
SHORT_ARM_LEVER_M = 0.01  # an arm that cannot take every orientation gives that up, and not the position


class Arrival(NamedTuple):
    positions: Array
    T_base_tip: Array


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

    def _descend(self, goals: Array, start: Array, lever_m: float) -> Arrival:
        arrival, rows = Arrival(np.empty_like(start), np.empty_like(goals)), np.arange(len(goals))
        metric, (lower, upper) = np.array([lever_m] * 3 + [1.0] * 3), self.limits
        q = np.minimum(np.maximum(start, lower), upper)
        for steps_left in range(MAX_STEPS, -1, -1):
            jacobian, T_base_tip = self.chain.body_jacobian(q @ self.coupling + self.offsets)
            in_base = se3.local_coordinates(T_base_tip, goals).reshape(-1, 2, 3)
            errors = (in_base @ T_base_tip[:, :3, :3]).reshape(-1, POSE_SIZE, 1) * metric[:, None]
            squares = errors.swapaxes(1, 2) @ errors
            going = np.flatnonzero(squares >= ARRIVED_M**2) if steps_left else rows[:0]
            if len(going) < len(rows):
                arrival.positions[rows], arrival.T_base_tip[rows] = q, T_base_tip
                if not len(going):
                    break
                rows, goals, q, jacobian = rows[going], goals[going], q[going], jacobian[going]
                errors, squares = errors[going], squares[going]
            jacobian = self._moving @ jacobian * metric
            step = _damped_step(jacobian, errors, squares)
            is_held = q == np.where(step < 0, lower, upper)
            if np.count_nonzero(is_held):  # the other joints make up for one that is at its limit
                step = _damped_step(jacobian * ~is_held[..., None], errors, squares)
            step *= STRIDE / abs(step).max(1, keepdims=True, initial=STRIDE)
            q = np.minimum(np.maximum(q + step, lower), upper)
        return arrival


_IDENTITY = np.eye(POSE_SIZE)


def _damped_step(jacobian: Array, errors: Array, squares: Array) -> Array:
    """`jacobian` is (n, positions, 6)."""
    damping = (DAMPING * squares + LEAST_DAMPING) * _IDENTITY
    return (jacobian @ np.linalg.solve(jacobian.swapaxes(1, 2) @ jacobian + damping, errors))[..., 0]
