"""The calibration file: the present result, and the ones before it."""

import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from handeye_gan.calibration.evidence import pose_dict
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.result import Calibration
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import MOUNTINGS, Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import is_pose
from handeye_gan.io import atomic
from handeye_gan.io.text import read_yaml, yaml_text
from handeye_gan.online.ledger import MAX_EARLIER
from handeye_gan.online.record import Record
from handeye_gan.online.watch import Expectation

FORMAT = 1
EASY_TYPES = {"eye-in-hand": "eye_in_hand", "eye-to-hand": "eye_on_base"}

_ROLES = ("base", "effector", "camera", "target")
_KEPT = (
    "verdict",
    "parent_frame",
    "child_frame",
    "mounting",
    "translation",
    "rotation",
    "sigma",
    "time_offset_s",
    "findings",
)


def save(path: Path, records: Sequence[Record]) -> Path | None:
    """Write the records, newest first. An unreadable file in the way is copied aside, and the copy's path returned."""
    aside = _copy_if_unreadable(path)
    content = {
        "format": FORMAT,
        **_as_dict(records[0]),
        "earlier": [_as_dict(each) for each in records[1 : 1 + MAX_EARLIER]],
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
        return [_from_dict(each) for each in (content, *content["earlier"])]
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


def _as_dict(record: Record) -> dict[str, Any]:
    facts, expected = record.calibration.as_dict(), record.expected
    return {
        **{key: facts[key] for key in _KEPT},
        "made": record.made,
        "frames": {role: getattr(record.frames, role) for role in _ROLES},
        "camera_in_child": pose_dict(record.frames.T_child_camera),
        "watch": expected
        and {
            "targets": [pose_dict(Y) for Y in expected.Y],
            "noise": expected.noise.ravel().tolist(),
            "limits": expected.limits.tolist(),
        },
    }


def _from_dict(fields: Any) -> Record:
    roles = [_name(fields["frames"][role]) for role in _ROLES]
    frames = Frames(
        roles[0], roles[1], roles[2], roles[3], _name(fields["child_frame"]), _pose(fields["camera_in_child"])
    )
    verdict, mounting, offset = fields["verdict"], fields["mounting"], fields["time_offset_s"]
    if verdict not in ("good", "weak") or mounting not in MOUNTINGS:
        raise ValueError(f"the verdict must be good or weak, and the mounting {' or '.join(MOUNTINGS)}")
    parent = _name(fields["parent_frame"])
    if parent != frames.parent(mounting) or parent == frames.child:
        raise ValueError(f"parent_frame {parent!r} does not go with its `frames`, child and mounting")
    sigma = np.r_[_numbers(fields["sigma"]["rotation_rad"], 3), _numbers(fields["sigma"]["translation_m"], 3)]
    findings = tuple(Finding(str(each["code"]), str(each["message"])) for each in fields["findings"])
    offset = None if offset is None else float(offset)
    calibration = Calibration(
        verdict, parent, frames.child, mounting, _pose(fields), np.diag(sigma**2), offset, 0, findings
    )
    expected = None
    if watch := fields["watch"]:
        noise = _numbers(watch["noise"], 36).reshape(6, 6)
        np.linalg.cholesky(noise)
        expected = Expectation(np.stack([_pose(Y) for Y in watch["targets"]]), noise, _numbers(watch["limits"], 2))
    return Record(calibration, frames, expected, str(fields["made"]))


def _from_easy(content: dict[str, Any]) -> Record:
    given = content["parameters"]
    mounting = next((ours for ours, theirs in EASY_TYPES.items() if theirs == given["calibration_type"]), None)
    if mounting is None:
        raise ValueError(f"calibration_type must be {' or '.join(EASY_TYPES.values())}")
    keys = ("robot_base_frame", "robot_effector_frame", "tracking_base_frame", "tracking_marker_frame")
    base, effector, camera, target = (str(given[key] or role) for key, role in zip(keys, _ROLES, strict=True))
    frames = Frames(base, effector, camera, target, camera)
    return Record(Calibration("weak", frames.parent(mounting), camera, mounting, _pose(content["transform"])), frames)


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError(f"{str(value)[:40]!r} is not a frame's name")
    return value


def _numbers(values: Any, size: int) -> Array:
    if not isinstance(values, list) or len(values) != size or any(type(v) not in (int, float) for v in values):
        raise ValueError(f"expected {size} numbers, found {str(values)[:80]}")
    if not (abs(np.array(values, float)) < 1e9).all():
        raise ValueError(f"{str(values)[:80]} are not all in range")
    return np.array(values, float)


def _pose(fields: Any) -> Array:
    row = _numbers([*(fields["translation"][k] for k in "xyz"), *(fields["rotation"][k] for k in "xyzw")], 7)
    if not is_pose(row.tolist()) or abs(np.linalg.norm(row[3:]) - 1) > 0.01:
        raise ValueError("a rotation is not a quaternion of length 1")
    return se3.from_xyz_xyzw(row)
