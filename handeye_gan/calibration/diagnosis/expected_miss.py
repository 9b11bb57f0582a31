"""The camera sees a point, and the robot sends its tool there: the rms distance between the two, over a work box.

It has three parts: the known difference between the models in use and the estimated cell, the estimate's uncertainty
with every flaw that was looked for, and the held-out scatter that no flaw explains. The point is taken as seen exactly.
"""

from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.poses import CameraPose
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.tasks import TOOL, Tasks, tasks_in
from handeye_gan.calibration.settings import WorkBox
from handeye_gan.geometry import se3
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array


class ExpectedMiss(NamedTuple):
    as_is_m: float
    corrected_m: float | None
    box: WorkBox


def expected_miss(diagnosis: Diagnosis, box: WorkBox | None) -> ExpectedMiss | None:
    """None if the arm's share cannot be known, or if it reaches no point of the box."""
    if diagnosis.working_error_m is None or not diagnosis.suspected.fit.state.find(JointOrigins):
        return None
    tasks = tasks_in(box, diagnosis.suspected.fit)
    if tasks is None:
        return None
    physical = diagnosis.physical
    unknown = _variance(diagnosis.suspected, tasks)
    unknown += max(0.0, physical.working_error_m**2 - _detector_variance(physical.fit))

    def miss_m(in_use: CameraSolution) -> float:
        known = _misses(in_use.fit, physical.fit, tasks)
        return float(np.sqrt(np.mean((known**2).sum(1)) + unknown))

    corrected_m = miss_m(diagnosis.corrected.solution) if diagnosis.corrected else None
    return ExpectedMiss(miss_m(diagnosis.published), corrected_m, tasks.box)


def _misses(in_use: Fit, true: Fit, tasks: Tasks) -> Array:
    """(n, 3): where the tool arrives, less the point."""
    (T_base_camera, tool), (true_T_base_camera, true_tool) = (_camera_and_tool(fit, tasks) for fit in (in_use, true))
    aims = se3.transformed(T_base_camera @ se3.inverse(true_T_base_camera), tasks.points)
    return (aims - tasks.points) + (true_tool - tool)


def _camera_and_tool(fit: Fit, tasks: Tasks) -> tuple[Array, Array]:
    """In the base by this fit's models: the camera's pose as it looks, and the tool's position as it reaches."""
    assert fit.recording.arm
    joints, chain = fit.state.find(JointOrigins), fit.recording.arm.chain
    chain = chain.corrected(joints.corrections) if joints else chain
    T_base_cameralink = np.eye(4) if tasks.look_angles is None else chain.hand(tasks.look_angles)
    return T_base_cameralink @ fit.T_link_camera, se3.transformed(chain.hand(tasks.reach_angles), TOOL)


def _variance(suspected: CameraSolution, tasks: Tasks) -> float:
    """Of the miss, propagated from the covariance of the camera's pose and the joints."""
    fit = suspected.fit
    assert fit.recording.arm
    (pose,), (joints,), chain = fit.state.every(CameraPose), fit.state.every(JointOrigins), fit.recording.arm.chain

    def point_jacobian(angles: Array) -> Array:
        """Of each task's point, were it fixed to the effector."""
        levers = tasks.points - chain.hand(angles)[:, :3, 3]
        return se3.point_jacobian(levers) @ joints.tip_jacobian(chain, angles)

    jacobian_joints, T_base_cameralink = point_jacobian(tasks.reach_angles), np.eye(4)
    if tasks.look_angles is not None:  # what looking and reaching share is no miss
        jacobian_joints -= point_jacobian(tasks.look_angles)
        T_base_cameralink = chain.hand(tasks.look_angles)
    levers = se3.transformed(se3.inverse(T_base_cameralink), tasks.points) - pose.T[:3, 3]
    jacobian_pose = -T_base_cameralink[..., :3, :3] @ se3.point_jacobian(levers)
    jacobian = np.concatenate([jacobian_pose, jacobian_joints], 2)
    weight = gram(jacobian) / len(jacobian)
    return suspected.cell.uncertainty.mean_square(suspected.camera, [pose.key, joints.key], weight)


def _detector_variance(fit: Fit) -> float:
    """Of the target's centre in one view. Stops without corners do not show it, and then all scatter counts."""
    recording, views = fit.recording, fit.views[fit.inliers]
    if recording.optics and views.pixels is not None:
        lens = fit.loop.model.lens or recording.optics.lens
        resection = Resection.of(fit.loop.T_camera_target[fit.inliers], recording.optics.points, views.pixels, lens)
        pixel_variance = (resection.residuals_px**2).sum() / (2 * resection.seen.sum() - 6 * len(views))
        jacobian = se3.point_jacobian(resection.T_camera_target[:, :3, :3] @ recording.target_centre)
        return float(
            pixel_variance * np.sum(jacobian @ np.linalg.inv(resection.pose_information) * jacobian) / len(views)
        )
    if not (recording.is_moving and fit.is_timed):
        return 0.0
    # The arm's errors change slowly along a path, so what differs between neighbouring views is the detector's.
    differences = np.diff(fit.loop.residuals[fit.inliers, 3:], axis=0)
    return float(np.mean((differences**2).sum(1)) / 2)
