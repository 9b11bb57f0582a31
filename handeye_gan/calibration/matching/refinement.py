"""From rough poses to a match: by the clock if the stamps fit, else by the nearest point of the path."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.residual import INDEPENDENT_STOPS
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variables import Move
from handeye_gan.calibration.adjustment.variables.poses import plain_state
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.noise import OUTLIER_FACTOR
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.diagnosis import changes, clusters
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.matching import frozen
from handeye_gan.calibration.matching.rests import with_rests_averaged
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.recording.thinning import ROUGH_VIEWS
from handeye_gan.calibration.registration import turns
from handeye_gan.calibration.registration.match import HOPELESS, MOST, NOISY, SLIDING, Match
from handeye_gan.geometry.chain import METRIC

NEAR_CHANCE = 0.7  # of the residual that a wrong pose reaches: the rough fit has found nothing
# A fit that blends two camera poses is noisier than one that has both. An estimate of the noise from n views of three
# components varies by 1/√(6n), so 39 times in 40 one estimate stays within this factor of another.
AS_LITTLE_NOISE = 1 + 1.96 * np.sqrt(2 / (6 * INDEPENDENT_STOPS))
RUN = 7  # views in a row

_CLOCK = Finding(
    "clock", "The stamps of the two streams do not fit one clock offset, so they were ignored. Check both clocks."
)


def refined(recording: Recording, state: State, source: str, rng: np.random.Generator) -> Match:
    """Adjusts on a sample of the views, and on all of them if that is promising."""
    views, noise = recording.views.at_most(ROUGH_VIEWS), None
    for iterations, limit in ((2, HOPELESS), (10, NOISY)):
        rough = Match(adjust(recording, state, views, noise, iterations), source)
        state, noise = rough.fit.state, rough.fit.noise
        if rough.relative_noise > limit:
            return rough
    if not rough.fit.is_timed and rough.noise_m > NEAR_CHANCE * recording.chance_m:
        return rough
    fit = adjust(recording, rough.fit.state, recording.views, rough.fit.noise, iterations=15)
    return with_faults_modelled(Match(fit, source), rng)


def with_faults_modelled(match: Match, rng: np.random.Generator) -> Match:
    """Refits with misread boards turned back, frozen spells left out, rests averaged and moves proposed."""
    if match.relative_noise > HOPELESS:
        return match
    if not match.fit.is_timed:
        if match.relative_noise >= SLIDING:
            return match
        match = clusters.with_second_cluster(clusters.on_one_cluster(match), rng)
        return replace(match, fit=with_rests_averaged(match.fit))
    match = turns.unflipped(turns.turned_back(match, match.fit.loop.T_targetlink_cameralink))
    match = frozen.without_frozen_robot(match)
    return replace(match, fit=changes.with_moves(with_rests_averaged(match.fit), rng))


def against_no_clock(timed: Match, rng: np.random.Generator, start: State | None = None) -> Match:
    """Returns a match without the clock if that explains more, as wrong stamps look like a move."""
    fit = timed.fit
    has_changes = bool(fit.state.find(Move) or changes.jumps(fit))
    if timed.is_conclusive and fit.inlier_share > MOST and not has_changes:
        return timed
    untimed = refined(fit.recording, start or plain_state(fit.T_link_camera, fit.T_link_target), timed.source, rng)
    if timed.is_valid and not _explains_more(untimed, timed):
        return timed
    return min(replace(untimed, findings=(*untimed.findings, _CLOCK)), timed, key=lambda match: not match.is_valid)


def _explains_more(untimed: Match, timed: Match) -> bool:
    """Returns whether many views lie on the path, yet far from where the clock puts them."""
    free = untimed.fit
    if not untimed.is_valid or free.state.find(Move) or changes.jumps(free):
        return False
    state = plain_state(free.T_link_camera, free.T_link_target, timed.clock)
    clocked = Fit(free.recording, free.views, state).loop
    misplaced = np.linalg.norm(clocked.residuals * METRIC, axis=1) > OUTLIER_FACTOR * untimed.noise_m
    misplaced &= clocked.robot.is_known & free.inliers
    # In runs: single planar flips can slide onto the path too.
    in_runs = np.convolve(misplaced, np.ones(RUN), "same") > RUN / 2
    return bool(in_runs.sum() >= RUN) and untimed.noise_m < AS_LITTLE_NOISE * timed.noise_m
