"""Steps 4 to 6 for each start in turn, until one convinces."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from handeye_gan.calibration import changes, frozen, leftovers, newest, turns
from handeye_gan.calibration.clock import Clock, ClockSearch, from_pairs, middle_s
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.match import MAX_CHANCE_SHARE, Match
from handeye_gan.calibration.model import Model
from handeye_gan.calibration.recording import Recording
from handeye_gan.calibration.refine import Fit, refine
from handeye_gan.calibration.register import PROMISING, Registrar, Registration
from handeye_gan.calibration.triples import TripleSearch, pair_scale
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate, Progress

STARTS_REGISTERED = 5
DISTINCT_RAD = np.radians(20)
SAME_CLOCK_S = 1.0
ROUGH_VIEWS = 250
HOPELESS = 0.4


class Search:
    """Each `try_` method returns whether the best match so far convinces."""

    def __init__(self, recording: Recording, rng: np.random.Generator, progress: Progress) -> None:
        self.recording, self._rng, self._progress = recording, rng, progress
        self.best: Match | None = None
        self.winner: Estimate | None = None
        self.misfits: dict[Estimate, float] = {}
        self._settled: list[Array] = []

    @cached_property
    def clocks(self) -> ClockSearch | None:
        timeline = self.recording.timeline
        return ClockSearch(self.recording, timeline, self._rng) if timeline else None

    @cached_property
    def _registrar(self) -> Registrar:
        return Registrar(self.recording, self._rng)

    @cached_property
    def _triples(self) -> TripleSearch:
        return TripleSearch(self._registrar)

    def try_fit(self, last: Fit) -> bool:
        """Go on from an earlier solve, if it had a clock."""
        clock = last.model.clock
        if clock is None or self.recording.timeline is None:
            return False
        model = Model(last.model.X[:1], last.model.Y[:1], clock.centred(middle_s(self.recording.camera)))
        match = Match(refine(self.recording, model, self.recording.views, first_noise=last.noise), "last calibration")
        return match.holds and match.fit.share > 0.6 and self._offer(self._mended(match))

    def try_estimates(self, estimates: Iterable[Estimate], source: str) -> bool:
        tried: list[Array] = []
        for estimate in estimates:
            if len(tried) < STARTS_REGISTERED and all(se3.distance(X, estimate.X)[0] > DISTINCT_RAD for X in tried):
                self._progress("register", len(tried) / STARTS_REGISTERED)
                tried.append(estimate.X)
                found, before = self._registrar.from_estimate(estimate.X), self.best
                self.misfits[estimate] = found.misfit
                done = self._try_registration(found, source)
                if self.best is not before:
                    self.winner = estimate
                if done:
                    return True
        return False

    def try_stamps(self) -> bool:
        """Pair the streams by the clock offsets at which they turn alike."""
        for clock, H, C in self.clocks.pairs()[:2] if self.clocks else []:
            self._progress("clock", 0)
            if self._offer(self._timed(*from_pairs(H, C, self._rng), clock, "stamps")):
                return True
        return False

    def try_triples(self, attempts: int) -> bool:
        for attempt in range(attempts):
            self._progress("search", attempt / attempts)
            if self._try_registration(self._triples.attempt(), "triples"):
                return True
        return False

    def likely_scales(self) -> list[float]:
        """Factors on the camera's distances under which the streams might fit."""
        factors = [pair_scale(H, C, self._rng) for _, H, C in self.clocks.pairs()[:1]] if self.clocks else []
        rough = self._triples.likely_scale()
        found = min((self._triples.attempt(rough * k) for k in (1, 0.85, 1.2) * 3), key=lambda found: found.misfit)
        return factors + [found.scale] * (found.misfit < PROMISING)

    def settle_rivals(self) -> None:
        """A symmetric path fits in more than one way, unless the two clocks agree on which."""
        best = self.best
        if best is None or not best.holds or self._shares_clock(best):
            return
        for _ in range(3):
            self._progress("check", 0)
            X, Y = self._triples.guesses()
            far = se3.distance(X, best.fit.model.X[0])[0] > DISTINCT_RAD
            found = self._registrar.best_of(X[far], Y[far]) if far.any() else None
            if found is None or found.misfit > min(PROMISING, 4 * best.relative_noise + 0.01):
                continue
            rival = self._settle(found.X, found.Y, "triples")
            deg, mm = se3.distance_deg_mm(rival.fit.model.X[0], best.fit.model.X[0])
            if not rival.holds or deg < 5 or rival.fit.noise_m > 1.5 * best.fit.noise_m + 1e-5:
                continue
            lead = rival.fit.inliers.sum() / best.fit.inliers.sum()
            timed, rival_timed = bool(best.fit.model.clock), bool(rival.fit.model.clock)
            if (
                self._shares_clock(rival)
                or rival_timed > timed
                or lead > 1.25
                or best.fit.noise_m > 2 * rival.fit.noise_m + 1e-5
            ):
                self.best, self.winner = rival, None
                return self.settle_rivals() if lead > 1.25 else None
            if lead > 0.8 and timed == rival_timed:
                message = (
                    f"The path is symmetric: two camera poses {deg:.0f}° and {mm:.0f} mm apart fit it equally. "
                    "Add a few irregular poses, or stamp both streams from one clock."
                )
                self.best = replace(best, objection=Finding("ambiguous", message))
                return

    def _shares_clock(self, match: Match) -> bool:
        clock, timeline = match.fit.model.clock, self.recording.timeline
        if clock is None or timeline is None:
            return False
        return abs(clock.offset_s) < min(SAME_CLOCK_S, timeline.interval_s / 2 if timeline.is_stops else np.inf)

    def _try_registration(self, found: Registration, source: str) -> bool:
        if found.misfit > (1.5 if self.recording.timeline else 1) * PROMISING:
            return False
        # A basin that has been refined twice has nothing more to give.
        if sum(se3.distance(X, found.X)[0] < np.radians(3) for X in self._settled) >= 2:
            return False
        self._settled.append(found.X)
        if self.clocks and found.misfit * self.recording.spread_m > MAX_CHANCE_SHARE * self.recording.chance_m:
            return self._offer(self._timed(found.X, found.Y, self.clocks.given(found.X, found.Y), source))
        return self._offer(self._settle(found.X, found.Y, source))

    def _offer(self, match: Match) -> bool:
        if self.best is None or match.convinces or match.rank < self.best.rank:
            self.best, self.winner = match, None
        return self.best.convinces

    def _settle(self, X: Array, Y: Array, source: str) -> Match:
        """By the clock if the stamps fit, else by the nearest point of the path."""
        timed = self.clocks and self._timed(X, Y, self.clocks.given(X, Y), source)
        if timed and timed.convinces and timed.fit.share > 0.6 and not timed.objection:
            return timed
        self._progress("refine", 0.5)
        untimed = self._refined(Model(X[None], Y[None], None), source)
        if not timed:
            return untimed
        if timed.holds and not _explains_more(untimed, timed):
            return timed
        message = "The stamps of the two streams do not fit one clock offset, so they were ignored. Check both clocks."
        return replace(untimed, findings=(*untimed.findings, Finding("clock", message)))

    def _timed(self, X: Array, Y: Array, clock: Clock, source: str) -> Match:
        self._progress("refine", 0)
        return self._refined(Model(X[None], Y[None], clock), source)

    def _refined(self, model: Model, source: str) -> Match:
        """A few views show whether all of them are worth the time."""
        views = self.recording.views
        rough = Match(refine(self.recording, model, views[:: 1 + len(views) // ROUGH_VIEWS], iterations=15), source)
        if rough.relative_noise > HOPELESS or rough.fit.noise_m > 0.7 * rough.fit.chance_m:
            return rough
        fit = refine(self.recording, rough.fit.model, views, first_noise=rough.fit.noise, iterations=20)
        return self._mended(Match(fit, source))

    def _mended(self, match: Match) -> Match:
        if match.relative_noise > HOPELESS:
            return match
        if match.fit.model.clock:
            match = turns.turned_back(self.recording, match, match.fit.H)
            match = frozen.without_frozen_robot(self.recording, match)
            return changes.split_at_changes(self.recording, match, self._rng)
        return leftovers.explain_leftovers(self.recording, match, self._rng) if match.relative_noise < 0.12 else match


def _explains_more(untimed: Match, timed: Match) -> bool:
    if not untimed.holds or untimed.objection or timed.since_s is not None or len(timed.fit.model.Y) > 1:
        return False
    ratio = untimed.fit.noise_m / timed.fit.noise_m
    if timed.objection:
        disputed = int(np.clip(len(newest.left_out(timed.fit)), 2, 10))
        return ratio < 1.5 and untimed.fit.inliers[-disputed:].mean() > 0.7
    return ratio < 0.5 or (ratio < 1.5 and untimed.fit.share > 1.3 * timed.fit.share)
