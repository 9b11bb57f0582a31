"""The equation H·X·C = Y for each view: what the blocks believe, and the poses and derivatives that follow."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.resection import Resection
from handeye_gan.calibration.recording.recording import Recording, Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

NEGLIGIBLE_DOUBT_M = 2e-4  # an interpolation that misses by less adds nothing to a detector's noise
LEAST_TRUSTED_SHARE = 0.25  # of a slow robot's views, those nearest to its samples are always kept


@dataclass(frozen=True, eq=False)
class Beliefs:
    """Each block sets its part. The defaults are a flawless cell."""

    X: Array = field(default_factory=lambda: np.eye(4))
    Y: Array = field(default_factory=lambda: np.eye(4))
    camera_shift: Array | None = None  # (n, 6): the step from X to where the camera was at each view
    target_shift: Array | None = None
    robot_times_s: Array | None = None  # None: each view is matched to the nearest point of the path
    true_hand: Callable[[Array, Any], Array] | None = None  # from T_base_effector as reported, and the joint angles
    stretch: Array = field(default_factory=lambda: np.ones(3))  # corrects the target's position in the camera
    lens: Any = None  # the Intrinsics, where they are not those that gave the poses
    readout_s: float | None = None


@dataclass(frozen=True, eq=False)
class Scene:
    """Arrays have a row for each view. A `by_` is (n, 6, 6): the residual by a step along the parent's axes."""

    recording: Recording
    views: Views
    beliefs: Beliefs
    reported_H: Array
    angles: Any  # (n, joints), where a block needs them and the robot gives them
    H: Array
    X: Array
    C: Array
    Y: Array
    rate: Array  # (n, 6): H's motion each second, or without a clock the path's direction
    covered: Array  # the robot's pose is known
    resection: Resection | None  # where a block concerns the pixels

    @classmethod
    def of(cls, recording: Recording, views: Views, beliefs: Beliefs, whiten: Array | None = None) -> "Scene":
        X, Y = (
            _shifted(beliefs.X, beliefs.camera_shift, len(views)),
            _shifted(beliefs.Y, beliefs.target_shift, len(views)),
        )
        if beliefs.robot_times_s is None:
            C, resection = _measured(recording, views, beliefs, None)
            reported, angles, rate, covered = _by_nearness(recording, beliefs, X, C, Y, whiten)
        else:
            reported, rate, covered = _by_time(recording, beliefs.robot_times_s)
            angles = recording.angles_at(beliefs.robot_times_s) if beliefs.true_hand else None
            twist = None if beliefs.readout_s is None else _camera_twist(reported, X, rate)
            C, resection = _measured(recording, views, beliefs, twist)
        H = _true(recording, beliefs, reported, angles)
        return cls(recording, views, beliefs, reported, angles, H, X, C, Y, rate, covered, resection)

    def through_pixels(self, by_block: Array) -> Array:
        """The residuals' derivative by parameters that move the corners' pixels so."""
        assert self.resection
        return self.by_C * np.r_[1, 1, 1, self.beliefs.stretch] @ self.resection.pose_step(by_block)

    @cached_property
    def errors(self) -> Array:
        return residuals(self.H, self.X, self.C, self.Y)

    @cached_property
    def predicted_C(self) -> Array:
        return se3.inverse(self.H @ self.X) @ self.Y

    @cached_property
    def by_H(self) -> Array:
        return robot_jacobian(self.H, self.X, self.C, self.Y)

    @cached_property
    def by_hand(self) -> Array:
        """For a step of T_base_effector, of which H may be the inverse."""
        if self.recording.settings.mounting == "eye-in-hand":
            return self.by_H
        return self.by_H @ _about(-self.H[:, :3, :3], -se3.inverse(self.H)[:, :3, 3])

    @cached_property
    def by_X(self) -> Array:
        return _about(self._R_target_parent, se3.apply(self.X[:, :3, :3], self.C[:, :3, 3]))

    @cached_property
    def by_C(self) -> Array:
        return _about(self._R_target_parent @ self.X[:, :3, :3])

    @cached_property
    def by_Y(self) -> Array:
        return _about(-self.Y[:, :3, :3].swapaxes(1, 2))

    @cached_property
    def tangent(self) -> Array:
        """(n, 6): the residual's change as H goes on along the path."""
        return se3.apply(self.by_H, self.rate)

    @cached_property
    def _R_target_parent(self) -> Array:
        return self.Y[:, :3, :3].swapaxes(1, 2) @ self.H[:, :3, :3]


def residuals(H: Array, X: Array, C: Array, Y: Array) -> Array:
    """(n, 6): where each view puts the target, in the target's frame."""
    return se3.as_rotvec_xyz(se3.inverse(Y) @ H @ X @ C)


def robot_jacobian(H: Array, X: Array, C: Array, Y: Array) -> Array:
    R = np.broadcast_to(Y[..., :3, :3].swapaxes(-1, -2), (len(H), 3, 3))
    return _about(R, se3.apply(H[:, :3, :3], (X @ C)[:, :3, 3]))


def _about(R: Array, arm: Array | None = None) -> Array:
    J = np.zeros((len(R), 6, 6))
    J[:, :3, :3] = J[:, 3:, 3:] = R
    if arm is not None:
        J[:, 3:, :3] = -R @ se3.hat(arm)
    return J


def _shifted(T: Array, shift: Array | None, count: int) -> Array:
    return np.broadcast_to(T, (count, 4, 4)) if shift is None else se3.retract(T, shift)


def _measured(
    recording: Recording, views: Views, beliefs: Beliefs, twist: Array | None
) -> tuple[Array, Resection | None]:
    C, resection, optics = views.C, None, recording.optics
    if optics and views.pixels is not None and (beliefs.lens or beliefs.readout_s is not None):
        resection = Resection.of(
            C if views.guesses is None else views.guesses,
            optics.points,
            views.pixels,
            beliefs.lens or optics.lens,
            beliefs.readout_s or 0,
            twist,
        )
        C = resection.C
    return se3.from_parts(C[:, :3, :3], C[:, :3, 3] * beliefs.stretch), resection


def _camera_twist(H: Array, X: Array, rate: Array) -> Array:
    speed = rate[:, 3:] + np.cross(rate[:, :3], se3.apply(H[:, :3, :3], X[:, :3, 3]))
    return (np.stack([rate[:, :3], speed], 1) @ H[:, :3, :3] @ X[:, :3, :3]).reshape(-1, 6)


def _true(recording: Recording, beliefs: Beliefs, H: Array, angles: Array | None) -> Array:
    return H if beliefs.true_hand is None else recording.upright(beliefs.true_hand(recording.upright(H), angles))


def _by_time(recording: Recording, times_s: Array) -> tuple[Array, Array, Array]:
    assert recording.timeline
    H, rate, known = recording.timeline.at(times_s)
    doubt_m = recording.timeline.doubt_m(times_s)
    if doubt_m[known].any():
        known &= doubt_m <= max(NEGLIGIBLE_DOUBT_M, np.quantile(doubt_m[known], LEAST_TRUSTED_SHARE))
    return H, rate, known


def _by_nearness(
    recording: Recording, beliefs: Beliefs, X: Array, C: Array, Y: Array, whiten: Array | None
) -> tuple[Array, Array | None, Array, Array]:
    wanted, angles = Y @ se3.inverse(X @ C), None
    metric = None if whiten is None else whiten @ robot_jacobian(wanted, X, C, Y)
    if beliefs.true_hand is not None:
        # The path holds what the robot reported, and its error changes slowly along it.
        true = wanted
        for _ in range(2):
            angles = recording.angles_near(wanted)
            wanted = true @ se3.inverse(_true(recording, beliefs, wanted, angles)) @ wanted
    H, direction = recording.path.nearest(wanted, metric)
    return H, angles, direction, np.ones(len(C), bool)
