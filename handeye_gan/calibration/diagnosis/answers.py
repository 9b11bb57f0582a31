"""What a result says beside the published pose: where its working error holds, and the corrected cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.covariance import covering, propagated
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.loop import residuals
from handeye_gan.calibration.corrections import details_of
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array


@dataclass(frozen=True, eq=False)
class Corrected:
    """The camera's pose for `details`, which holds the corrected joints and lens. It is right only with them."""

    T_parent_child: Array
    covariance: Array
    working_error_m: float
    details: dict[str, Any]
    expected_miss_m: float | None = None
    nearby_miss_m: float | None = None


def corrected_of(diagnosis: Diagnosis, T_child_camera: Array) -> Corrected | None:
    if diagnosis.corrected is None:
        return None
    answer, physical = diagnosis.corrected, diagnosis.physical
    T_parent_child = answer.T_link_camera @ se3.inverse(T_child_camera)
    of_camera = covering(physical.pose_covariance, physical.fit.T_link_camera, answer.T_link_camera)
    covariance = propagated(of_camera, answer.T_link_camera, T_parent_child)
    return Corrected(T_parent_child, covariance, answer.working_error_m, details_of(answer.solution))


def region_of(fit: Fit) -> dict[str, list[float]]:
    """Returns the box in the base frame that the effector stayed in, and the target's distances from the camera."""
    hands = fit.recording.as_base_effector(fit.T_targetlink_cameralink)[:, :3, 3]
    ranges = np.linalg.norm(fit.target_centres, axis=1)
    parts = {"effector_min_m": hands.min(0), "effector_max_m": hands.max(0), "range_m": [ranges.min(), ranges.max()]}
    return {name: np.round(values, 3).tolist() for name, values in parts.items()}


def scatter_m(fit: Fit, T_link_camera: Array) -> float:
    """Returns the rms distance by which these views misplace the target, with the camera at that pose."""
    loop = fit.loop
    errors = residuals(loop.T_targetlink_cameralink, T_link_camera, loop.T_camera_target, loop.T_link_target)
    at_centre = errors[fit.inliers] @ se3.point_jacobian(fit.recording.target_centre).T
    return float(np.sqrt(at_centre.var(0).sum()))


def lens_of(fit: Fit) -> dict[str, Any] | None:
    optics = fit.recording.optics
    return (fit.loop.model.lens or optics.lens).as_dict() if optics else None
