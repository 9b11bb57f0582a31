"""What a result says beside the published pose: where its working error holds, and the corrected cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.block import Role
from handeye_gan.calibration.adjustment.blocks.joints import FixedJoints
from handeye_gan.calibration.adjustment.covariance import Uncertainty, carried
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.judge import DISTANCE_SIGMAS
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array


@dataclass(frozen=True, eq=False)
class Corrected:
    """The physical pose. It is right only together with `details`: the corrected joints and lens."""

    T_parent_child: Array
    covariance: Array
    working_error_m: float
    details: dict[str, Any]


def corrected_of(diagnosis: Diagnosis, T_child_camera: Array) -> Corrected | None:
    fit = diagnosis.corrected
    if fit is None or diagnosis.corrected_error_m is None:
        return None
    # With a lens that is kept, the joints come from the physical fit, and σ covers the distance to its pose.
    source = diagnosis.physical if fit.model.first(FixedJoints) else fit
    uncertainty, T_parent_child = Uncertainty(source), fit.X @ se3.inverse(T_child_camera)
    details: dict[str, Any] = {}
    for block in source.model.only(Role.COMPENSATED, Role.EXPORTED).blocks:
        details |= block.exported(uncertainty.of(block))
    distance = se3.local_coordinates(fit.X, source.X) / DISTANCE_SIGMAS
    covariance = carried(uncertainty.of(source.model.blocks[0]) + np.outer(distance, distance), fit.X, T_parent_child)
    return Corrected(T_parent_child, covariance, diagnosis.corrected_error_m, details)


def region_of(fit: Fit) -> dict[str, list[float]]:
    """The box in the base frame that the effector stayed in, and the target's distances from the camera."""
    hands, ranges = (
        fit.recording.upright(fit.H)[:, :3, 3],
        np.linalg.norm(fit.views.C[fit.inliers, :3] @ np.r_[fit.recording.centre, 1], axis=1),
    )
    parts = {"effector_min_m": hands.min(0), "effector_max_m": hands.max(0), "range_m": [ranges.min(), ranges.max()]}
    return {name: np.round(values, 3).tolist() for name, values in parts.items()}


def scatter_m(fit: Fit, X: Array) -> float:
    """The working error of another X, to which all of these views are new."""
    scene = fit.scene
    offsets = (se3.inverse(scene.Y) @ scene.H @ X @ scene.C)[fit.inliers, :3, 3]
    return float(np.sqrt(offsets.var(0).sum()))


def lens_of(fit: Fit) -> dict[str, Any] | None:
    optics = fit.recording.optics
    return (fit.scene.beliefs.lens or optics.lens).as_dict() if optics else None
