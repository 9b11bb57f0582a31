"""The part of the held-out errors that the cell makes, and not the detector's noise."""

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.geometry import se3
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array

CORNER_VIEWS = 50  # show the corners' noise to a few per cent


def unexplained_variance(solution: CameraSolution) -> float:
    """Of the target's position in one view."""
    fit = solution.fit
    point = fit.recording.target_centre if fit.recording.optics else fit.noise.pivot(fit.stop_count)
    errors = solution.held_out_residuals @ se3.point_jacobian(point).T
    return max(0.0, float(np.mean((errors**2).sum(1))) - _detector_variance(fit, errors))


def _detector_variance(fit: Fit, errors: Array) -> float:
    """Stops without corners do not show it, and then all scatter counts."""
    if fit.recording.optics and fit.views.pixels is not None:
        return _variance_by_corners(fit)
    if not (fit.recording.is_moving and fit.is_timed):
        return 0.0
    # The arm's errors change slowly along a path, so what differs between neighbouring frames is the detector's.
    frames = fit.views.frame_counts[fit.inliers]
    differences = np.diff(errors, axis=0)[(frames[1:] == 1) & (frames[:-1] == 1)]
    return float((differences**2).sum() / 2 / len(errors))


def _variance_by_corners(fit: Fit) -> float:
    optics, pixels, resection = fit.recording.optics, fit.views.pixels, fit.loop.resection
    assert optics and pixels is not None
    views = np.flatnonzero(fit.inliers)[:: 1 + fit.inliers.sum() // CORNER_VIEWS]
    if resection is None:
        resection = Resection.of(fit.views.T_camera_target[views], optics.points, pixels[views], optics.lens)
        views = np.arange(len(views))
    pixel_variances = (resection.residuals_px[views] ** 2).sum(1) / (2 * resection.seen[views].sum(1) - 6)
    jacobian = se3.point_jacobian(resection.T_camera_target[views, :3, :3] @ fit.recording.target_centre)
    gains = (jacobian @ np.linalg.inv(resection.pose_information[views]) * jacobian).sum((1, 2))
    return float(np.mean(pixel_variances * gains))
