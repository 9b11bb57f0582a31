"""What a result says beside the published pose: where its working error holds, and the corrected cell."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.covariance import propagated
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import residuals
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variable import Role
from handeye_gan.calibration.diagnosis.comparison import DISTANCE_SIGMAS
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array


@dataclass(frozen=True, eq=False)
class Corrected:
    """The physical pose. It is right only together with `details`: the corrected joints and lens."""

    T_parent_child: Array
    covariance: Array
    working_error_m: float
    details: dict[str, Any]
    expected_miss_m: float | None = None


def corrected_of(diagnosis: Diagnosis, T_child_camera: Array) -> Corrected | None:
    if diagnosis.corrected is None:
        return None
    solution, _, working_error_m = diagnosis.corrected
    # Fixed joints come from the physical solution, and σ then covers the distance to its pose.
    source = diagnosis.physical if any(variable.is_fixed for variable in solution.fit.state) else solution
    details = _exported(solution) if source is solution else _exported(source) | _exported(solution)
    T_link_camera = solution.fit.T_link_camera
    T_parent_child = T_link_camera @ se3.inverse(T_child_camera)
    distance = se3.local_coordinates(T_link_camera, source.fit.T_link_camera) / DISTANCE_SIGMAS
    covariance = propagated(source.pose_covariance + np.outer(distance, distance), T_link_camera, T_parent_child)
    return Corrected(T_parent_child, covariance, working_error_m, details)


def _exported(solution: CameraSolution) -> dict[str, Any]:
    details: dict[str, Any] = {}
    for variable in solution.fit.state.with_roles(Role.COMPENSATED, Role.EXPORTED).free:
        details |= variable.exported(solution.fit.loop, partial(solution.covariance, variable.key))
    return details


def region_of(fit: Fit) -> dict[str, list[float]]:
    """The box in the base frame that the effector stayed in, and the target's distances from the camera."""
    hands = fit.recording.as_base_effector(fit.T_targetlink_cameralink)[:, :3, 3]
    centres = se3.transformed(fit.views.T_camera_target[fit.inliers], fit.recording.target_centre)
    ranges = np.linalg.norm(centres, axis=1)
    parts = {"effector_min_m": hands.min(0), "effector_max_m": hands.max(0), "range_m": [ranges.min(), ranges.max()]}
    return {name: np.round(values, 3).tolist() for name, values in parts.items()}


def scatter_m(fit: Fit, T_link_camera: Array) -> float:
    """The working error of another pose of the camera, to which all of these views are new."""
    loop = fit.loop
    errors = residuals(loop.T_targetlink_cameralink, T_link_camera, loop.T_camera_target, loop.T_link_target)
    return float(np.sqrt(errors[fit.inliers, 3:].var(0).sum()))


def lens_of(fit: Fit) -> dict[str, Any] | None:
    optics = fit.recording.optics
    return (fit.loop.model.lens or optics.lens).as_dict() if optics else None
