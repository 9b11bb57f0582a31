"""Which part of a file is the robot's and which the camera's, where it holds both, and which way each runs."""

import re
from collections.abc import Sequence

from handeye_gan.errors import InputError
from handeye_gan.io.tables.layout import ROTATION_WIDTHS
from handeye_gan.io.tables.names import named_by, parse_name
from handeye_gan.io.tables.options import TableOptions

_CAMERA = re.compile(r"cam|target|marker|board|tag|track|object|sensor", re.IGNORECASE)
_ROBOT = re.compile(r"robot|hand|flange|gripper|tcp|tool|effector|base|(?<![a-z])ee(?![a-z])", re.IGNORECASE)
_TO = r"[_ ]?(2|to)[_ ]?"
_INVERSE = re.compile(
    rf"(base|world|robot){_TO}(gripper|hand|flange|tcp|tool|ee|end|effector)"
    rf"|cam(era)?{_TO}(target|marker|board|chess|tag|pattern|object|world)|(?<![a-z])(b2g|c2t)(?![a-z])",
    re.IGNORECASE,
)
_INDEX_OR_ANGLE = re.compile(r"(\d|(?<![a-z])[abcpr])\W*$", re.IGNORECASE)  # ends a name such as m03 or tcp_a
POSE_COLUMNS = 6  # at the least
LEAST_FOR_BOTH = 9  # columns with known names: a pose of six, and the position of a four-axis arm


def states_inverse(name: str) -> bool:
    """Returns whether OpenCV would mean the base in the effector, or the camera in the target, by this name."""
    return bool(_INVERSE.search(name))


def states_side(name: str) -> bool:
    return bool(_CAMERA.search(name) or _ROBOT.search(name))


def own_part(names: Sequence[str], side: str) -> list[int] | None:
    """Returns the indices of the names that are this side's. Where they do not say, the robot comes first."""
    is_camera = [bool(_CAMERA.search(name)) for name in names]
    if not 0 < sum(is_camera) < len(names):
        is_camera = [not _ROBOT.search(name) for name in names]
    if not 0 < sum(is_camera) < len(names):
        if len(names) % 2:
            return None
        is_camera = [2 * k >= len(names) for k in range(len(names))]
    return [k for k, each in enumerate(is_camera) if each == (side == "camera")]


def own_labels(labels: Sequence[str], side: str) -> list[str]:
    """Returns the header with the other side's columns blanked. A single stamp serves both."""
    times = [k for k, label in enumerate(labels) if parse_name(label).is_time]
    others = [k for k, label in enumerate(labels) if k not in times and label.strip()]
    pose = [k for k in others if parse_name(labels[k]).is_known or _INDEX_OR_ANGLE.search(labels[k])]
    if len(pose) < LEAST_FOR_BOTH:
        return list(labels)
    kept = [pose[k] for k in own_part([labels[k] for k in pose], side) or []]
    if len(kept) < POSE_COLUMNS:  # four axes, if none of the remaining columns may be a further angle
        kept += [k for k in others if k not in pose]
    kept += [times[k] for k in own_part([labels[k] for k in times], side) or []] if len(times) == 2 else times
    return [label if k in kept else "_" for k, label in enumerate(labels)]


def keyed_labels(labels: Sequence[str], options: TableOptions, where: str) -> list[str]:
    """Returns the header with every column blanked but the key's and the stamps."""
    if not options.key:
        return list(labels)
    is_own, is_time = named_by(labels, options.key, POSE_COLUMNS), [parse_name(label).is_time for label in labels]
    if not any(is_own):
        raise InputError(f"{where}: {options.key_flag} is {options.key!r}, and no column's name holds that")
    start = is_own.index(True) + 1
    if sum(is_own) == 1 and start < len(labels) and labels.count(labels[start]) > 1:  # it heads one of several blocks
        end = next((k for k in range(start + 1, len(labels)) if labels[k] == labels[start]), len(labels))
        is_own[start:end] = [True] * (end - start)
    has_own_stamp = any(own and time for own, time in zip(is_own, is_time, strict=True))
    return [label if is_own[k] or (is_time[k] and not has_own_stamp) else "_" for k, label in enumerate(labels)]


def own_columns(columns: list[int], options: TableOptions) -> list[int]:
    """Returns this side's half of columns without names, with its own stamp or a common one. One pose stays whole."""
    widths = [3 + ROTATION_WIDTHS[options.rotation]] if options.rotation in ROTATION_WIDTHS else [7, 12, 16]
    shared, half = columns[: len(columns) % 2], len(columns) // 2
    if half not in widths and (shared or half - 1 not in widths):
        return columns
    return shared + (columns[-half:] if options.side == "camera" else columns[len(shared) : -half])
