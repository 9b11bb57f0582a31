"""Which of OpenCV's two ChArUco layouts a recording shows.

With an even count of squares down and an odd count across, they differ by one column. A view that hides the board's
edge then fits both exactly, one square apart, so only the other views can tell.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence

from handeye_gan.errors import option
from handeye_gan.vision.board import LAYOUTS, Board
from handeye_gan.vision.detector import Detection
from handeye_gan.vision.tags import Target


def _advice() -> str:
    return f"state the layout with {option('charuco_layout')} or charuco_layout"


class LayoutVotes:
    """A tally in which each view that fits only one layout votes for it. With `memory`, only the newest count."""

    def __init__(self, target: Target, memory: int | None = None) -> None:
        self._stated = target.layout if isinstance(target, Board) else ""
        self._votes: deque[str] = deque(maxlen=memory)
        self._counts, self._assumed = Counter[str](), ""

    def add(self, detection: Detection) -> None:
        if not detection.layout:
            return
        if len(self._votes) == self._votes.maxlen:
            self._counts[self._votes[0]] -= 1
        self._votes.append(detection.layout)
        self._counts[detection.layout] += 1

    @property
    def layout(self) -> str:
        """Returns the layout, or "" while it is unknown or the views contradict the stated one."""
        shown = self._shown()
        if self._stated:
            return self._stated if shown in ("", self._stated) else ""
        return shown or self._assumed

    def assume_if_unseen(self, warn: Callable[[str], None]) -> None:
        """Assumes a layout if none is known. A wrong one shifts only the target's origin, so a calibration holds."""
        if not self._votes and not self._stated:
            self._assumed = LAYOUTS[0]
            warn(f"no view shows the ChArUco layout, so the target's origin may be one square off; {_advice()}")

    def fault(self, layouts: Iterable[str]) -> str:
        """Returns why a view that fits these layouts cannot be used, or "" if it can."""
        layouts = set(layouts)
        if not layouts or self.layout in layouts:
            return ""
        shown = self._shown()
        if self._stated and shown not in ("", self._stated):
            return f"the ChArUco board has the {shown} layout, and not the stated {self._stated} one"
        if self.layout:
            return (
                f"the markers are not in the {self.layout} ChArUco layout of the other views; is there a second board?"
            )
        if len(layouts) > 1:
            return f"the view fits both ChArUco layouts, one square apart; show the whole board once, or {_advice()}"
        return f"the views show both ChArUco layouts; {_advice()}"

    def settled(self, detection: Detection) -> Detection:
        if fault := self.fault(detection.readings):
            return Detection(None, fault, detection.corners, detection.rms_px)
        return detection.readings.get(self.layout, detection)

    def _shown(self) -> str:
        first, second = (self._counts[layout] for layout in LAYOUTS)
        return "" if first == second else LAYOUTS[second > first]


def settled_together(
    target: Target, detections: Sequence[Detection], warn: Callable[[str], None] | None = None
) -> list[Detection]:
    """Returns the detections under the layout that they vote for. With `warn`, one is assumed if none shows."""
    votes = LayoutVotes(target)
    for detection in detections:
        votes.add(detection)
    if warn and any(detection.readings for detection in detections):
        votes.assume_if_unseen(warn)
    return [votes.settled(detection) for detection in detections]
