"""What a solve has to say beyond its numbers."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

CODES = (
    "too_few_poses",
    "degenerate_motion",
    "frozen_stream",
    "no_match",
    "ambiguous",
    "units",
    "scale",
    "board_shape",
    "direction",
    "quaternion_order",
    "angle_convention",
    "joint_convention",
    "mirrored",
    "stereo_pair",
    "rows_shifted",
    "target_moved",
    "camera_moved",
    "intrinsics",
    "kinematics",
    "rolling_shutter",
    "drift",
    "given",
    "long_track",
    "uncertain",
    "not_converged",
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


def once_each(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Merges the findings of each code into one, in the place of the first."""
    messages: dict[str, list[str]] = {}
    for finding in findings:
        messages.setdefault(finding.code, []).append(finding.message)
    return tuple(Finding(code, sentences(*dict.fromkeys(parts))) for code, parts in messages.items())


def sentences(*parts: str) -> str:
    """Joins them so that none runs into the next. Empty ones are left out."""
    *first, last = [part for part in parts if part] or [""]
    return " ".join([*(part if part.endswith(".") else f"{part}." for part in first), last])


class Refusal(Exception):
    """Ends a camera's solve as `rejected`."""

    camera = ""  # its name in a cell

    def __init__(self, code: str, message: str, *also: Finding) -> None:
        super().__init__(message)
        self.findings = (Finding(code, message), *also)


@contextmanager
def concerning(camera: str) -> Iterator[None]:
    """Gives a Refusal the name of its camera."""
    try:
        yield
    except Refusal as refusal:
        refusal.camera = camera
        raise


def visible(size: float, decimals: int) -> str:
    """Formats a size, with more decimals where it would round to zero and so claim a perfect result."""
    if 0 < size < 10.0**-decimals:
        return np.format_float_positional(size, 1, fractional=False)
    return f"{size:.{decimals}f}"
