"""A symmetric path fits in more than one way, unless the two clocks agree on which.

Single letters are the poses of the loop H·X·C = Y.
"""

from itertools import permutations

import numpy as np

from handeye_gan.calibration.findings import Refusal
from handeye_gan.calibration.matching.clock import SAME_CLOCK_S
from handeye_gan.calibration.matching.matcher import Matcher
from handeye_gan.calibration.recording.prechecks import MOVED_M, MOVED_RAD, STILL_RAD
from handeye_gan.calibration.registration.match import COMPARABLE_NOISE, MUCH_MORE_NOISE, Match
from handeye_gan.calibration.registration.pairs import loop_distances, solve_pairs
from handeye_gan.calibration.registration.register import PROMISING, Registrar
from handeye_gan.calibration.registration.triples import TripleSearch
from handeye_gan.geometry import se3

TRIES_ON_A_PATH, TRIES_ON_STOPS = 2, 6  # a triple of stops may lie outside the part that is symmetric
DISTANCE_FACTOR, LEAST_DISTANCE = 4, 0.01  # times the match's own noise, and a floor for exact data
CLEAR_LEAD = 1.25  # in inliers
SHUFFLED_BY_CHANCE = 6  # up to so many rows, a shuffle lands on a symmetry once in a few hundred times
ORDERS_AFFORDABLE = 8  # a shuffle of so many can still fit poorly; trying all takes a second


def without_alternatives(matcher: Matcher, best: Match, rng: np.random.Generator) -> Match:
    """Returns the match or a clearly better one, and refuses where another is as good."""
    recording = matcher.recording
    if _shares_clock(best):
        return best
    # A symmetry is the robot's own, so it is looked for among poses that are free of the camera's noise.
    triples = TripleSearch(Registrar(recording, rng, best.fit.loop.predicted_T_camera_target[best.fit.inliers]))
    for _ in range(TRIES_ON_STOPS if recording.path.is_stops else TRIES_ON_A_PATH):
        X, Y = triples.guesses()
        far = _is_distinct(X, best)
        found = triples.registrar.best_of(X[far], Y[far]) if far.any() else None
        if found is None or found.distance > min(PROMISING, DISTANCE_FACTOR * best.relative_noise + LEAST_DISTANCE):
            continue
        if not _is_distinct(found.T_link_camera, best):
            continue
        other = matcher.at(found.T_link_camera, found.T_link_target, "triples")
        if (
            not (other.is_valid and _is_distinct(other.fit.T_link_camera, best))
            or other.noise_m > COMPARABLE_NOISE * best.noise_m + 1e-5
        ):
            continue
        lead = other.fit.inliers.sum() / best.fit.inliers.sum()
        if lead > CLEAR_LEAD:
            return without_alternatives(matcher, other, rng)
        if _shares_clock(other) or other.fit.is_timed > best.fit.is_timed:
            return other
        if lead >= 1 and best.noise_m > MUCH_MORE_NOISE * other.noise_m + 1e-5:
            return without_alternatives(matcher, other, rng)
        if lead > 1 / CLEAR_LEAD and other.fit.is_timed == best.fit.is_timed:
            raise _ambiguous(best, other.fit.T_link_camera)
    return best


def check_row_order(match: Match) -> None:
    """Refuses rows that are only presumed to be paired, if another order fits as well."""
    H, C = match.fit.T_targetlink_cameralink, match.fit.views.T_camera_target[match.fit.inliers]
    if len(H) > (ORDERS_AFFORDABLE if match.fit.median_residual[0] > STILL_RAD else SHUFFLED_BY_CHANCE):
        return
    orders = H[np.array(list(permutations(range(len(H)))))]
    X, Y = solve_pairs(orders, C)
    misses = loop_distances(orders, C, X, Y).mean(1)
    is_alternative = _is_distinct(X, match) & (misses < MUCH_MORE_NOISE * misses[0] + 1e-5)
    if is_alternative.any():
        raise _ambiguous(match, X[is_alternative][0])


def _is_distinct(X: se3.Array, match: Match) -> se3.Array:
    radians, metres = se3.distance(X, match.fit.T_link_camera)
    if match.fit.recording.excitation.is_given:  # any offset along the axis fits
        return radians > MOVED_RAD
    return (radians > MOVED_RAD) | (metres > max(MOVED_M, 10 * match.noise_m))


def _shares_clock(match: Match) -> bool:
    timeline = match.fit.recording.timeline
    if match.clock is None or timeline is None:
        return False
    return abs(match.clock.offset_s) < min(SAME_CLOCK_S, timeline.interval_s / 2 if timeline.is_stops else np.inf)


def _ambiguous(match: Match, X: se3.Array) -> Refusal:
    deg, mm = se3.distance_deg_mm(X, match.fit.T_link_camera)
    return Refusal(
        "ambiguous",
        f"The path is symmetric: two camera poses {deg:.0f}° and {mm:.0f} mm apart fit it equally. Add a few "
        "irregular poses, stamp both streams from one clock, or give the rows in order with --paired.",
    )
