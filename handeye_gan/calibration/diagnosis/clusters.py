"""Without a clock, a turned board or a move shows as a second group of views that also lies on the path."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.blocks.move import Move
from handeye_gan.calibration.adjustment.blocks.poses import plain_model
from handeye_gan.calibration.adjustment.solver import adjust
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.recording.thinning import METRIC
from handeye_gan.calibration.registration import turns
from handeye_gan.calibration.registration.match import WHITE, Match
from handeye_gan.calibration.registration.register import PROMISING, Registrar
from handeye_gan.geometry import se3

LEAST_SHARE = 0.05  # fewer leftovers cannot shift the result, and may lie on the path by chance
SAMPLE = 300
FAR_BETTER = 0.45  # half of a smooth misfit keeps about 0.6 of it
NOISIER = 2  # the same camera's views are not more than this much noisier in another place


def unblended(match: Match) -> Match:
    """A fit can land between two groups. Then, unlike on a flawed arm, one side fits far better alone."""
    fit = match.fit
    if match.misfit < WHITE or fit.inliers.sum() < 2 * MIN_POSES:
        return match
    errors = fit.scene.errors[fit.inliers] * METRIC
    side = errors @ np.linalg.eigh(errors.T @ errors)[1][:, -1] > 0
    for half in sorted((side, ~side), key=np.sum, reverse=True):
        if half.sum() >= MIN_POSES:
            alone = Match(adjust(fit.recording, fit.model, fit.views[fit.inliers][half].at_most(SAMPLE), iterations=10))
            if alone.noise_m < FAR_BETTER * match.noise_m:
                whole = adjust(fit.recording, alone.fit.model, fit.views, alone.fit.noise)
                return replace(match, fit=whole) if whole.noise.size_m < FAR_BETTER * match.noise_m else match
    return match


def with_second_group(match: Match, rng: np.random.Generator) -> Match:
    """Turned back, or with both readings of a move for the diagnosis to choose from."""
    fit, recording = match.fit, match.fit.recording
    left = fit.views[~fit.inliers]
    if len(left) < max(MIN_POSES, LEAST_SHARE * len(fit.views)):
        return match
    registrar = Registrar(recording, rng, left.C)
    found = min(registrar.from_estimate(fit.X), registrar.icp(fit.X, fit.Y, 10), key=lambda found: found.misfit)
    if found.misfit > PROMISING:
        return match
    other = Match(adjust(recording, plain_model(found.X, found.Y), left.at_most(SAMPLE)))
    if not other.holds or other.noise_m > NOISIER * match.noise_m:
        return match
    X, Y = other.fit.X, other.fit.Y
    if turns.quarter_turns((se3.inverse(fit.Y) @ Y)[None])[0]:
        H = fit.scene.H.copy()
        H[~fit.inliers] = recording.path.nearest(Y @ se3.inverse(X @ left.C))[0]
        return turns.turned_back(match, H)
    moves = Move.either(left.ids, se3.local_coordinates(fit.X, X), se3.local_coordinates(fit.Y, Y))
    return replace(match, fit=adjust(recording, fit.model.plus(*moves), fit.views, fit.noise))
