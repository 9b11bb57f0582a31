"""The calibration file of one camera or of a cell: the present result, and the ones before it."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from handeye_gan.calibration.cell import FORMAT as CELL_FORMAT
from handeye_gan.calibration.cell import MAX_CAMERAS
from handeye_gan.calibration.result import FORMAT, Calibration
from handeye_gan.errors import InputError
from handeye_gan.geometry.frames import Frames
from handeye_gan.io import atomic
from handeye_gan.io.migrations import upgraded_text
from handeye_gan.io.record_fields import ROLES, pose_from, record_dict, record_from
from handeye_gan.io.text import YAML_LIMIT_BYTES, parse_yaml, read_text, yaml_text
from handeye_gan.online.ledger import MAX_EARLIER
from handeye_gan.online.record import Record

EASY_TYPES = {"eye-in-hand": "eye_in_hand", "eye-to-hand": "eye_on_base"}

_HISTORY = re.compile(r"^earlier:\n(?:[- ].*\n)+", re.MULTILINE)  # as we write it

Cameras = Mapping[str, Record]  # by name. That of a single camera's file is empty


class CellFileError(InputError):
    """A cell's file, where one camera's was expected."""


def save_on_top(path: Path, cameras: Cameras) -> Path | None:
    """Saves the cameras, with what the file holds as their history.

    A file in the way that is unreadable or of the other format is copied aside, and the copy's path is returned.
    """
    with atomic.exclusive(path):
        try:
            earlier = load_history(path) if os.path.isfile(path) and os.path.getsize(path) else []
            is_foreign = bool(earlier) and _format_of(earlier[0]) != _format_of(cameras)
        except InputError:
            is_foreign = True
        aside = atomic.copy_aside(path) if is_foreign else None
        _write_history(path, [cameras] if is_foreign else [cameras, *earlier])
    return aside


def write(path: Path, records: Sequence[Record]) -> None:
    """Writes a single camera's records, newest first, in place of whatever is there."""
    _write_history(path, [{"": record} for record in records])


def version(path: Path) -> object:
    """Returns a value that changes with each write of the file."""
    try:
        status = os.stat(path)
    except OSError:
        return "missing"
    return status.st_ino, status.st_size, status.st_mtime_ns


def load_history(path: Path | str) -> list[Cameras]:
    """Returns the present result and the earlier ones."""
    return _history(_parsed(read_text(path, YAML_LIMIT_BYTES), path), path)


def load(path: Path | str) -> list[Record]:
    """Returns a single camera's records, newest first."""
    history = load_history(path)
    if "" not in history[0]:
        raise CellFileError(f"{path} holds a whole cell, in format {CELL_FORMAT}, and not one camera")
    return [cameras[""] for cameras in history]


def load_any(path: Path | str) -> Cameras:
    """Returns the present result in our file or in easy_handeye2's."""
    return _present(read_text(path, YAML_LIMIT_BYTES), path)


def without_history(path: Path | str) -> str:
    """Returns the file's text for `present_in`. A full history takes seconds to parse, for which no goal can wait."""
    return _HISTORY.sub("earlier: []\n", read_text(path, YAML_LIMIT_BYTES))


def present_in(text: str, path: Path | str) -> Cameras:
    try:
        return _present(text, path)
    except InputError:  # someone has edited the history, or else the error should name the file's own line
        return load_any(path)


def _parsed(text: str, path: Path | str) -> Any:
    return parse_yaml(upgraded_text(text), path)


def _present(text: str, path: Path | str) -> Cameras:
    content = _parsed(text, path)
    if isinstance(content, dict) and "transform" in content and "parameters" in content:
        try:
            return {"": _from_easy(content)}
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is not a whole easy_handeye2 calibration: {_cause(error)}") from error
    return _history(content, path)[0]


def chosen(cameras: Cameras, name: str, path: Path | str) -> Record:
    if name in cameras:
        return cameras[name]
    if "" in cameras:
        raise InputError(f"{path} holds one camera and not a cell; leave out the camera's name")
    raise InputError(f"{path} has no camera {name!r}; it has {', '.join(map(repr, cameras))}")


def _format_of(cameras: Cameras) -> int:
    return FORMAT if "" in cameras else CELL_FORMAT


def _write_history(path: Path, history: Sequence[Cameras]) -> None:
    """Keeps a history that is shorter by the number of cameras, so that a cell's file loads as quickly."""
    present = history[0]
    earlier = "".join(_entry_text(tuple(each.items())) for each in history[1 : 1 + max(1, MAX_EARLIER // len(present))])
    text = yaml_text({"format": _format_of(present), **_entry(present)}, compact=True)
    # The key at the very end shows that the file was not cut short.
    atomic.write(path, text + (f"earlier:\n{earlier}" if earlier else "earlier: []\n") + "complete: true\n")


def _entry(cameras: Cameras) -> dict[str, Any]:
    fields = {name: record_dict(record) for name, record in cameras.items()}
    return fields.get("") or {"cameras": fields}


@lru_cache(2 * MAX_EARLIER)  # so that a withdrawal is on the disk at once
def _entry_text(cameras: tuple[tuple[str, Record], ...]) -> str:
    return yaml_text([_entry(dict(cameras))], compact=True)


def _history(content: Any, path: Path | str) -> list[Cameras]:
    number = content.get("format") if isinstance(content, dict) else None
    if type(number) is not int:
        raise InputError(f"{path} is not a calibration file: it has no whole number as `format`")
    if number not in (FORMAT, CELL_FORMAT):
        raise InputError(
            f"{path} has format {str(number)[:20]}, and this release reads {FORMAT} and {CELL_FORMAT}; upgrade it"
        )
    try:
        if content.get("complete") is not True:
            raise ValueError("its last line, `complete: true`, is missing")
        entries = [content, *content["earlier"]]
        return [{"": record_from(each)} if number == FORMAT else _cameras(each["cameras"]) for each in entries]
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {_cause(error)}") from error


def _cameras(fields: Any) -> Cameras:
    if not isinstance(fields, dict) or not 0 < len(fields) <= MAX_CAMERAS or not all(map(str, fields)):
        raise ValueError(f"`cameras` must hold 1 to {MAX_CAMERAS} cameras by name")
    cameras = {str(name): record_from(each) for name, each in fields.items()}
    if len({record.frames.child for record in cameras.values()}) < len(fields):
        raise ValueError("two cameras have the same name or the same child_frame")
    return cameras


def _cause(error: Exception) -> str:
    return f"{error} is missing" if isinstance(error, KeyError) else str(error)


def _from_easy(content: dict[str, Any]) -> Record:
    given = content["parameters"]
    mounting = next((ours for ours, theirs in EASY_TYPES.items() if theirs == given["calibration_type"]), None)
    if mounting is None:
        raise ValueError(f"calibration_type must be {' or '.join(EASY_TYPES.values())}")
    keys = ("robot_base_frame", "robot_effector_frame", "tracking_base_frame", "tracking_marker_frame")
    base, effector, camera, target = (str(given[key] or role) for key, role in zip(keys, ROLES, strict=True))
    frames = Frames(base, effector, camera, target, camera)
    return Record(
        Calibration("weak", frames.parent(mounting), camera, mounting, pose_from(content["transform"])), frames
    )
