"""Whether a robot may move on a calibration. The calibrator sets that, and all else follows it."""

from dataclasses import dataclass
from datetime import datetime, timezone

IN_FORCE, PROPOSED, WITHDRAWN = STATES = "in_force", "proposed", "withdrawn"


def now() -> str:
    """Returns the time in UTC, as files and diagnostics give it. These texts sort by time."""
    return datetime.now(timezone.utc).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Status:
    state: str = IN_FORCE
    checked: str = ""  # when views last agreed with it
    withdrawn: str = ""  # when
    cause: str = ""  # of that
    is_alarm: bool = False  # it is only in doubt, so that `accept` or views that fit it put it back in force

    @property
    def refusal(self) -> str:
        """Says why it must not be used. It is empty if it may."""
        if self.state == PROPOSED:
            return "The calibration is only proposed, and waits for the calibrator's accept"
        when = f" at {self.withdrawn}" if self.withdrawn else ""
        return f"The calibration was withdrawn{when}, as {self.cause}" if self.state == WITHDRAWN else ""

    @property
    def last_check(self) -> str:
        return f"last checked at {self.checked}" if self.checked else "not checked since it was made"
