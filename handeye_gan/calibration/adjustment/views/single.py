"""The solver for one camera's views alone."""

from handeye_gan.calibration.adjustment.solver import MAX_ITERATIONS, solve
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.noise import Noise
from handeye_gan.calibration.recording.recording import Recording, Views


def adjust(
    recording: Recording, state: State, views: Views, noise: Noise | None = None, iterations: int = MAX_ITERATIONS
) -> Fit:
    return solve({"": Fit(recording, views, state, noise)}, iterations).fits[""]
