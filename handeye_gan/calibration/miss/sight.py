"""Where the camera sees points, and how its flaws misplace them, by depth and by PnP."""

import numpy as np

from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.adjustment.variables import DepthScale, Focus, Lens, LensBias
from handeye_gan.calibration.adjustment.variables.detector_bias import PINHOLE, exact_resection
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.geometry import se3
from handeye_gan.geometry.resection import NEAREST_M, Resection
from handeye_gan.geometry.se3 import Array

USUAL_FIELD = np.array([0.69, 0.39])  # half of a RealSense's colour image, on the plane z = 1
USED_FIELD = 0.75  # of the image's width and height, as a part must be whole in it
NEAREST_POINT_M = 0.1  # no camera focuses closer
# As shares of that field. Each four have the mean and the variance of points that are spread evenly over it.
PLACES = np.array([[7, 4], [-7, -4], [-4, 7], [4, -7], [-7, 4], [7, -4], [4, 7], [-4, -7]]) / 10
WIDEST = 1.0  # on the plane z = 1. A fisheye sees further out, but nobody picks there
TILT_RAD = 0.5  # of a part against the camera. Which way it tilts decides what PnP makes of a distortion
MARKER = 0.02 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])  # its size hardly matters


def spread_over_image(fit: Fit, views: Array, places: Array) -> Array:
    """Returns a point in the camera for each of the views, as far away as its target. `places` index PLACES."""
    centres = se3.transformed(fit.loop.T_camera_target, fit.recording.target_centre)
    ahead = centres[fit.inliers].mean(0)
    offsets = PLACES[places % len(PLACES)] * _field(fit) @ fit.recording.R_camera_optical[:, :2].T
    return (ahead / np.linalg.norm(ahead).clip(NEAREST_M) + offsets) * np.linalg.norm(centres[views], axis=1)[:, None]


def sight_jacobians(fit: Fit, points: Array) -> Array:
    """Returns (ways of seeing, points, 3, size): the error of each (n, 3) point in the camera, by the fit's variables.

    A lens's polynomial means nothing outside the image, so a point there errs as one at the edge does.
    """
    field, optics, R_camera_optical = _field(fit), fit.recording.optics, fit.recording.R_camera_optical
    points = points @ R_camera_optical
    rays = np.c_[(points[:, :2] / abs(points[:, 2:]).clip(NEAREST_M)).clip(-field, field), np.ones(len(points))]
    places = rays * (np.linalg.norm(points, axis=1).clip(NEAREST_POINT_M) / np.linalg.norm(rays, axis=1))[:, None]
    lens = optics.lens if optics else PINHOLE
    turns = se3.rotation_exp(np.random.default_rng(0).uniform(-TILT_RAD, TILT_RAD, points.shape))
    markers = exact_resection(se3.from_parts(turns, places), MARKER, lens)
    by_pnp = np.zeros((len(points), 3, fit.state.size))
    for variable in fit.state.free:
        if (pixel_jacobian := _marker_jacobian(variable, markers)) is not None:
            by_pnp[..., fit.state.columns([variable.key])] = markers.pose_response(pixel_jacobian)[:, 3:]
    # A depth sensor puts the point on the same ray, at its true depth.
    jacobians = {"pnp": by_pnp, "depth": by_pnp - rays[..., None] * by_pnp[:, 2:]}
    return R_camera_optical @ np.array([jacobians[way] for way in fit.recording.settings.ways_of_seeing])


def _marker_jacobian(flaw: Variable, markers: Resection) -> Array | None:
    """Returns the Jacobian of any markers' pixels, if the flaw misplaces all that is seen and not the target alone."""
    match flaw:
        case Lens():
            return markers.jacobian_lens
        case LensBias():
            return flaw.pixel_jacobian(markers)
        case DepthScale():
            return markers.jacobian_lens[..., :1]
        case Focus():
            return markers.jacobian_lens[..., :1] * (1 / markers.T_camera_target[:, 2:3, 3:] - 1 / flaw.usual_depth_m)
    return None


def _field(fit: Fit) -> Array:
    """Returns how far from the optical axis points are seen, on the plane z = 1."""
    optics = fit.recording.optics
    if optics is None:
        return USED_FIELD * USUAL_FIELD
    half_image = np.array([optics.lens.width, optics.lens.height]) / 2 / np.diag(optics.lens.K)[:2]
    return np.minimum(USED_FIELD * half_image, WIDEST)
