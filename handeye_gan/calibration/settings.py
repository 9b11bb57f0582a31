"""What a caller can choose about a solve."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from handeye_gan.errors import InputError
from handeye_gan.solvers.methods import METHODS

MOUNTINGS = ("eye-in-hand", "eye-to-hand")
CAMERA_POSES = ("target-in-camera", "camera-in-target")
SEEN_BY = ("depth", "pnp")  # where a point's distance came from: a depth sensor, or its apparent size
MAX_LENGTH_M = 20.0  # more is millimetres
TOOL = (0.0, 0.0, 0.1)  # in the effector: a usual gripper's length
SCALE_TOLERANCE = 0.001  # a rule reads a board of 200 mm to about 0.2 mm
SCALE_TOLERANCES = 1e-6, 0.05  # from a glass master's to a printer's that fits to the page
WEAK_FACTOR = 4  # `weak` allows this many times the σ that `good` does


class Known(NamedTuple):
    """A component of the result's translation that was measured, along the parent's axis 0, 1 or 2."""

    axis: int
    metres: float

    @classmethod
    def parse(cls, text: str) -> "Known | None":
        found = re.fullmatch(r"\s*([xyz])\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*", text.lower())
        if text and not (found and abs(float(found[2])) <= MAX_LENGTH_M):
            raise InputError(
                f"known is {text[:40]!r}; expected one component in metres, up to {MAX_LENGTH_M:g}, as in z=0.35"
            )
        return cls("xyz".index(found[1]), float(found[2])) if found else None


class WorkBox(NamedTuple):
    """Two corners in the base frame, in metres."""

    min_m: list[float]
    max_m: list[float]

    @classmethod
    def parse(cls, text: str) -> "WorkBox | None":
        if not text:
            return None
        numbers = _lengths(text, "the work box", "two corners", "0.3,-0.3,0,0.7,0.3,0.2")
        first, second = numbers[:3], numbers[3:]
        return cls(list(map(min, first, second)), list(map(max, first, second)))


def parse_tool(text: str) -> tuple[float, ...]:
    return tuple(_lengths(text, "the tool", "a point of the hand", "0,0,0.1")) if text else TOOL


def _lengths(text: str, name: str, meaning: str, example: str) -> list[float]:
    """As many as the example has."""
    try:
        numbers = [float(part) for part in text.strip("[] ").split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(example.split(",")) or not all(abs(number) <= MAX_LENGTH_M for number in numbers):
        raise InputError(
            f"{name} is {text[:80]!r}; expected {meaning} in metres, up to {MAX_LENGTH_M:g}, as in {example}"
        )
    return numbers


@dataclass(frozen=True)
class Settings:
    mounting: str = MOUNTINGS[0]
    camera_pose: str = CAMERA_POSES[0]
    method: str | None = None  # None: the GAN, unless the rows are paired
    refine: bool = True
    ignore_time: bool = False
    seed: int = 0
    threads: int = 1
    good_mm: float = 5.0
    good_deg: float = 0.5
    paired: bool = False  # row k of one stream belongs to row k of the other
    known: Known | None = None
    trust_setup: bool = False  # the mounting and the poses' direction are right, however implausible the result
    keep_lens: bool = False  # the camera cannot load another CameraInfo, so no correction may need one
    square_m: float = 0.0  # only to name the square size that would fit
    work_box: WorkBox | None = None  # of the expected miss. None: around the places where the target was seen
    tool: tuple[float, ...] = TOOL
    scale_tolerance: float = SCALE_TOLERANCE  # the σ of the target's size, as a share of it
    seen_by: str | None = None  # how the user's program will measure points. None: in either way

    @property
    def ways_of_seeing(self) -> tuple[str, ...]:
        return (self.seen_by,) if self.seen_by else SEEN_BY

    @property
    def start_method(self) -> str:
        return self.method or METHODS[0]

    def __post_init__(self) -> None:
        for name, choices in (
            ("mounting", MOUNTINGS),
            ("camera_pose", CAMERA_POSES),
            ("method", METHODS),
            ("seen_by", SEEN_BY),
        ):
            is_left_open = name in ("method", "seen_by") and getattr(self, name) is None
            if getattr(self, name) not in choices and not is_left_open:
                raise InputError(f"{name} is {getattr(self, name)!r}; choose from {', '.join(choices)}")
        if self.seed < 0:
            raise InputError(f"seed is {self.seed}; expected 0 or more")
        if not SCALE_TOLERANCES[0] <= self.scale_tolerance <= SCALE_TOLERANCES[1]:
            raise InputError(
                f"scale_tolerance is {self.scale_tolerance}; expected a share of the board's size from "
                "{:g} to {:g}, as in 0.001 for 0.1%".format(*SCALE_TOLERANCES)
            )
        for name in ("good_mm", "good_deg"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} is {getattr(self, name)}; expected a positive number")
