"""The calibration file of one camera or of a cell: the present result, and the ones before it."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from handeye_gan.calibration.cell import FORMAT as CELL_FORMAT
from handeye_gan.calibration.cell import MAX_CAMERAS
from handeye_gan.calibration.result import FORMAT, Calibration
from handeye_gan.errors import InputError
from handeye_gan.geometry.frames import Frames
from handeye_gan.io import atomic
from handeye_gan.io.record_fields import ROLES, pose_from, record_dict, record_from
from handeye_gan.io.text import YAML_LIMIT_BYTES, parse_yaml, read_text, read_yaml, yaml_text
from handeye_gan.online.ledger import MAX_EARLIER
from handeye_gan.online.record import Record

EASY_TYPES = {"eye-in-hand": "eye_in_hand", "eye-to-hand": "eye_on_base"}

_HISTORY = re.compile(r"^earlier:\n(?:[- ].*\n)+", re.MULTILINE)  # as we write it

Cameras = Mapping[str, Record]  # by name. That of a single camera's file is empty


class CellFileError(InputError):
    """A cell's file, where one camera's was expected."""


def save_on_top(path: Path, record: Record) -> Path | None:
    """Saves one record, with what the file holds as its history.

    An unreadable file in the way is copied aside, and the copy's path is returned.
    """
    with atomic.exclusive(path):
        earlier, aside = _kept(path, load)
        write(path, [record, *earlier])
    return aside


def save_cell(path: Path, cameras: Cameras) -> Path | None:
    """The same for a cell. Its history is shorter by the number of cameras, so that the file loads as quickly."""
    with atomic.exclusive(path):
        earlier, aside = _kept(path, load_cells)
        cells = [cameras, *earlier[: max(1, MAX_EARLIER // len(cameras))]]
        present, *history = ({"cameras": {name: record_dict(cell[name]) for name in cell}} for cell in cells)
        _write(path, CELL_FORMAT, present, [yaml_text([each], compact=True) for each in history])
    return aside


def write(path: Path, records: Sequence[Record]) -> None:
    """Writes one camera's records, newest first, in place of whatever is there."""
    _write(path, FORMAT, record_dict(records[0]), [_history_text(each) for each in records[1 : 1 + MAX_EARLIER]])


def version(path: Path) -> object:
    """Returns a value that changes with each write of the file."""
    try:
        status = os.stat(path)
    except OSError:
        return "missing"
    return status.st_ino, status.st_size, status.st_mtime_ns


def load(path: Path | str) -> list[Record]:
    """One camera's, newest first."""
    return _records(read_yaml(path), path)


def load_cells(path: Path | str) -> list[Cameras]:
    """A cell's, newest first."""
    return _cells(read_yaml(path), path)


def load_any(path: Path | str) -> Cameras:
    """The present result in a cell's file, in one camera's, or in easy_handeye2's."""
    return _present(read_yaml(path), path)


def without_history(path: Path | str) -> str:
    """Returns the file's text for `present_in`. A full history takes seconds to parse, for which no goal can wait."""
    return _HISTORY.sub("earlier: []\n", read_text(path, YAML_LIMIT_BYTES))


def present_in(text: str, path: Path | str) -> Cameras:
    try:
        return _present(parse_yaml(text, path), path)
    except InputError:  # someone has edited the history, or else the error should name the file's own line
        return load_any(path)


def _present(content: Any, path: Path | str) -> Cameras:
    if isinstance(content, dict) and "transform" in content and "parameters" in content:
        try:
            return {"": _from_easy(content)}
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is not a whole easy_handeye2 calibration: {_cause(error)}") from error
    return _cells(content, path)[0] if _format(content, path) == CELL_FORMAT else {"": _records(content, path)[0]}


def chosen(cameras: Cameras, name: str, path: Path | str) -> Record:
    if name in cameras:
        return cameras[name]
    if "" in cameras:
        raise InputError(f"{path} holds one camera and not a cell; leave out the camera's name")
    raise InputError(f"{path} has no camera {name!r}; it has {', '.join(map(repr, cameras))}")


def _write(path: Path, number: int, present: dict[str, Any], history: list[str]) -> None:
    earlier = "earlier:\n" + "".join(history) if history else "earlier: []\n"
    # The key at the very end shows that the file was not cut short.
    atomic.write(path, yaml_text({"format": number, **present}, compact=True) + earlier + "complete: true\n")


@lru_cache(2 * MAX_EARLIER)  # so that a withdrawal is on the disk at once
def _history_text(record: Record) -> str:
    return yaml_text([record_dict(record)], compact=True)


def _format(content: Any, path: Path | str) -> int:
    number = content.get("format") if isinstance(content, dict) else None
    if type(number) is not int:
        raise InputError(f"{path} is not a calibration file: it has no whole number as `format`")
    if number not in (FORMAT, CELL_FORMAT):
        raise InputError(
            f"{path} has format {str(number)[:20]}, and this release reads {FORMAT} and {CELL_FORMAT}; upgrade it"
        )
    return number


def _records(content: Any, path: Path | str) -> list[Record]:
    if _format(content, path) == CELL_FORMAT:
        raise CellFileError(f"{path} holds a whole cell, in format {CELL_FORMAT}, and not one camera")
    with _reading(content, path) as entries:
        return [record_from(entry) for entry in entries]


def _cells(content: Any, path: Path | str) -> list[Cameras]:
    if _format(content, path) != CELL_FORMAT:
        raise InputError(f"{path} holds one camera, and not a cell")
    with _reading(content, path) as entries:
        return [_cameras(entry["cameras"]) for entry in entries]


def _cameras(fields: Any) -> Cameras:
    if not isinstance(fields, dict) or not 0 < len(fields) <= MAX_CAMERAS or not all(map(str, fields)):
        raise ValueError(f"`cameras` must hold 1 to {MAX_CAMERAS} cameras by name")
    cameras = {str(name): record_from(each) for name, each in fields.items()}
    if len({record.frames.child for record in cameras.values()}) < len(fields):
        raise ValueError("two cameras have the same name or the same child_frame")
    return cameras


@contextmanager
def _reading(content: dict[str, Any], path: Path | str) -> Iterator[list[Any]]:
    """The present entry and the earlier ones. What fails on them is damage."""
    try:
        if content.get("complete") is not True:
            raise ValueError("its last line, `complete: true`, is missing")
        yield [content, *content["earlier"]]
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {_cause(error)}") from error


def _cause(error: Exception) -> str:
    return f"{error} is missing" if isinstance(error, KeyError) else str(error)


def _kept(path: Path, read: Callable[[Path], list[Any]]) -> tuple[list[Any], Path | None]:
    """Returns what the file holds, or else where it was copied to."""
    try:
        return read(path) if os.path.isfile(path) and os.path.getsize(path) else [], None
    except InputError:
        return [], atomic.copy_aside(path)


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
