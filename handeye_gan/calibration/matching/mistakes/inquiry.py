"""The search among the hypotheses: screen them all, and match the likeliest as the streams themselves were."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, islice

import numpy as np

from handeye_gan.calibration.adjustment.variables import Drift
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.diagnosis.full_model import COMPARED_VIEWS
from handeye_gan.calibration.matching.matcher import CLOCKS_TRIED, Matcher, best_of
from handeye_gan.calibration.matching.mistakes import poses
from handeye_gan.calibration.matching.mistakes.all_joints import zeros_and_gains
from handeye_gan.calibration.matching.mistakes.hypothesis import Hypothesis, Mistake, unchanged
from handeye_gan.calibration.matching.mistakes.images import lenses
from handeye_gan.calibration.matching.mistakes.joints import joint_conventions, joint_zeros
from handeye_gan.calibration.matching.mistakes.no_match import agreement
from handeye_gan.calibration.matching.mistakes.outcome import Outcome, beats
from handeye_gan.calibration.matching.mistakes.scale import scales
from handeye_gan.calibration.matching.mistakes.screen import PairedScreen, Screen, UnpairedScreen
from handeye_gan.calibration.recording.cleaning import Streams
from handeye_gan.calibration.recording.path import MAX_STOPS
from handeye_gan.calibration.recording.recording import MIN_PAIRS, Recording
from handeye_gan.calibration.registration.match import COMPARABLE_NOISE, HOPELESS, WHITE, Match
from handeye_gan.solvers.interface import Progress

QUIET = 0.02  # of the motion. A mistake in a sound cell leaves more, unless the motion hardly shows it
NEARLY_AS_WELL = 1.2  # times the screen's error for the streams as they are. Its closed form is no more exact
ALIKE = 0.01  # errors that differ by a smaller share are one error, but for rounding and a driver's noise
MOST_MATCHED = 6  # on one screen. It bounds the time of a refusal
LEAST_OTHERS = 2  # beside the common hypotheses, where those alone fill that number
TRIPLES = 3  # each finds a clean path four times in five


def inquire(matcher: Matcher, given: Match | None, progress: Progress) -> Outcome:
    """Looks for a mistake. `given` is the best match of the streams as they are."""
    if given and given.fit.state.find(Drift):  # any mistake can pass for a drift
        fit = given.fit
        given = Match(adjust(fit.recording, fit.state.without(Drift), fit.views))
    return Outcome() if given and _leaves_nothing_to_explain(given) else _Inquiry(matcher, given, progress).run()


def _leaves_nothing_to_explain(given: Match) -> bool:
    fit = given.fit
    if not given.is_conclusive or fit.recording.excitation.is_given:  # a flat motion nearly fits its mirror image too
        return False
    if fit.recording.settings.paired and fit.inlier_share < 1:  # rows out of step fit a regular sweep, but for its ends
        return False
    is_noise = fit.recording.is_moving and fit.inliers.sum() > MAX_STOPS and given.systematic_ratio < WHITE
    return is_noise or given.relative_noise < QUIET


def _ranked(hypotheses: list[Hypothesis], screen: Screen) -> tuple[dict[Hypothesis, float], float]:
    """Returns their errors on the screen, the least first, and that of the streams as they are."""
    as_given, *errors = screen.errors([unchanged, *(each.change for each in hypotheses)])
    return dict(sorted(zip(hypotheses, errors, strict=True), key=lambda item: item[1])), as_given


class _Inquiry:
    def __init__(self, matcher: Matcher, given: Match | None, progress: Progress) -> None:
        self._matcher, self._recording, self._progress = matcher, matcher.recording, progress
        self._given = given
        self._is_valid, self._is_conclusive = bool(given and given.is_valid), bool(given and given.is_conclusive)
        self._rng = np.random.default_rng(self._recording.settings.seed)
        robot, camera = self._recording.given
        self._streams = robot, camera[:: 1 + len(camera) // COMPARED_VIEWS] if camera.stamps_s is None else camera
        self._tried: dict[Hypothesis, Mistake | None] = {}

    def run(self) -> Outcome:
        outcome, agrees = Outcome(), ""
        for screen in self._paired_screens():
            hypotheses = self._hypotheses(screen)
            matched = {
                each: mistake for each in self._shortlist(hypotheses, screen) if (mistake := self._matched(each))
            }
            matched = self._with_all_joints(matched, screen)
            agrees = agrees or agreement(screen)
            # A kind that fits at all, though not clearly, is not ruled out.
            unsettled = {each.kind for each, mistake in matched.items() if mistake.match.is_valid}
            ruled_out = tuple(dict.fromkeys(each.kind for each in hypotheses if each.kind not in unsettled))
            outcome = Outcome.of(matched, self._given, ruled_out, agrees)
            if outcome.fitting:
                break
        return outcome

    def _with_all_joints(self, matched: dict[Hypothesis, Mistake], screen: PairedScreen) -> dict[Hypothesis, Mistake]:
        """Returns them, or else one about all joints that beats each."""
        arm = self._recording.arm
        if arm and not any(mistake.match.relative_noise < QUIET for mistake in matched.values()):
            for hypothesis in zeros_and_gains(arm, screen, self._is_conclusive):
                if (mistake := self._matched(hypothesis)) and self._stands_out(mistake.match, matched.values()):
                    matched = {hypothesis: mistake}
        return matched

    def _stands_out(self, match: Match, others: Iterable[Mistake]) -> bool:
        """So many values bend unrelated runs to a loose fit, and take a third off a real TIAGo's residuals."""
        rivals = filter(None, [self._given, *(each.match for each in others)])
        fits = match.is_valid if self._is_valid else match.is_conclusive
        return fits and all(beats(match, each) and COMPARABLE_NOISE * match.cost < each.cost for each in rivals)

    def _paired_screens(self) -> Iterator[PairedScreen]:
        """Yields one for each way in which the poses may belong together."""
        recording = self._recording
        if recording.is_paired:
            yield PairedScreen.by_rows(recording)
        elif self._given and self._is_valid:
            yield PairedScreen.by_match(self._given, recording.given)
        else:
            for clock, _, _ in self._matcher.pairings[:CLOCKS_TRIED]:
                if len((screen := PairedScreen.by_clock(recording, clock.offset_s)).sample[1]) >= MIN_PAIRS:
                    yield screen
            yield from self._screen_by_a_hypothesis()

    def _screen_by_a_hypothesis(self) -> Iterator[PairedScreen]:
        """Yields the pairs of a hypothesis's own match, where nothing else pairs the poses."""
        unpaired = UnpairedScreen.of(self._recording)
        ranked, as_given = _ranked(self._hypotheses(unpaired), unpaired)
        # Most common ones keep the angle of every turn, so on a timed path the clocks' screens have tried them.
        common = [] if self._recording.is_moving else [each for each in ranked if each.is_common]
        others = [each for each, error in ranked.items() if error < as_given and each not in common]
        for hypothesis in sorted(
            [*common, *others[: max(LEAST_OTHERS, MOST_MATCHED - len(common))]], key=ranked.__getitem__
        ):
            mistake = self._matched(hypothesis)
            if mistake and mistake.match.is_valid:
                yield PairedScreen.by_match(mistake.match, self._streams)
                return

    def _hypotheses(self, screen: Screen) -> list[Hypothesis]:
        hypotheses = list(self._of_any_robot)
        if self._scales:  # two estimates of one factor are no alternatives
            hypotheses.append(self._scales[screen.errors([each.change for each in self._scales]).argmin()])
        if arm := self._recording.arm:
            hypotheses += joint_conventions(arm, None if self._is_conclusive else screen)
            hypotheses += joint_zeros(self._recording, arm, screen)
        return hypotheses

    @cached_property
    def _of_any_robot(self) -> list[Hypothesis]:
        kinds = (
            poses.directions,
            poses.quaternion_orders,
            poses.angle_conventions,
            poses.reflections,
            poses.shifted_rows,
        )
        of_images = [] if self._is_valid else lenses(self._streams[1])  # from a match, the diagnosis corrects the lens
        return [*(each for kind in kinds for each in kind(self._recording)), *of_images]

    @cached_property
    def _scales(self) -> list[Hypothesis]:
        return [] if self._is_conclusive else list(scales(self._streams, self._matcher_of))

    def _shortlist(self, hypotheses: list[Hypothesis], screen: PairedScreen) -> list[Hypothesis]:
        ranked, as_given = _ranked(hypotheses, screen)
        # One that changes nothing, as a flat motion's mirror image does, could only win by a luckier match.
        changing = {each: error for each, error in ranked.items() if not np.isclose(error, as_given, rtol=ALIKE)}
        limit = min(NEARLY_AS_WELL * as_given, COMPARABLE_NOISE * min(ranked.values()))
        promising = [
            each
            for each, error in islice(changing.items(), MOST_MATCHED)
            if error <= limit and error < HOPELESS * screen.spread_m(each.change)
        ]
        # Many bad rows blind the screen, and a full match of rows is cheap.
        is_blind = self._recording.is_paired and not self._is_valid
        return [*promising, *(each for each in ranked if is_blind and each.is_common and each not in promising)]

    def _matched(self, hypothesis: Hypothesis) -> Mistake | None:
        if hypothesis not in self._tried:
            match = None
            if matcher := self._matcher_of(hypothesis.change(*self._streams)):
                triples = 0 if matcher.recording.is_paired or matcher.recording.is_moving else TRIPLES
                match = best_of(chain(matcher.from_pairings(), matcher.from_triples(triples)))
            mistake = hypothesis.conclude(match) if match else None
            self._tried[hypothesis] = None if mistake and self._is_mere_symmetry(hypothesis, mistake) else mistake
        return self._tried[hypothesis]

    def _is_mere_symmetry(self, hypothesis: Hypothesis, mistake: Mistake) -> bool:
        """Returns whether unordered stops fit only as a regular pattern is its own mirror image.

        Their motions then agree without it too.
        """
        match = mistake.match
        if match.fit.is_timed or not self._recording.path.is_stops or not match.is_valid:
            return False
        matched = UnpairedScreen(self._recording, PairedScreen.by_match(match, self._streams).sample)
        as_given, changed = matched.errors([unchanged, hypothesis.change])
        is_blind = np.isclose(as_given, changed, rtol=ALIKE)  # an inverted stream's motions are its own, turned
        return bool(as_given < COMPARABLE_NOISE * changed and not is_blind)

    def _matcher_of(self, changed: Streams) -> Matcher | None:
        self._progress("diagnose", 0)
        own = self._recording
        recording = Recording(changed, own.settings, self._rng, own.is_paired, driven=own.driven)
        is_enough = min(len(recording.T_targetlink_cameralink), len(recording.centres)) >= recording.least_poses
        return Matcher(recording, self._rng, self._progress) if is_enough else None
