"""The chosen method's estimates, and the matches that start from them.

Single letters are the poses of the loop H·X·C = Y.
"""

from collections.abc import Iterator

import numpy as np

from handeye_gan.calibration.findings import Refusal
from handeye_gan.calibration.matching.matcher import Matcher
from handeye_gan.calibration.registration.match import Match
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers import methods
from handeye_gan.solvers.interface import Estimate, Progress

MOTIONS = 4000  # for the methods that solve AX = XB. More repeat the same few hundred poses
BEST_OF_A_ROUND = 2  # the discriminator ranks well, and registering a wrong start is slow
TRIPLES = 6  # in place of each later round of the GAN, where that does not run


class Starts:
    """The GAN gives rounds of starts, unless its own answer is asked for. Other methods give one answer."""

    def __init__(self, matcher: Matcher, rng: np.random.Generator, progress: Progress) -> None:
        self._matcher, self._rng, self._progress = matcher, rng, progress
        self._settings = matcher.recording.settings
        self._can_run = not matcher.recording.excitation.is_given  # every method needs turns about two axes
        self._uses_gan = self._can_run and self._settings.start_method == "gan"
        self.estimates: list[Estimate] = []  # all that were made so far
        self.answer: Estimate | None = None  # the method's own, if it ran in full

    def first(self) -> list[Estimate]:
        return self._gan_round(is_first=True) if self._uses_gan and self._settings.refine else self.in_full()

    def further(self, rounds: int) -> Iterator[Match]:
        """Yields further matches. Each round is trained only once the caller has tried the one before."""
        if not self._uses_gan:
            yield from self._matcher.from_triples(rounds * TRIPLES)
            return
        for _ in range(rounds):
            yield from self._matcher.from_estimates(self._gan_round(is_first=False)[:BEST_OF_A_ROUND], "gan")

    def in_full(self) -> list[Estimate]:
        if not self._can_run:
            return []
        method = self._settings.start_method
        try:
            if self._uses_gan:
                solve, sets = methods.pose_gan().solve, self._matcher.recording.poses(self._rng)
            else:
                solve, sets = methods.load(method), self._motions(method)
            with capped_threads(self._settings.threads):  # torch may have brought its own just now
                estimates = solve(*sets, self._rng, self._progress)
        except MethodError as error:
            raise Refusal("method", f"The method {method} cannot work here: {error}. Try gan.") from error
        self.estimates += estimates
        self.answer = estimates[0]
        return estimates

    def _gan_round(self, is_first: bool) -> list[Estimate]:
        gan, (H, C) = methods.pose_gan(), self._matcher.recording.poses(self._rng)
        with capped_threads(self._settings.threads):
            estimates = gan.one_round(H, C, gan.QUICK if is_first else gan.WIDE, self._rng, self._progress)
        self.estimates += estimates
        return estimates

    def _motions(self, method: str) -> tuple[Array, Array]:
        matcher = self._matcher
        if method in methods.PAIRED:
            if not matcher.pairings:
                raise MethodError("it needs paired poses, and the streams have no stamps that pair them")
            _, H, C = matcher.pairings[0]
            i, j = self._rng.integers(len(H), size=(2, MOTIONS))
            return se3.inverse(H[i]) @ H[j], C[i] @ se3.inverse(C[j])
        forward = method in methods.NEED_FORWARD_MOTIONS
        if forward and matcher.recording.timeline is None:
            raise MethodError("it needs motions that run forward in time, and the streams have no stamps")
        return matcher.recording.motions(MOTIONS, self._rng, forward)
