"""Joint positions that bring a chain's tip to its goals, or the knowledge that it does not get there."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import LEVER_M, Chain
from handeye_gan.geometry.se3 import Array

POSE_SIZE = 6
MAX_STEPS = 40  # five are usual; the rest are for the slow end near a singularity or a limit
ARRIVED_M = 1e-4  # an arm's repeatability
DAMPING = 0.25  # times the squared error, as in Sugihara (2011): firm far away, and none at the goal
LEAST_DAMPING = 1e-9  # keeps a singular posture solvable
SHORT_ARM_LEVER_M = 0.01  # an arm that cannot take every orientation gives that up, and not the position


class Arrival(NamedTuple):
    positions: Array
    T_base_tip: Array
    gaps: Array  # (n, 6): from the tip to the goal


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
        """For one goal the time is that of NumPy's calls, so they are kept few."""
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


def _damped_step(jacobian: Array, errors: Array, squares: Array) -> Array:
    """`jacobian` is (n, positions, 6). No step is longer than 1 / (2 √DAMPING), which is one radian."""
    damping = (DAMPING * squares + LEAST_DAMPING) * _IDENTITY
    return (jacobian @ np.linalg.solve(jacobian.swapaxes(1, 2) @ jacobian + damping, errors))[..., 0]
