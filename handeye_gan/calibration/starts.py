"""Steps 2 and 3: motions from each stream, and the chosen method's estimates from them."""

from collections.abc import Iterator

import numpy as np

from handeye_gan.calibration.search import Search
from handeye_gan.calibration.settings import Settings
from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers import methods
from handeye_gan.solvers.interface import Estimate, Progress

MOTIONS = 4000


def rounds(
    search: Search, settings: Settings, last: Array | None, rng: np.random.Generator, progress: Progress
) -> Iterator[list[Estimate]]:
    """One list of estimates for each round of the method. Only the GAN has more than one."""
    recording, method = search.recording, settings.method
    if method in methods.PAIRED:
        pairs = search.clocks.pairs() if search.clocks else []
        if not pairs:
            raise MethodError("it needs paired poses, and the streams have no stamps that pair them")
        _, H, C = pairs[0]
        i, j = rng.integers(len(H), size=(2, MOTIONS))
        A, B = se3.inverse(H[i]) @ H[j], C[i] @ se3.inverse(C[j])
    else:
        forward = method in methods.NEED_FORWARD_MOTIONS
        if forward and recording.timeline is None:
            raise MethodError("it needs motions that run forward in time, and the streams have no stamps")
        A, B = recording.motions(MOTIONS, rng, forward)
    if method == "gan" and settings.refine:
        from handeye_gan.solvers import gan  # the analytic methods must not import torch

        yield from gan.rounds(A, B, rng, progress, last)
    else:
        yield methods.load(method)(A, B, rng, progress)
