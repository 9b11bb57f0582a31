"""Paired samples saved by easy_handeye2 and by MoveIt Calibration."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from handeye_gan.errors import InputError, option
from handeye_gan.geometry.stream import PoseStream, usable_rows
from handeye_gan.io.text import YAML_LIMIT_BYTES, open_text, read_yaml

_MOVEIT_KEYS = ("effector_wrt_world", "object_wrt_sensor")
_EASY_KEYS = ("robot", "tracking")
_EASY_MOUNTINGS = {"eye_in_hand": "eye-in-hand", "eye_on_base": "eye-to-hand"}


def is_samples_file(path: Path | str) -> bool:
    """Returns whether the content or the name is a sample file's, so that a broken one gets this reader's error."""
    try:
        with open_text(path, 1000 * YAML_LIMIT_BYTES) as file:
            start = file.read(65536)
    except InputError:
        return False
    key = re.search(r"""(^|[{,])[-\s]*["']?(samples|effector_wrt_world)["']? *:""", start, re.MULTILINE)
    return bool(key) or Path(path).suffix == ".samples"


def read_samples(path: Path | str, mounting: str) -> tuple[PoseStream, PoseStream]:
    """Returns T_base_effector and T_camera_target, both stamped with the sample's index."""
    content = read_yaml(path)
    is_easy = isinstance(content, dict)
    samples = content.get("samples") if is_easy else content
    if not isinstance(samples, list) or not samples:
        raise InputError(f"{path} holds no samples; expected easy_handeye2's list `samples`, or MoveIt's list")
    if is_easy and isinstance(content.get("parameters"), dict):
        stated = _EASY_MOUNTINGS.get(str(content["parameters"].get("calibration_type")), mounting)
        if stated != mounting:
            raise InputError(f"{path} was recorded {stated}, not {mounting}; pass {option('mounting')} {stated}")
    robot, camera = (_stream(samples, key, path) for key in (_EASY_KEYS if is_easy else _MOVEIT_KEYS))
    # For a fixed camera easy_handeye2 saves the base in the effector's frame.
    return robot.inverted() if is_easy and mounting == "eye-to-hand" else robot, camera


def _stream(samples: list[Any], key: str, path: Path | str) -> PoseStream:
    read = _transform if key in _EASY_KEYS else _matrix
    poses = []
    for number, sample in enumerate(samples, 1):
        try:
            poses.append(read(_field(sample, key)))
        except ValueError as error:
            raise InputError(f"{path}, sample {number}, {key}: {error}") from error
    stream = PoseStream(poses, np.arange(len(poses)))
    bad = np.flatnonzero(np.isfinite(poses).reshape(len(poses), -1).all(1) & ~usable_rows(stream))
    if 2 * len(bad) > len(poses):
        form = "a quaternion of length 1" if key in _EASY_KEYS else "a rigid 4x4 matrix, row by row"
        raise InputError(f"{path}, sample {bad[0] + 1}, {key}: expected {form} ({len(bad)} such samples)")
    return stream


def _field(mapping: Any, key: str) -> Any:
    if not isinstance(mapping, dict) or key not in mapping:
        raise ValueError(f"`{key}` is missing")
    return mapping[key]


def _number(value: Any) -> float:
    if value is None:
        raise ValueError("a value is empty")
    try:
        return float(str(value))  # through text, so that `true` is not 1
    except ValueError:
        raise ValueError(f"{str(value)[:60]!r} is not a number") from None


def _transform(message: Any) -> list[float]:
    parts = {"translation": "xyz", "rotation": "xyzw"}
    return [_number(_field(_field(message, part), axis)) for part, axes in parts.items() for axis in axes]


def _matrix(values: Any) -> list[list[float]]:
    if not isinstance(values, list) or len(values) != 16:
        raise ValueError("expected a list of 16 numbers")
    return [[_number(value) for value in values[k : k + 4]] for k in range(0, 16, 4)]
