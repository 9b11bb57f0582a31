"""One camera's views of one target, with all that is needed to weigh them."""

from dataclasses import dataclass

from handeye_gan.calibration.adjustment.noise import Noise
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.recording.recording import Recording, Views


@dataclass(frozen=True, eq=False)
class ObservationGroup:
    """Each view gives a pose residual. It also gives pixel residuals if it has corners and a variable moves them."""

    recording: Recording
    views: Views
    state: State  # the variables that these views depend on
    noise: Noise | None = None  # with the robust loss. None: to be guessed from the first residuals
