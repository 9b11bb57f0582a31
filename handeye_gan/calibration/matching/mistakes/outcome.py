"""The one test of a mistake: it fits, and clearly better than its alternatives and than the streams as they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.variables import Drift
from handeye_gan.calibration.adjustment.views.fit import POSE_ROWS, Fit
from handeye_gan.calibration.adjustment.views.noise import FLOOR, GATE
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.matching.mistakes.hypothesis import Hypothesis, Mistake
from handeye_gan.calibration.matching.mistakes.no_match import no_match
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.recording.thinning import median_range
from handeye_gan.calibration.registration.match import MOST, Match

# The logarithm of a likelihood ratio: one in a thousand, for each of up to 160 hypotheses.
CLEAR = np.log(160 / 1e-3)
MOST_STOPS = 12  # real errors are correlated, so more add no certainty. Each must then gain 1, as from 15% less noise
FAR_OFF = 3 * GATE  # no small change of the fit takes such a view across the gate
MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Outcome:
    fitting: tuple[
        Mistake, ...
    ] = ()  # the likeliest mistake if it fits, and the alternatives that it does not clearly beat
    ruled_out: tuple[str, ...] = ()  # kinds of hypothesis. None are, without pairs to try them all on
    agreement: str = ""

    @classmethod
    def of(
        cls, matched: Mapping[Hypothesis, Mistake], given: Match | None, ruled_out: tuple[str, ...], agreement: str
    ) -> "Outcome":
        unexplained = cls((), ruled_out, agreement)
        if not matched:
            return unexplained
        hypothesis, best = min(matched.items(), key=lambda item: _cost(item[1].match))
        if not _fits(hypothesis, best.match) or (given and not beats(best.match, given)):
            return unexplained
        alternatives = [each for each in matched.values() if each is not best and not beats(best.match, each.match)]
        return replace(unexplained, fitting=(best, *alternatives))

    @property
    def is_conclusive(self) -> bool:
        return bool(self.fitting) and self.fitting[0].match.is_conclusive

    def beside(self, given: Match | None) -> "Outcome":
        """Returns it without its mistake, unless that still fits better than this match of the streams as they are."""
        if not (self.fitting and given):
            return self
        if given.fit.state.find(Drift):  # it takes any shape, and so fits better than the truth does
            stands = self.is_conclusive or not given.is_valid
        else:
            stands = beats(self.fitting[0].match, given)
        # Streams that match are not refused for a mistake that may as well be one which we allow for.
        may_be_harmless = given.is_valid and len(self.fitting) > 1 and any(each.repaired for each in self.fitting)
        return self if stands and not may_be_harmless else replace(self, fitting=())

    def repaired(self) -> Match | None:
        """Returns the match to go on from, with its finding, if the mistake is certain and we can allow for it."""
        mistake = self.fitting[0] if len(self.fitting) == 1 else None
        if mistake and mistake.repaired and (match := mistake.repaired()).is_valid:
            return replace(match, findings=(mistake.finding, *match.findings))
        return None

    def finding(self) -> Finding:
        """Says why there is no match."""
        if not self.fitting:
            return Finding("no_match", no_match(self.ruled_out, self.agreement))
        return self.fitting[0].finding if len(self.fitting) == 1 else _undecided(self.fitting)


def _undecided(mistakes: Sequence[Mistake]) -> Finding:
    """Lists the mistakes, under their code if they share it, as the kind of mistake is then certain."""
    codes = {each.finding.code for each in mistakes}
    listed = " ".join(f"({k}) {each.finding.message}" for k, each in enumerate(mistakes[:MOST_NAMED], 1))
    message = f"The streams do not fit as they are, and this motion cannot tell these causes apart. {listed}"
    return Finding(codes.pop() if len(codes) == 1 else "no_match", message)


def _fits(hypothesis: Hypothesis, match: Match) -> bool:
    """Returns whether it fits beyond chance, by which one hypothesis would fit half of the rows or the fewest stops."""
    fit = match.fit
    if not fit.recording.is_paired:
        return match.is_valid and fit.stop_count > MIN_POSES
    return match.is_valid and (fit.inlier_share > MOST or (hypothesis.is_common and fit.stop_count > MIN_POSES))


def beats(match: Match, other: Match) -> bool:
    gain = _cost(other) - _cost(match)
    redundant_stops = min(match.fit.stop_count - 2, MOST_STOPS)  # the camera's and the target's pose absorb two
    explains_rows = _rows_explained(match.fit, other.fit) > _rows_explained(other.fit, match.fit)
    return bool(redundant_stops * gain > CLEAR or (gain > 0 and explains_rows))


def _rows_explained(fit: Fit, other: Fit) -> int:
    """Counts its paired rows that fit, and are far off in the other. No correlated error does that."""
    if not (fit.recording.is_paired and fit.inlier_share > MOST and fit.stop_count > MIN_POSES):
        return 0
    return len(np.intersect1d(fit.views.times_s[fit.inliers], other.views.times_s[other.mahalanobis > FAR_OFF]))


def _cost(match: Match) -> float:
    """Returns a view's mean negative log-likelihood. An outlier costs as much as one at the gate."""
    fit = match.fit
    distances = fit.mahalanobis[fit.loop.robot.is_known].clip(max=GATE)
    if not len(distances):
        return np.inf
    robust_cost = fit.noise.robust_cost(distances**2, POSE_ROWS) / len(distances)
    # Positions count as shares of the camera's range, or shrinking its distances would gain by shrinking their noise.
    range_m = median_range(fit.loop.T_camera_target[:, :3, 3]) + FLOOR
    return float(np.log(np.diag(fit.noise.cholesky)).sum() - 3 * np.log(range_m) + robust_cost / 2)
