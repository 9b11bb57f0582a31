"""The part of the held-out errors that the cell makes, and not the detector's noise."""

import numpy as np

from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.recording.thinning import SAMPLE
from handeye_gan.geometry import se3
from handeye_gan.geometry.resection import Resection


def unexplained_variance(solution: CameraSolution) -> float:
    """Returns the unexplained variance of the target's position in one view."""
    fit = solution.fit
    point = fit.recording.target_centre if fit.recording.optics else fit.noise.pivot(fit.stop_count)
    held_out, fitted = (
        residuals @ se3.point_jacobian(point).T for residuals in (solution.held_out_residuals, solution.residuals)
    )
    # A held-out error also holds the estimate's own, which the miss counts already, and a fitted one is too small by
    # as much. Their product has the variance of the view's own error.
    products = held_out * fitted
    if fit.recording.optics and fit.views.pixels is not None:
        return max(0.0, products.sum(1).mean() - _variance_by_corners(fit))
    frames = fit.views.frame_counts[fit.inliers]
    follows = (frames[1:] == 1) & (frames[:-1] == 1) & fit.recording.is_moving & fit.is_timed
    if follows.mean() > 1 / 2:
        # The arm's errors change slowly along a path, so what differs between neighbouring frames is the detector's.
        return max(0.0, products.sum(1).mean() - (np.diff(fitted, axis=0)[follows] ** 2).sum(1).mean() / 2)
    # Single poses do not show the detector's noise. But it lies mostly along the line of sight, unlike the arm's error.
    T_target_camera = se3.inverse(fit.loop.T_camera_target[fit.inliers])
    sights = T_target_camera[:, :3, 3] - point
    sights /= np.linalg.norm(sights, axis=1, keepdims=True)
    across = products.sum(1) - (held_out * sights).sum(1) * (fitted * sights).sum(1)
    return max(0.0, 3 / 2 * across.mean())


def _variance_by_corners(fit: Fit) -> float:
    optics, pixels, resection = fit.recording.optics, fit.views.pixels, fit.loop.resection
    assert optics and pixels is not None
    views = np.flatnonzero(fit.inliers)[:: 1 + fit.inliers.sum() // (SAMPLE // 2)]
    if resection is None:
        resection = Resection.of(fit.views.T_camera_target[views], optics.points, pixels[views], optics.lens)
        views = np.arange(len(views))
    pixel_variances = (resection.residuals_px[views] ** 2).sum(1) / (2 * resection.seen[views].sum(1) - 6)
    jacobian = se3.point_jacobian(resection.T_camera_target[views, :3, :3] @ fit.recording.target_centre)
    gains = (jacobian @ np.linalg.inv(resection.pose_information[views]) * jacobian).sum((1, 2))
    return float(np.mean(pixel_variances * gains))
