"""Motions from each stream, and the chosen method's estimates from them.

Single letters are the poses of the loop H·X·C = Y.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from handeye_gan.calibration.findings import Refusal
from handeye_gan.calibration.matching.matcher import Matcher
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers import methods
from handeye_gan.solvers.interface import Estimate, Progress

MOTIONS = 4000  # about as many as the GAN's first round reads


def rounds(matcher: Matcher, rng: np.random.Generator, progress: Progress) -> Iterator[list[Estimate]]:
    """One list of estimates for each round of the method. Only the GAN has more than one."""
    settings = matcher.recording.settings
    method = settings.start_method
    if matcher.recording.excitation.is_given:  # every method needs turns about two axes
        yield []
        return
    try:
        solve, (A, B) = methods.load(method), _motions(matcher, method, rng)
        if method == "gan" and settings.refine:
            from handeye_gan.solvers import gan  # the analytic methods must not import torch

            attempts = [partial(gan.one_round, *effort) for effort in gan.ROUNDS]
        else:
            attempts = [partial(solve)]
        for attempt in attempts:
            with capped_threads(settings.threads):  # torch may have brought its own just now
                estimates = attempt(A, B, rng, progress)
            yield estimates
    except MethodError as error:
        raise Refusal("method", f"The method {method} cannot work here: {error}. Try gan.") from error


def _motions(matcher: Matcher, method: str, rng: np.random.Generator) -> tuple[Array, Array]:
    if method in methods.PAIRED:
        if not matcher.pairings:
            raise MethodError("it needs paired poses, and the streams have no stamps that pair them")
        _, H, C = matcher.pairings[0]
        i, j = rng.integers(len(H), size=(2, MOTIONS))
        return se3.inverse(H[i]) @ H[j], C[i] @ se3.inverse(C[j])
    forward = method in methods.NEED_FORWARD_MOTIONS
    if forward and matcher.recording.timeline is None:
        raise MethodError("it needs motions that run forward in time, and the streams have no stamps")
    return matcher.recording.motions(MOTIONS, rng, forward)
