"""A move so late that the poses since then give no result. The earlier ones would give a stale one."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.match import Match
from handeye_gan.calibration.refine import GATE, Fit
from handeye_gan.calibration.thinning import embed
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array


def left_out(fit: Fit) -> Array:
    """The views since the last inlier for which the robot's pose is known."""
    index = np.flatnonzero(fit.covered)
    return index[index > np.flatnonzero(fit.inliers).max(initial=-1)]


def follow_a_move(fit: Fit, is_stops: bool) -> bool:
    late, enough = left_out(fit), int(np.clip(fit.covered.sum() // 6, 3, 12))
    if len(late) >= enough:
        # After a move the residuals change no faster than the robot's pose, while failed detections jump about.
        jumps, steps = (_steps(T[late[-enough:]]) for T in (se3.from_rotvec_xyz(fit.errors), fit.H))
        return bool(np.quantile(jumps - 4 * steps, 0.25) <= GATE * fit.noise_m)
    if not is_stops or len(late) < 2:
        return False
    # Two bad stops do not agree on a new place for the camera by chance.
    implied = se3.inverse(fit.H[late[-2:]]) @ fit.model.Y[0] @ se3.inverse(fit.views.C[late[-2:]])
    away, apart = _steps(np.concatenate([fit.model.X[:1], implied]))
    return bool(apart < 0.5 * away)


def objected(match: Match) -> Match:
    message = (
        "The newest camera poses disagree with the earlier ones: the camera or the target has just moved. "
        "Keep the arm moving with the target in view, or add stops, and calibrate again."
    )
    return replace(match, objection=Finding("camera_moved", message))


def _steps(T: Array) -> Array:
    return np.linalg.norm(np.diff(embed(T), axis=0), axis=1)
