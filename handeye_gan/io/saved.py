"""The calibration file: the present result, and the ones before it."""

import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from handeye_gan.calibration.result import Calibration
from handeye_gan.errors import InputError
from handeye_gan.geometry.frames import Frames
from handeye_gan.io import atomic
from handeye_gan.io.record_fields import ROLES, pose_from, record_dict, record_from
from handeye_gan.io.text import read_yaml, yaml_text
from handeye_gan.online.ledger import MAX_EARLIER
from handeye_gan.online.record import Record

FORMAT = 1
EASY_TYPES = {"eye-in-hand": "eye_in_hand", "eye-to-hand": "eye_on_base"}


def save(path: Path, records: Sequence[Record]) -> Path | None:
    """Write the records, newest first. An unreadable file in the way is copied aside, and the copy's path returned."""
    aside = _copy_if_unreadable(path)
    content = {
        "format": FORMAT,
        **record_dict(records[0]),
        "earlier": [record_dict(each) for each in records[1 : 1 + MAX_EARLIER]],
    }
    # The key at the very end shows that the file was not cut short.
    atomic.write_text(path, yaml_text({**content, "complete": True}, compact=True))
    return aside


def save_on_top(path: Path, record: Record) -> Path | None:
    """Save one record, with what the file holds as its history."""
    try:
        earlier = load(path)
    except InputError:
        earlier = []
    return save(path, [record, *earlier])


def load(path: Path | str) -> list[Record]:
    """Newest first."""
    return _records(read_yaml(path), path)


def load_any(path: Path | str) -> Record:
    """The present record of our file, or easy_handeye2's calibration."""
    content = read_yaml(path)
    if not (isinstance(content, dict) and "transform" in content and "parameters" in content):
        return _records(content, path)[0]
    try:
        return _from_easy(content)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a whole easy_handeye2 calibration: {_cause(error)}") from error


def _records(content: Any, path: Path | str) -> list[Record]:
    version = content.get("format") if isinstance(content, dict) else None
    if type(version) is not int:
        raise InputError(f"{path} is not a calibration file: it has no whole number as `format`")
    if version != FORMAT:
        raise InputError(f"{path} has format {str(version)[:20]}, and this release reads format {FORMAT}; upgrade it")
    try:
        if content.get("complete") is not True:
            raise ValueError("its last line, `complete: true`, is missing")
        return [record_from(each) for each in (content, *content["earlier"])]
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {_cause(error)}") from error


def _cause(error: Exception) -> str:
    return f"{error} is missing" if isinstance(error, KeyError) else str(error)


def _copy_if_unreadable(path: Path) -> Path | None:
    try:
        if path.is_file() and path.stat().st_size:
            load(path)
        return None
    except (InputError, OSError):
        aside = next(p for k in count(1) if not (p := path.with_name(f"{path.name}.unread{k}")).exists())
    try:
        shutil.copyfile(path, aside)
    except OSError as error:
        raise InputError(f"cannot keep a copy of the unreadable {path}, so it stays: {error.strerror}") from error
    return aside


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
