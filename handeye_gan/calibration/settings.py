"""What a caller can choose about a solve. It needs no NumPy, as --help and the launch files load it."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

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
    """A box between two corners in the base frame, in metres."""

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
    """Reads as many lengths as the example has."""
    try:
        numbers = [float(part) for part in text.strip("[] ").split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(example.split(",")) or not all(abs(number) <= MAX_LENGTH_M for number in numbers):
        raise InputError(
            f"{name} is {text[:80]!r}; expected {meaning} in metres, up to {MAX_LENGTH_M:g}, as in {example}"
        )
    return numbers


class Description(NamedTuple):
    """What the readers of options and --help know of a setting."""

    text: str
    metavar: str
    read: Callable[[str], Any]
    choices: tuple[str, ...]


def described(
    default: Any, text: str, metavar: str = "", read: Callable[[str], Any] | None = None, choices: tuple[str, ...] = ()
) -> Any:
    """Returns a field that users can set. Unless `read` turns text into its value, the default's type does."""
    read = read or (str if default is None else type(default))
    return field(default=default, metadata={"is": Description(text, metavar, read, choices)})


@dataclass(frozen=True)
class Settings:
    mounting: str = described(MOUNTINGS[0], f"default: {MOUNTINGS[0]}", choices=MOUNTINGS)
    camera_pose: str = described(
        CAMERA_POSES[0], "what the detector's poses are (default: the first)", choices=CAMERA_POSES
    )
    method: str | None = described(
        None, "gives the initial guess (default: gan, and none for paired rows)", choices=METHODS
    )
    ignore_time: bool = described(False, "match poses without their stamps")
    paired: bool = described(False, "row k of the robot belongs to row k of the camera")
    known: Known | None = described(None, "the component that a planar robot cannot show", "z=METRES", Known.parse)
    trust_setup: bool = described(False, "take an implausible result, as you have checked the set-up")
    seed: int = described(0, "the same seed gives the same result", "N")
    good_mm: float = described(5.0, "the largest expected miss of a good result (default: 5)", "MM")
    good_deg: float = described(0.5, "a σ of four times this in rotation is rejected (default: 0.5)", "DEG")
    keep_lens: bool = described(False, "correct the arm for the CameraInfo as it is")
    work_box: WorkBox | None = described(
        None, "where the robot works, in the base, in metres", "X0,Y0,Z0,X1,Y1,Z1", WorkBox.parse
    )
    tool: tuple[float, ...] = described(TOOL, "the tip, in the hand's frame (default: 0,0,0.1)", "X,Y,Z", parse_tool)
    seen_by: str | None = described(None, "how your program measures points (default: either way)", choices=SEEN_BY)
    scale_tolerance: float = described(
        SCALE_TOLERANCE, "the σ of the board's measured size (default: 0.001, which is 0.1%)", "SHARE"
    )
    refine: bool = True
    threads: int = 1
    square_m: float = 0.0  # only to name the square size that would fit

    @property
    def ways_of_seeing(self) -> tuple[str, ...]:
        return (self.seen_by,) if self.seen_by else SEEN_BY

    @property
    def start_method(self) -> str:
        return self.method or METHODS[0]

    def __post_init__(self) -> None:
        for each in fields(self):
            choices, value = each.metadata["is"].choices if each.metadata else (), getattr(self, each.name)
            if choices and value not in (each.default, *choices):
                raise InputError(f"{each.name} is {value!r}; choose from {', '.join(choices)}")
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
