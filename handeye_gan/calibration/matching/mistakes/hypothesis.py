"""A mistake that the user may have made, as the small change of the input that would undo it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.cleaning import Streams
from handeye_gan.calibration.registration.match import Match
from handeye_gan.geometry.stream import PoseStream

# On the streams as the user gave them, since a mistake precedes any inversion of ours. It keeps paired rows paired.
Change = Callable[[PoseStream, PoseStream], Streams]
SIDES = "robot", "camera"


class Mistake(NamedTuple):
    """A hypothesis that has been matched."""

    match: Match
    finding: Finding
    repaired: Callable[[], Match] | None = None  # to go on from. None if only the user can mend it


@dataclass(frozen=True, eq=False)
class Hypothesis:
    kind: str  # completes "ruled out: …"
    change: Change
    conclude: Callable[[Match], Mistake | None]  # from the changed streams' match. None if it is too slight to name
    is_common: bool = False  # so common that it is matched even where no screen can speak for it


def refusing(kind: str, change: Change, finding: Finding, is_common: bool = False) -> Hypothesis:
    """Returns one that changes what the user's numbers mean, and so is named but never applied."""
    return Hypothesis(kind, change, lambda match: Mistake(match, finding), is_common)


def unchanged(robot: PoseStream, camera: PoseStream) -> Streams:
    return robot, camera


def on_side(side: str, change: Callable[[PoseStream], PoseStream]) -> Change:
    return lambda robot, camera: (change(robot), camera) if side == "robot" else (robot, change(camera))
