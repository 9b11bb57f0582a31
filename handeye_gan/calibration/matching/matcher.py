"""The ways from a recording to a match. Each yields its attempts, and the caller stops at a conclusive one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.variables import Clock
from handeye_gan.calibration.adjustment.variables.clock import middle_s
from handeye_gan.calibration.adjustment.variables.poses import plain_state
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.matching.clock import ClockSearch
from handeye_gan.calibration.matching.refinement import against_no_clock, refined, with_faults_modelled
from handeye_gan.calibration.matching.short_motions import drifting_state
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.registration import turns
from handeye_gan.calibration.registration.match import MAX_CHANCE_SHARE, MOST, Match
from handeye_gan.calibration.registration.pairs import from_pairs
from handeye_gan.calibration.registration.register import PROMISING, Registrar, Registration
from handeye_gan.calibration.registration.triples import TripleSearch, pair_scale
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate, Progress

STARTS_REGISTERED = 4  # the method's later ones hardly ever win
DISTINCT_RAD = np.radians(20)  # nearer starts register to the same place, unless each brings its own Y
SAME_BASIN_RAD, BASIN_TRIES = np.radians(3), 2  # a basin that has been refined twice has nothing more to give
CLOCKS_TRIED = 2


def best_of(matches: Iterable[Match], best: Match | None = None) -> Match | None:
    """Takes no more attempts than it needs."""
    if best is not None and best.is_conclusive:
        return best
    for match in matches:
        if best is None or match.rank < best.rank:
            best = match
        if best.is_conclusive:
            break
    return best


class Matcher:
    def __init__(self, recording: Recording, rng: np.random.Generator, progress: Progress) -> None:
        self.recording, self._rng, self._progress = recording, rng, progress
        self._basins: list[Array] = []

    @cached_property
    def pairings(self) -> list[tuple[Clock, Array, Array]]:
        """The T_targetlink_cameralink and T_camera_target that each likely clock pairs."""
        recording = self.recording
        if recording.is_paired and recording.timeline:
            return [
                (Clock.at(0, 0), recording.timeline.at(recording.views.times_s)[0], recording.views.T_camera_target)
            ]
        return self._clocks.pairs() if self._clocks else []

    @cached_property
    def _clocks(self) -> ClockSearch | None:
        timeline = self.recording.timeline
        return ClockSearch(self.recording, timeline, self._rng) if timeline else None

    @cached_property
    def _registrar(self) -> Registrar:
        return Registrar(self.recording, self._rng)

    @cached_property
    def _triples(self) -> TripleSearch:
        return TripleSearch(self._registrar)

    def from_fit(self, last: Fit) -> Iterator[Match]:
        """Yields the matches that start from an earlier solve."""
        recording, clock, source = self.recording, last.state.find(Clock), "last calibration"
        if clock and recording.timeline:
            state = plain_state(last.T_link_camera, last.T_link_target, clock.centred(middle_s(recording.camera)))
            match = Match(adjust(recording, state, recording.views, last.noise, iterations=15), source)
            if match.is_valid and match.fit.inlier_share > MOST:
                yield against_no_clock(with_faults_modelled(match, self._rng), self._rng)
        yield from self._from_registration(self._registrar.from_estimate(last.T_link_camera), source)

    def from_estimates(self, estimates: Iterable[Estimate], source: str) -> Iterator[Match]:
        tried: list[Array] = []
        for estimate in estimates:
            is_new = estimate.Y is not None or all(se3.distance(X, estimate.X)[0] > DISTINCT_RAD for X in tried)
            if is_new and len(tried) < STARTS_REGISTERED:
                self._progress("register", len(tried) / STARTS_REGISTERED)
                tried.append(estimate.X)
                for match in self._from_registration(self._registrar.from_estimate(estimate.X, estimate.Y), source):
                    yield replace(match, start=estimate)

    def from_pairings(self) -> Iterator[Match]:
        """Yields the matches by the rows, or by the clock offsets at which the streams turn alike."""
        source = "rows" if self.recording.is_paired else "stamps"
        for clock, T_targetlink_cameralink, T_camera_target in self.pairings[:CLOCKS_TRIED]:
            self._progress("clock", 0)
            match = refined(
                self.recording,
                plain_state(*from_pairs(T_targetlink_cameralink, T_camera_target, self._rng), clock),
                source,
                self._rng,
            )
            yield against_no_clock(match, self._rng) if match.is_valid and self.recording.is_moving else match
            optics = self.recording.optics
            if optics and turns.square_turns(optics.points):  # no corner that it is read from may have most views
                poses = turns.by_centre_and_normal(T_targetlink_cameralink, T_camera_target, optics.points.mean(0))
                rough = Fit(self.recording, self.recording.views, plain_state(*poses, clock))
                if (match := turns.turned_back(Match(rough, source), rough.loop.T_targetlink_cameralink)).turns:
                    yield with_faults_modelled(match, self._rng)

    def from_short_motions(self) -> Iterator[Match]:
        for clock, _, _ in self.pairings[:CLOCKS_TRIED] if self.recording.is_moving else []:
            if state := drifting_state(self.recording, clock):
                yield Match(adjust(self.recording, state, self.recording.views.at_most(600), iterations=15), "stamps")

    def from_triples(self, attempts: int) -> Iterator[Match]:
        for attempt in range(attempts):
            self._progress("search", attempt / attempts)
            yield from self._from_registration(self._triples.attempt(), "triples")

    def likely_scales(self) -> Iterator[float]:
        """Yields factors on the camera's distances under which the streams might fit."""
        for _, T_targetlink_cameralink, T_camera_target in self.pairings[:1]:
            yield pair_scale(T_targetlink_cameralink, T_camera_target, self._rng)
        if not self.recording.is_paired:
            rough = self._triples.likely_scale()
            found = min(
                (self._triples.attempt(rough * k) for k in (1, 0.85, 1.2) * 2), key=lambda found: found.distance
            )
            if found.distance < PROMISING:
                yield found.scale

    def at(self, T_link_camera: Array, T_link_target: Array, source: str) -> Match:
        self._progress("refine", 0)
        if self._clocks is None:
            return refined(self.recording, plain_state(T_link_camera, T_link_target), source, self._rng)
        return against_no_clock(
            self._timed(T_link_camera, T_link_target, source), self._rng, plain_state(T_link_camera, T_link_target)
        )

    def _timed(self, T_link_camera: Array, T_link_target: Array, source: str) -> Match:
        assert self._clocks
        return refined(
            self.recording,
            plain_state(T_link_camera, T_link_target, self._clocks.given(T_link_camera, T_link_target)),
            source,
            self._rng,
        )

    def _from_registration(self, found: Registration, source: str) -> Iterator[Match]:
        recording = self.recording
        tries = sum(se3.distance(X, found.T_link_camera)[0] < SAME_BASIN_RAD for X in self._basins)
        # A clock can still make something of a rougher registration.
        if tries >= BASIN_TRIES or found.distance > PROMISING * (1.5 if recording.timeline else 1):
            return
        self._basins.append(found.T_link_camera)
        if self._clocks and found.distance * recording.spread_m > MAX_CHANCE_SHARE * recording.chance_m:
            yield self._timed(found.T_link_camera, found.T_link_target, source)  # without a clock it could not hold
        else:
            yield self.at(found.T_link_camera, found.T_link_target, source)
