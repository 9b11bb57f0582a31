"""Joint positions that bring a chain's tip to its goals, or the knowledge that it does not get there."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from handeye_gan.geometry import scalar_chain, se3
from handeye_gan.geometry.chain import LEVER_M, METRIC, Chain
from handeye_gan.geometry.se3 import Array

POSE_SIZE = 6
TOLERANCE_M = 1e-4  # a tip that is nearer to its goal has arrived, as an ordinary arm repeats no better
MAX_STEPS = 40  # a move across the table takes five. The rest is for the slow end near a singularity or a limit
SHORT_ARM_RAD = np.radians(3)  # by which the errors of an arm with under six joints may tilt its tool
CONVERGED = 1e-5  # radians or metres: a smaller step of the joints moves no arm's tip by TOLERANCE_M
DAMPING = 0.25  # times the squared error, as in Sugihara (2011): firm far away, and none at the goal
LEAST_DAMPING = 1e-9  # keeps a singular posture solvable
# An arm that cannot take every orientation gives that up, and not the position. It does so only near the goal, as
# otherwise the position's damping would keep the orientation from getting there.
NEAR_M = 2 * LEVER_M * SHORT_ARM_RAD
POSITION_FIRST = np.repeat([1 / 30, 1.0], 3)  # the position then keeps a thousandth of what that tilt would move it


class Arrival(NamedTuple):
    positions: Array
    T_base_tip: Array
    gaps: Array  # (n, 6): the rotation and the shift that are left, along the base's axes

    @property
    def distances(self) -> Array:
        """The (2, n) radians and metres that are left."""
        return np.hypot.reduce(self.gaps.reshape(-1, 2, 3), 2).T


@dataclass(frozen=True, eq=False)
class InverseKinematics:
    """A Levenberg-Marquardt solver that goes from where the arm stands, with the least motion of the joints.

    The chain's angles are `positions @ coupling + offsets`, which allows for mimic joints. Joints that the chain passes
    upward carry its first link, as a head's do, and so they stay unless `moves_every_joint`.
    """

    chain: Chain
    coupling: Array
    offsets: Array
    moves_every_joint: bool = False

    def solve(self, T_base_goal: Array, start: Array, steps: int = MAX_STEPS) -> Arrival:
        """Solves for (n, 4, 4) goals from as many rows of positions. Out of reach, it gives the nearest pose."""
        q = start.clip(*self.limits)
        if len(q) == 1:
            return self._solve_one(T_base_goal[0], q[0], steps)
        return self.solve_within(np.broadcast_to(self.limits[:, None], (2, *q.shape)), T_base_goal, q, steps)

    @classmethod
    def of(cls, chain: Chain, moves_every_joint: bool = False) -> "InverseKinematics":
        """Returns the solver whose positions are the chain's own angles."""
        return cls(chain, np.eye(len(chain.joints)), np.zeros(len(chain.joints)), moves_every_joint)

    def solve_within(self, bounds: Array, T_base_goal: Array, start: Array, steps: int) -> Arrival:
        """Solves with (2, n, positions) bounds for each goal in place of the joints' limits."""
        arrival = Arrival(np.empty_like(start), np.empty_like(T_base_goal), np.empty((len(start), POSE_SIZE)))
        rows, q = np.arange(len(start)), start
        for steps_left in range(steps, -1, -1):
            jacobian, T_base_tip = self.chain.jacobian(q @ self.coupling + self.offsets)
            gaps = se3.local_coordinates(T_base_tip, T_base_goal[rows])
            arrival.positions[rows], arrival.T_base_tip[rows], arrival.gaps[rows] = q, T_base_tip, gaps
            if not steps_left:
                break
            errors = METRIC * gaps
            is_away = _squared(errors).ravel() >= TOLERANCE_M**2
            rows, q = rows[is_away], q[is_away]
            next_q = self._stepped(q, METRIC * jacobian[is_away].swapaxes(1, 2), errors[is_away], bounds[:, rows])
            is_moving = _squared(next_q - q).ravel() >= CONVERGED**2
            rows, q = rows[is_moving], next_q[is_moving]
            if not len(rows):
                break
        return arrival

    def is_reached(self, arrival: Arrival) -> Array:
        radians, metres = arrival.distances
        return (metres <= TOLERANCE_M) & (radians <= (SHORT_ARM_RAD if self.is_short else TOLERANCE_M / LEVER_M))

    @cached_property
    def is_short(self) -> bool:
        """Whether it has too few joints for every pose."""
        return int(self._moving.any(1).sum()) < POSE_SIZE

    @cached_property
    def limits(self) -> Array:
        """The (2, positions) lower and upper limits."""
        limits = np.tile([[-np.inf], [np.inf]], len(self.coupling))
        for column, joint, offset in zip(self.coupling.T, self.chain.joints, self.offsets, strict=True):
            for k in np.flatnonzero(column):
                lower, upper = sorted((np.array(joint.limits) - offset) / column[k])
                limits[:, k] = max(limits[0, k], lower), min(limits[1, k], upper)
        return limits

    @cached_property
    def _moving(self) -> Array:
        return self.coupling * [self.moves_every_joint or not joint.is_upward for joint in self.chain.joints]

    @cached_property
    def _scalar_chain(self) -> scalar_chain.ScalarChain:
        return scalar_chain.ScalarChain(self.chain)

    def _solve_one(self, T_base_goal: Array, q: Array, steps: int) -> Arrival:
        """Takes the steps of `solve_within` with far fewer calls of NumPy, which keeps a command under 1 ms."""
        goal = T_base_goal.tolist()
        for steps_left in range(steps, -1, -1):
            jacobian, tip = self._scalar_chain.jacobian((q @ self.coupling + self.offsets).tolist())
            gaps = scalar_chain.local_coordinates(tip, goal)
            errors = METRIC * gaps
            if not steps_left or _squared(errors) < TOLERANCE_M**2:
                break
            next_q = self._stepped(q, METRIC * jacobian, errors, self.limits)
            if _squared(next_q - q) < CONVERGED**2:
                break
            q = next_q
        return Arrival(q[None], np.array([[*tip, (0, 0, 0, 1)]]), np.array([gaps]))

    def _stepped(self, q: Array, jacobian: Array, errors: Array, bounds: Array) -> Array:
        """Steps within the bounds. `jacobian` is (..., joints, 6) and `errors` (..., 6), both in metres."""
        jacobian, lower, upper = self._moving @ jacobian, bounds[0], bounds[1]
        if self.is_short:
            weights = np.where(_squared(errors) < NEAR_M**2, POSITION_FIRST, 1.0)
            jacobian, errors = jacobian * weights, errors * weights.reshape(errors.shape)
        next_q = q + _damped_step(jacobian, errors)
        within = np.minimum(np.maximum(next_q, lower), upper)
        if np.count_nonzero(within != next_q):  # the other joints make up for one that stays at its limit
            is_held = (within == q) & (within != next_q)
            within = (q + _damped_step(jacobian * ~is_held[..., None], errors)).clip(lower, upper)
        return within


_IDENTITY = np.eye(POSE_SIZE)


def _squared(vectors: Array) -> Array:
    """Returns the squared length of one vector, or (n, 1, 1) of many, so that it scales their matrices."""
    return vectors @ vectors if vectors.ndim == 1 else vectors[:, None] @ vectors[:, :, None]


def _damped_step(jacobian: Array, errors: Array) -> Array:
    """Returns the step for a (..., positions, 6) Jacobian. None is longer than 1 / (2 √DAMPING), or one radian."""
    damped = jacobian.swapaxes(-1, -2) @ jacobian + (DAMPING * _squared(errors) + LEAST_DAMPING) * _IDENTITY
    return (jacobian @ np.linalg.solve(damped, errors[..., None]))[..., 0]
