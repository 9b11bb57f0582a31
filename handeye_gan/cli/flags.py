"""The API's options as flags."""

import argparse
from collections.abc import Collection
from typing import Any

from handeye_gan.api.options import BOARD_KEYS, DESCRIPTIONS, FRAME_KEYS, ONLY_IN_MEMORY, TOPIC_KEYS

FLAGS = [key for key in DESCRIPTIONS if key not in (*ONLY_IN_MEMORY, "target")]
FORMAT_WORDS = (
    "Needed only where a file does not say. WORDS are joined by commas: m, cm, mm or inch; rad or deg; "
    "s, ms, us or ns; xyzw, wxyz, rotvec, rpy, abc, zyz, an Euler order as SciPy spells it, "
    "row-major or column-major; decimal-point or decimal-comma; inverse or as-written; "
    "or a name for every column, with _ for one to skip."
)
_GROUPS = {
    ("table formats", FORMAT_WORDS): ("robot_format", "robot_key", "camera_format", "camera_key"),
    ("frames and topics", "A bag needs these only where it leaves a choice."): (*FRAME_KEYS, *TOPIC_KEYS),
    ("target", "A board, a grid of circles or of markers, one marker, or an AprilGrid."): BOARD_KEYS,
}


def add_flags(parser: argparse.ArgumentParser, keys: Collection[str]) -> None:
    """Adds them without types or defaults, which are the API's."""
    groups: dict[str, Any] = {}
    for heading, members in _GROUPS.items():
        if not set(members).isdisjoint(keys):
            groups |= dict.fromkeys(members, parser.add_argument_group(*heading))
    for key in keys:
        text, metavar, read, choices = DESCRIPTIONS[key]
        kind: dict[str, Any] = {"choices": choices} if choices else {"metavar": metavar}
        if key == "bag":
            parser.add_argument(key, nargs="?", help=text, **kind)
        else:
            kind = {"action": "store_true", "default": None} if read is bool else kind
            groups.get(key, parser).add_argument(f"--{key.replace('_', '-')}", help=text.replace("%", "%%"), **kind)


def given(args: argparse.Namespace) -> dict[str, Any]:
    """Returns the words of the flags that were given, by key."""
    return {key: value for key in FLAGS if (value := getattr(args, key, None)) is not None}
