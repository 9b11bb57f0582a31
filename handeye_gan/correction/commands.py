"""The joint positions or the pose to send to a controller, and the reasons to send none."""

from typing import NamedTuple

import numpy as np

from handeye_gan.correction.configurations import along_line, has_configurations, singularities, turned_toward
from handeye_gan.correction.kinematics import Kinematics
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import LEVER_M
from handeye_gan.geometry.inverse_kinematics import Arrival, InverseKinematics
from handeye_gan.geometry.se3 import Array

BEYOND_LIMIT = 0.1  # radians or metres. A URDF's limits lie within the hard stops, but by less than this
BATCH = 2500  # goals at a time. It bounds the memory, and more are no faster

_LEVERS_M = np.array([LEVER_M] * 3 + [1.0])
_AT_SINGULARITY = (
    "the arm stands at a singularity, as with a straight elbow or wrist, so it is unknown to which side its controller "
    "bends it; bend it first"
)
_PASSES_SINGULARITY = (
    "the goal lies at or beyond a singularity, so it is unknown with which elbow or wrist the controller arrives; "
    "ask again with the arm in the configuration that it will have"
)


class Commands(NamedTuple):
    positions: Array  # of the joints
    T_base_effector: Array  # for a controller with the nominal model


class Commander:
    def __init__(self, arm: Kinematics, plausible_m: float) -> None:
        """`plausible_m` limits the correction, and also its rotation at the usual lever."""
        self._arm, self._plausible_m = arm, plausible_m
        self._solver = InverseKinematics(arm.corrected, arm.coupling, arm.offsets)
        self.limits, self._has_configurations = self._solver.limits, has_configurations(arm)

    def commands(self, T_base_goal: Array, q: Array) -> Commands:
        """Returns the commands for (n, 4, 4) goals and n rows of finite positions. It raises if a goal has none."""
        commands = Commands(np.empty(q.shape), np.empty_like(T_base_goal))
        for first in range(0, len(q), BATCH):
            batch = slice(first, first + BATCH)
            try:
                commands.positions[batch], commands.T_base_effector[batch] = self._commands(
                    T_base_goal[batch], q[batch]
                )
            except _NoCommand as refusal:
                row, cause = refusal.args
                error = InputError(f"goal {first + row}: {cause}" if len(q) > 1 else cause)
                # The node logs one refusal from each line that raises, so that line stays in the traceback.
                raise error.with_traceback(refusal.__traceback__) from None
        return commands

    def _commands(self, goals: Array, q: Array) -> Commands:
        self._check_start(q)
        arrival = self._solver.solve(goals, q)
        is_reached = self._solver.is_reached(arrival)
        if self._has_configurations:
            is_reached = self._keep_configuration(goals, q, arrival, is_reached)
        if not is_reached.all():
            row = int(is_reached.argmin())
            raise _NoCommand(row, self._unreached(arrival, row))
        T_base_nominal = self._arm.nominal.forward_kinematics(self._arm.angles(arrival.positions))
        self._check_plausible(T_base_nominal, arrival.T_base_tip)
        if self._solver.is_short:  # its controller can solve only for a pose that the nominal arm takes
            return Commands(arrival.positions, T_base_nominal)
        return Commands(arrival.positions, T_base_nominal @ np.linalg.solve(arrival.T_base_tip, goals))

    def _keep_configuration(self, goals: Array, q: Array, arrival: Arrival, is_reached: Array) -> Array:
        """Returns which goals are reached with the elbow and the wrist as in `q`, which a controller keeps.

        Where the solver's long steps have changed those, or have ended short, `arrival` takes the rows of a slower way.
        """
        is_singular, is_passed = singularities(self._arm, q, arrival.positions)
        if is_singular.any():
            raise _NoCommand(is_singular.argmax(), _AT_SINGULARITY)
        is_done = is_reached & ~is_passed
        for turns_first in (False, True):
            rows = np.flatnonzero(~is_done)
            if not len(rows):
                return is_done
            start = turned_toward(self._arm, self.limits, goals[rows], q[rows]) if turns_first else q[rows]
            slow, is_done[rows] = along_line(self._arm, self._solver, goals[rows], start)
            for whole, part in zip(arrival, slow, strict=True):
                whole[rows[is_done[rows]]] = part[is_done[rows]]
        if (is_beyond := is_reached & ~is_done).any():
            raise _NoCommand(is_beyond.argmax(), _PASSES_SINGULARITY)
        return is_done

    def _check_plausible(self, T_base_nominal: Array, T_base_true: Array) -> None:
        # A column's change is how far the tip of that axis moves, or the origin. That spares us a logarithm.
        shifts_m = np.hypot.reduce((T_base_nominal - T_base_true)[:, :3], 1) * _LEVERS_M
        is_plausible = shifts_m.max(1) <= self._plausible_m
        if not is_plausible.all():
            row, most = is_plausible.argmin(), _size(self._plausible_m, self._plausible_m / LEVER_M)
            radians, metres = se3.distance(T_base_nominal[row], T_base_true[row])
            raise _NoCommand(
                row,
                f"the correction there is {_size(metres, radians)}, and more than {most} is implausible for this "
                "calibration; calibrate again with views near that place",
            )

    def _check_start(self, q: Array) -> None:
        lower, upper = self.limits
        is_beyond = np.maximum(lower - q, q - upper) > BEYOND_LIMIT
        if is_beyond.any():
            row, k = np.argwhere(is_beyond)[0]
            raise _NoCommand(
                row,
                f"the joint {self._arm.joint_names[k]!r} stands at {q[row, k]:.4g}, beyond its limits of "
                f"{lower[k]:.4g} to {upper[k]:.4g}; expected radians or metres, for this URDF",
            )

    def _unreached(self, arrival: Arrival, row: int) -> str:
        radians, metres = arrival.distances[:, row]
        gap = _size(metres, radians)
        is_at_limit = (arrival.positions[row] == self.limits).any(0)
        names = [repr(name) for name, is_at in zip(self._arm.joint_names, is_at_limit, strict=True) if is_at]
        limits = f", with {' and '.join(names)} at the joint limit. It may reach from another posture" if names else ""
        return f"the goal is beyond reach from where the arm stands: it stops {gap} short{limits}"


class _NoCommand(Exception):
    """A refusal whose arguments are the goal's row and the cause."""


def _size(metres: float, radians: float) -> str:
    return f"{1e3 * metres:.1f} mm and {np.degrees(radians):.1f}°"
