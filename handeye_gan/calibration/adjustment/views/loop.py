"""The kinematic loop that each view closes, with its residual and the Jacobians by each of its poses.

The camera and the target are each fixed to a link, and a chain of joints leads from the target's to the camera's:

    T_targetlink_cameralink · T_link_camera · T_camera_target = T_link_target

Equations write this as H·X·C = Y. The poses that H takes during a recording are the robot's path.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.views.model import MeasurementModel
from handeye_gan.calibration.recording.recording import Recording, Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import REPEATABILITY_M
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array

LEAST_TRUSTED_SHARE = 0.25  # of a slow robot's views, those nearest to its samples are always kept


@dataclass(frozen=True, eq=False)
class RobotSamples:
    """The robot at each view, as it reports itself."""

    T_targetlink_cameralink: Array
    angles: Array | None  # (n, joints) in the chain's order, where the model needs them and the robot gives them
    rate: Array  # (n, 6): the motion each second, or without a clock the path's direction
    is_known: Array  # False in a gap of the robot's stream


@dataclass(frozen=True, eq=False)
class KinematicLoop:
    """The four poses of the loop at each view, with the model's effects.

    A Jacobian is (n, 6, 6): of the residual, by a step of that pose along its parent's axes, at zero residual.
    """

    recording: Recording
    views: Views
    model: MeasurementModel
    robot: RobotSamples
    T_targetlink_cameralink: Array
    T_link_camera: Array
    T_camera_target: Array
    T_link_target: Array
    resection: Resection | None  # where the model moves the pixels

    @classmethod
    def of(
        cls, recording: Recording, views: Views, model: MeasurementModel, whitening: Array | None = None
    ) -> "KinematicLoop":
        """Closes the loop at each view. Without a clock, `whitening` says which point of the path is the nearest."""
        X = _at_each_view(model.T_link_camera, model.shifts.get("camera"), len(views))
        Y = _at_each_view(model.T_link_target, model.shifts.get("target"), len(views))
        if model.robot_times_s is None:
            C, resection = _detected(recording, views, model, None)
            robot = _nearest_samples(recording, model, X, C, Y, whitening)
        else:
            robot = _timed_samples(recording, model)
            twist = None if model.readout_s is None else _camera_twist(robot, X)
            C, resection = _detected(recording, views, model, twist)
        H = model.corrected_chain_pose(robot.T_targetlink_cameralink, recording, robot.angles)
        return cls(recording, views, model, robot, H, X, C, Y, resection)

    @cached_property
    def residuals(self) -> Array:
        return residuals(*self._poses)

    @cached_property
    def predicted_T_camera_target(self) -> Array:
        H, X, _, Y = self._poses
        return se3.inverse(H @ X) @ Y

    @cached_property
    def jacobian_chain(self) -> Array:
        return jacobian_chain(*self._poses)

    @cached_property
    def jacobian_camera(self) -> Array:
        _, X, C, _ = self._poses
        return se3.step_transfer(self._R_target_cameralink, lever=se3.apply(X[:, :3, :3], C[:, :3, 3]))

    @cached_property
    def jacobian_detection(self) -> Array:
        return se3.step_transfer(self._R_target_cameralink @ self.T_link_camera[:, :3, :3])

    @cached_property
    def jacobian_target(self) -> Array:
        return -se3.step_transfer(self.T_link_target[:, :3, :3].swapaxes(1, 2))

    @cached_property
    def tangent(self) -> Array:
        """The residual's (n, 6) change as the robot goes on along its path."""
        return se3.apply(self.jacobian_chain, self.robot.rate)

    @property
    def angles(self) -> Array:
        """The joint angles along the chain, of a robot that is known to give them."""
        assert self.robot.angles is not None
        return self.robot.angles

    @property
    def _poses(self) -> tuple[Array, Array, Array, Array]:
        return self.T_targetlink_cameralink, self.T_link_camera, self.T_camera_target, self.T_link_target

    @cached_property
    def _R_target_cameralink(self) -> Array:
        return self.T_link_target[:, :3, :3].swapaxes(1, 2) @ self.T_targetlink_cameralink[:, :3, :3]


def residuals(H: Array, X: Array, C: Array, Y: Array) -> Array:
    """Returns the (n, 6) pose at which each view puts the target, in the target's frame."""
    return se3.as_rotvec_xyz(se3.inverse(Y) @ H @ X @ C)


def jacobian_chain(H: Array, X: Array, C: Array, Y: Array) -> Array:
    R_target_targetlink = np.broadcast_to(Y[..., :3, :3].swapaxes(-1, -2), (len(H), 3, 3))
    return se3.step_transfer(R_target_targetlink, lever=se3.apply(H[:, :3, :3], (X @ C)[:, :3, 3]))


def _at_each_view(T: Array, shift: Array | None, count: int) -> Array:
    return np.broadcast_to(T, (count, 4, 4)) if shift is None else se3.retract(T, shift)


def _detected(
    recording: Recording, views: Views, model: MeasurementModel, twist: Array | None
) -> tuple[Array, Resection | None]:
    """Returns T_camera_target as the detector would have given it with the model's lens, shutter and target."""
    C, resection, optics = views.T_camera_target, None, recording.optics
    if optics and views.pixels is not None and model.moves_pixels:
        start = C if views.warm_start is None else views.warm_start
        lens, readout_s = model.lens or optics.lens, model.readout_s or 0
        points = optics.points if model.corner_offsets is None else optics.points + model.corner_offsets
        pixels, centre = views.pixels, lens.K[:2, 2]
        if model.zoom is not None:
            pixels = centre + (pixels - centre) / model.zoom[:, None, None]
        resection = Resection.of(start, points, pixels, lens, readout_s, twist)
        C = resection.T_camera_target
    if "detection" in model.shifts:
        C = se3.retract(C, model.shifts["detection"])
    return se3.from_parts(C[:, :3, :3], C[:, :3, 3] * model.position_scale), resection


def _camera_twist(robot: RobotSamples, X: Array) -> Array:
    """Returns the camera's (n, 6) motion each second against the target, along its own axes."""
    R_targetlink_cameralink = robot.T_targetlink_cameralink[:, :3, :3]
    R_camera_targetlink = (R_targetlink_cameralink @ X[:, :3, :3]).swapaxes(1, 2)
    lever = se3.apply(R_targetlink_cameralink, X[:, :3, 3])
    return se3.apply(se3.step_transfer(R_camera_targetlink, lever), robot.rate)


def _timed_samples(recording: Recording, model: MeasurementModel) -> RobotSamples:
    timeline, times_s = recording.timeline, model.robot_times_s
    assert timeline and times_s is not None
    H, rate, is_known = timeline.at(times_s)
    error_m = timeline.interpolation_error_m(times_s)
    if error_m[is_known].any():  # an error near the repeatability adds nothing to the noise
        is_known &= error_m <= max(2 * REPEATABILITY_M, np.quantile(error_m[is_known], LEAST_TRUSTED_SHARE))
    return RobotSamples(H, recording.angles_at(times_s) if model.arm_errors else None, rate, is_known)


def _nearest_samples(
    recording: Recording, model: MeasurementModel, X: Array, C: Array, Y: Array, whitening: Array | None
) -> RobotSamples:
    true_H = Y @ se3.inverse(X @ C)
    metric = None if whitening is None else whitening @ jacobian_chain(true_H, X, C, Y)
    # The path holds what the robot reported, so the corrections are undone first. They change slowly along it,
    # and two fixed-point steps suffice.
    reported_H, angles = true_H, None
    for _ in range(2 if model.arm_errors else 0):
        angles = recording.angles_near(reported_H)
        reported_H = true_H @ se3.inverse(model.corrected_chain_pose(reported_H, recording, angles)) @ reported_H
    H, direction = recording.path.nearest(reported_H, metric)
    return RobotSamples(H, angles, direction, np.ones(len(C), bool))
