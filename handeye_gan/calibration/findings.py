"""What a solve has to say beyond its numbers."""

from dataclasses import dataclass

CODES = (
    "too_few_poses",
    "degenerate_motion",
    "frozen_stream",
    "no_match",
    "ambiguous",
    "units",
    "scale",
    "direction",
    "quaternion_order",
    "target_moved",
    "camera_moved",
    "uncertain",
    "clock",
    "half_turns",
    "outliers",
    "failed_poses",
    "method",
    "unrefined",
)


@dataclass(frozen=True)
class Finding:
    """A code for programs, and the cause and remedy for people."""

    code: str
    message: str


class Refusal(Exception):
    """Ends a solve as `rejected`."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.finding = Finding(code, message)
