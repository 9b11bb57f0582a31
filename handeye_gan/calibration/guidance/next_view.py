"""The view that would most reduce a tool's expected miss, by the adjustment's posterior."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variables import Clock, Readout, Shift, TargetPose
from handeye_gan.calibration.adjustment.variables.detector_bias import exact_resection
from handeye_gan.calibration.adjustment.views.fit import POSE_ROWS, Fit
from handeye_gan.calibration.adjustment.views.loop import KinematicLoop
from handeye_gan.calibration.guidance.candidates import Candidates, candidates
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

AHEAD = 10  # views: what one more minute of an operator's time would give
RANGE_EXPONENT = 1.5  # a detector's error sideways grows with the range, and that in depth with its square
NOISE_FACTORS = 0.7, 3.0  # the arm's share of the noise stays, and a map's origin may be anywhere


@dataclass(frozen=True, eq=False)
class NextView:
    T_camera_target: Array
    angles: Array | None  # from the base to the effector
    variance: float  # of the miss, whichever models are in use
    gain: float  # the part of it that AHEAD such views would remove


def next_view(full: CameraSolution, miss: ExpectedMiss | None) -> NextView:
    """Returns the best view under the full model, in which a flaw that has not shown yet gets its chance."""
    fit, recording = full.fit, full.fit.recording
    options = candidates(fit, np.random.default_rng(recording.settings.seed))
    stops = _as_stops(fit, options)
    jacobians = stops.equations[..., :-1] / np.sqrt(stops.robust_weights)[:, None, None]
    jacobians[:, :POSE_ROWS] /= _noise_factors(fit, options.T_camera_target)[:, None, None]
    if miss:
        columns = fit.state.columns(stops.state.keys)
        covariance = miss.posterior.covariance[np.ix_(columns, columns)]
        rows = miss.jacobians[..., columns].reshape(-1, 3, len(columns))
        weight, floor = gram(rows) / len(rows), np.mean(miss.hidden + miss.scatter)
        jacobians /= np.sqrt(miss.overdispersion)  # new views will share their errors as the old ones do
    else:
        columns = full.cell.state.columns(stops.state.keys)
        covariance, weight, floor = full.cell.posterior[np.ix_(columns, columns)], _target_weight(stops), 0.0

    # Each candidate would be a Kalman update. The one that lowers the miss most is applied, and so on.
    chosen, before = [], np.sum(weight * covariance)
    for _ in range(AHEAD):
        cross = jacobians @ covariance
        gains = np.linalg.solve(cross @ jacobians.swapaxes(1, 2) + np.eye(jacobians.shape[1]), cross)
        chosen.append(int(np.einsum("nik,nik->n", gains, cross @ weight).argmax()))
        covariance = covariance - cross[chosen[-1]].T @ gains[chosen[-1]]
    best, after = chosen[0], max(0, np.sum(weight * covariance))
    angles = None if options.robot.angles is None else recording.reordered(options.robot.angles[best])
    return NextView(options.T_camera_target[best], angles, float(before + floor), float(before - after))


def _noise_factors(fit: Fit, T_camera_target: Array) -> Array:
    """Returns factors on the fit's one noise, as a detector's grows with the range."""
    ranges_m = np.linalg.norm(se3.transformed(T_camera_target, fit.recording.target_centre), axis=1)
    seen_m = np.linalg.norm(fit.target_centres, axis=1)
    return np.clip((ranges_m / np.sqrt(np.mean(seen_m**2))) ** RANGE_EXPONENT, *NOISE_FACTORS)


def _target_weight(stops: Fit) -> Array:
    """Returns the quadratic form of how far a view misplaces the target, which stands in for an expected miss."""
    target = stops.state.only(TargetPose)
    jacobian = se3.point_jacobian(stops.recording.target_centre) @ stops.jacobian
    jacobian[..., stops.state.columns([target.key])] = 0  # a robot aims by the view, not by the target's fitted place
    return gram(jacobian) / len(jacobian)


def _as_stops(fit: Fit, options: Candidates) -> Fit:
    """Returns the candidates as stops that came out just as predicted."""
    recording, T_camera_target, count = fit.recording, options.T_camera_target, len(options.T_camera_target)
    model = replace(fit.loop.model, shifts={}, robot_times_s=np.zeros(count))
    resection, optics = None, recording.optics
    if optics and fit.loop.resection:
        resection = exact_resection(T_camera_target, optics.points, model.lens or optics.lens)
    views = Views(T_camera_target, None, np.arange(count))
    state = fit.state.without(Clock, Readout, Shift)  # these need motion, or concern the past
    stops = Fit(recording, views, state, replace(fit.noise, pixel_sigma_px=fit.pixel_sigma_px))
    stops.loop = KinematicLoop(
        recording,
        views,
        model,
        options.robot,
        options.T_targetlink_cameralink,
        np.broadcast_to(fit.loop.T_link_camera[-1], T_camera_target.shape),
        T_camera_target,
        np.broadcast_to(fit.loop.T_link_target[-1], T_camera_target.shape),
        resection,
    )
    return stops
