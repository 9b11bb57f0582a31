"""Without a clock, a turned board or a move shows as a second cluster of views that also lies on the path.

Single letters are the poses of the loop H·X·C = Y.
"""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.variables import Move
from handeye_gan.calibration.adjustment.variables.poses import plain_state
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.diagnosis.changes import LEAST_SHARE
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.recording.thinning import ROUGH_VIEWS
from handeye_gan.calibration.registration import turns
from handeye_gan.calibration.registration.match import COMPARABLE_NOISE, WHITE, Match
from handeye_gan.calibration.registration.register import PROMISING, Registrar
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC

FAR_BETTER = 0.45  # half of a systematic error keeps about 0.6 of it


def on_one_cluster(match: Match) -> Match:
    """Refits a match that lies between two clusters. Unlike on a flawed arm, one side then fits far better alone."""
    fit = match.fit
    if match.systematic_ratio < WHITE or fit.inliers.sum() < 2 * MIN_POSES:
        return match
    errors = fit.loop.residuals[fit.inliers] * METRIC
    side = errors @ np.linalg.eigh(errors.T @ errors)[1][:, -1] > 0
    for half in sorted((side, ~side), key=np.sum, reverse=True):
        if half.sum() >= MIN_POSES:
            alone = Match(
                adjust(fit.recording, fit.state, fit.views[fit.inliers][half].at_most(ROUGH_VIEWS), iterations=10)
            )
            if alone.noise_m < FAR_BETTER * match.noise_m:
                whole = adjust(fit.recording, alone.fit.state, fit.views, alone.fit.noise)
                return replace(match, fit=whole) if whole.noise.size_m < FAR_BETTER * match.noise_m else match
    return match


def with_second_cluster(match: Match, rng: np.random.Generator) -> Match:
    """Returns the match with such a cluster turned back, or with both explanations of a move."""
    fit, recording = match.fit, match.fit.recording
    outliers = fit.views[~fit.inliers]
    if len(outliers) < max(MIN_POSES, LEAST_SHARE * len(fit.views)):
        return match
    registrar = Registrar(recording, rng, outliers.T_camera_target)
    found = min(
        registrar.from_estimate(fit.T_link_camera),
        registrar.icp(fit.T_link_camera, fit.T_link_target, 10),
        key=lambda found: found.distance,
    )
    if found.distance > PROMISING:
        return match
    other = Match(
        adjust(recording, plain_state(found.T_link_camera, found.T_link_target), outliers.at_most(ROUGH_VIEWS))
    )
    if not other.is_valid or other.noise_m > COMPARABLE_NOISE * match.noise_m:
        return match
    X, Y = other.fit.T_link_camera, other.fit.T_link_target
    if turns.quarter_turns((se3.inverse(fit.T_link_target) @ Y)[None])[0]:
        H = fit.loop.T_targetlink_cameralink.copy()
        H[~fit.inliers] = recording.path.nearest(Y @ se3.inverse(X @ outliers.T_camera_target))[0]
        return turns.turned_back(match, H)
    moves = Move.either(
        outliers.ids, se3.local_coordinates(fit.T_link_camera, X), se3.local_coordinates(fit.T_link_target, Y)
    )
    return replace(match, fit=adjust(recording, fit.state.plus(*moves), fit.views, fit.noise))
