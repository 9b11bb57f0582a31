"""Ever costlier ways to a match, until one is conclusive."""

from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from handeye_gan.calibration.adjustment.variables import Move
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.findings import Finding, Refusal
from handeye_gan.calibration.matching import frozen, symmetry
from handeye_gan.calibration.matching.matcher import Matcher, best_of
from handeye_gan.calibration.matching.mistakes.inquiry import inquire
from handeye_gan.calibration.matching.mistakes.no_match import NO_MATCH
from handeye_gan.calibration.matching.mistakes.outcome import Outcome
from handeye_gan.calibration.matching.starts import BEST_OF_A_ROUND, Starts
from handeye_gan.calibration.recording import prechecks
from handeye_gan.calibration.recording.path import MAX_STOPS
from handeye_gan.calibration.recording.recording import MIN_POSES, Recording
from handeye_gan.calibration.registration.match import WHITE, Match
from handeye_gan.solvers.interface import Estimate, Progress

FURTHER_ROUNDS = 3  # of starts. The third has hardly ever been needed
PRESUMED_SHARE = 0.75  # of rows that are only presumed to be paired. Fewer can agree by chance in a regular pattern


@dataclass(frozen=True, eq=False)
class Search:
    best: Match | None = None
    starts: tuple[Estimate, ...] = ()  # the method's, round by round
    answer: Estimate | None = None  # the method's own, if it ran in full
    mistakes: Outcome = field(default_factory=Outcome)

    def match(self) -> Match:
        """Returns the match, or raises the refusal that says why there is none."""
        if self.mistakes.fitting or not (self.best and self.best.is_valid):
            finding = self.mistakes.finding()
            raise Refusal(finding.code, finding.message)
        return self.best


def search(readings: list[Recording], last: Fit | None, rng: np.random.Generator, progress: Progress) -> Search:
    """Tries the rows and then the path. `last` is an earlier solve's fit, to start from."""
    prechecks.check_motion(readings[0])
    rows = Search()
    if readings[0].is_paired:
        rows = _by_rows(Matcher(readings[0], rng, progress), rng, progress)
        if len(readings) == 1 or (rows.best and rows.best.is_valid) or rows.mistakes.is_conclusive:
            return rows
        prechecks.check_motion(readings[-1])
    found = _by_path(Matcher(readings[-1], rng, progress), last, rng, progress)
    is_explained = (found.best and found.best.is_valid) or found.mistakes.fitting
    # Rows that agree in anything were in order, and have then tried more than the path could.
    has_rows = rows.mistakes.fitting or rows.mistakes.agreement
    return replace(found, mistakes=rows.mistakes) if has_rows and not is_explained else found


def _by_rows(matcher: Matcher, rng: np.random.Generator, progress: Progress) -> Search:
    settings = matcher.recording.settings
    best = best_of(matcher.from_pairings())
    is_in_order = best is not None and (settings.paired or _is_in_order(best))
    if best and best.is_valid and is_in_order and not settings.paired:
        symmetry.check_row_order(best)
    mistakes = inquire(matcher, best, progress)
    if mistakes.fitting and not settings.paired and not _is_in_order(mistakes.fitting[0].match):
        mistakes = replace(mistakes, fitting=())
    best, mistakes = _repaired(best if is_in_order else None, mistakes)
    is_asked = settings.method is not None or not settings.refine
    if not (is_asked and best):
        return Search(best, mistakes=mistakes)
    starts = Starts(Matcher(best.fit.recording, rng, progress), rng, progress)  # its rows may have been paired anew
    estimates = starts.in_full()
    return Search(best, tuple(estimates), starts.answer, mistakes)


def _repaired(best: Match | None, mistakes: Outcome) -> tuple[Match | None, Outcome]:
    mistakes = mistakes.beside(best)
    repaired = mistakes.repaired()
    return (repaired, Outcome()) if repaired else (best, mistakes)


def _is_in_order(match: Match) -> bool:
    """Returns whether the rows are in step. Shifted ones leave systematic errors, and shuffled ones a false move."""
    fit, count = match.fit, len(match.fit.views)
    if fit.state.find(Move) and count < 2 * MIN_POSES:
        return False
    is_most = fit.inliers.sum() >= max(PRESUMED_SHARE * count, min(count, MIN_POSES))
    return is_most and (count <= MAX_STOPS or match.systematic_ratio < WHITE)


def _by_path(matcher: Matcher, last: Fit | None, rng: np.random.Generator, progress: Progress) -> Search:
    recording, method = matcher.recording, matcher.recording.settings.start_method
    starts = Starts(matcher, rng, progress)
    # Where stamps fit nothing, a mistake is likelier than a missed start, so it is looked for first.
    early_rounds = 0 if recording.is_moving else 1
    best = best_of(matcher.from_fit(last)) if last else None
    if not (best and best.is_conclusive):
        estimates = starts.first()
        attempts = chain(  # trying the stamps is quicker than registering more estimates
            matcher.from_estimates(estimates[:BEST_OF_A_ROUND], method),
            matcher.from_pairings(),
            matcher.from_estimates(estimates[BEST_OF_A_ROUND:], method),
            matcher.from_short_motions(),
            starts.further(early_rounds),
        )
        best = best_of(attempts, best)
    mistakes = inquire(matcher, best, progress)
    if not mistakes.is_conclusive:
        best = best_of(starts.further(FURTHER_ROUNDS - early_rounds), best)
    best, mistakes = _repaired(best, mistakes)
    if not mistakes.fitting:
        if best and best.is_valid:
            best = symmetry.without_alternatives(matcher, best, rng)
            best = replace(best, findings=(*best.findings, *frozen.camera_findings(best), *_other_start(best)))
        elif live := _without_frozen_robot(recording, last, rng, progress):
            return live
    return Search(best, tuple(starts.estimates), starts.answer, mistakes)


def _other_start(match: Match) -> list[Finding]:
    settings = match.fit.recording.settings
    if settings.start_method == "gan" or not settings.refine or match.source in (settings.method, "last calibration"):
        return []
    return [Finding("method", f"{settings.method} gave no usable initial guess; the result came from {match.source}.")]


def _without_frozen_robot(
    recording: Recording, last: Fit | None, rng: np.random.Generator, progress: Progress
) -> Search | None:
    robot, camera = recording.given
    lost = frozen.seen_while_robot_froze(robot, camera)
    if not lost.any():
        return None
    finding = frozen.robot_finding(lost)
    if (~lost).sum() >= MIN_POSES:
        found = search([Recording((robot, camera[~lost]), recording.settings, rng)], last, rng, progress)
        if found.best and found.best.is_valid:
            return replace(found, best=replace(found.best, findings=(finding, *found.best.findings)))
    raise Refusal("no_match", NO_MATCH, finding)
