"""Each set of poses that a file's arrays hold: one whole array, or several that make a pose between them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.arrays import Arrays
from handeye_gan.io.tables.grouping import have_one_owner, regrouped
from handeye_gan.io.tables.header import layout_by_names
from handeye_gan.io.tables.layout import Layout, layout_by_count
from handeye_gan.io.tables.names import parse_name
from handeye_gan.io.tables.options import TableOptions
from handeye_gan.io.tables.rows import FILLER, LIMIT_ROWS, Table
from handeye_gan.io.tables.sides import own_columns, own_part, states_side

ONE_POSE_WIDTHS = (6, 7, 8, 12, 13, 16, 17)  # with a stamp or without
_NANOSECONDS = re.compile(r"(.*?)(?:header\.)?(?:stamp\.)?nanosec")  # of a ROS stamp, beside its `sec`
_ENDINGS = {
    (): [""],
    (3,): [".x", ".y", ".z"],
    (4,): [".0", ".1", ".2", ".3"],
    (3, 3): [f".{i}{j}" for i in "123" for j in "123"],
}


@dataclass(frozen=True)
class Candidate:
    count: int  # of its poses
    sources: list[str]  # the keys of its arrays in the file
    read: Callable[[], Table]
    has_both: bool = False  # one array that is too wide for one pose
    has_four_axes: bool = False


Candidates = dict[str, Candidate]


def as_stored(path: Path, arrays: Arrays, options: TableOptions) -> Candidates:
    """Returns the sets of poses that need no regrouping: with a pose to a row, or else with the file as one pose."""
    one_pose = {key: array[None] for key, array in arrays.items()}
    return _search(path, arrays, options, is_regrouped=False) or _search(path, one_pose, options, is_regrouped=False)


def as_regrouped(path: Path, arrays: Arrays, options: TableOptions) -> Candidates:
    """Returns the sets of poses after regrouping, which finds column vectors, parts paired by name and four axes."""
    for is_one_pose in (False, True):
        renamed, sources = regrouped(arrays, is_one_pose)
        found = _search(path, renamed, options, is_regrouped=True)
        if found:
            break
    used = {sources[part] for each in found.values() for part in each.sources}
    if any(key not in used and _may_be_angles(array, is_one_pose) for key, array in arrays.items()):
        found = {key: each for key, each in found.items() if not each.has_four_axes}
    # Where the names do not tell the sides apart the robot comes first, and solvePnP's vectors are the camera's.
    keys = sorted(found, key=lambda key: key.endswith("rvec"))
    return {key or ".": replace(found[key], sources=[sources[part] for part in found[key].sources]) for key in keys}


def _may_be_angles(array: Array, is_one_pose: bool) -> bool:
    """Returns whether a pose has two or three numbers here, such as tilts. Beside those, one angle is no rotation."""
    return np.squeeze(array).shape[0 if is_one_pose else 1 :] in ((2,), (3,))


def _is_whole(array: Array, options: TableOptions, is_regrouped: bool) -> bool:
    if array.ndim != 2:
        return array.shape[1:] in ((4, 4), (3, 4))
    width = array.shape[1]
    # Structs hold much else, such as image points. No two poses are as wide as those.
    return width == len(options.columns) or width >= 6 and not (is_regrouped and width > 2 * max(ONE_POSE_WIDTHS))


def _search(path: Path, arrays: Arrays, options: TableOptions, is_regrouped: bool) -> Candidates:
    whole = {key: a for key, a in arrays.items() if a.size and _is_whole(a, options, is_regrouped)}
    fields = {key: a for key, a in arrays.items() if a.ndim and a.size and a.shape[1:] in _ENDINGS and key}
    parents = {".".join(key.split(".")[:depth]): depth for key in fields for depth in range(key.count(".") + 1)}
    named: Candidates = {}
    for parent in sorted(parents, key=parents.__getitem__, reverse=True):
        start = f"{parent}." if parent else ""
        own = {key.removeprefix(start): a for key, a in fields.items() if key.startswith(start)}
        is_taken = parent in whole if is_regrouped else any(key.startswith(start) for key in whole | named)
        used = [] if is_taken else _pose_fields(own, is_regrouped)
        if used and (not is_regrouped or have_one_owner(used)):
            count = len(own[used[0]])
            read = partial(_named, path, own, stamps_beside(arrays, start, count, options), options)
            has_four_axes = sum(own[key][0].size for key in used) == 4
            named[parent] = Candidate(count, [start + key for key in used], read, has_four_axes=has_four_axes)
            # The fields that are left may make the other side's pose.
            fields = {key: a for key, a in fields.items() if not key.startswith(start)}
    found: Candidates = {}
    for key, array in whole.items():
        is_wide = array[0].size not in ONE_POSE_WIDTHS and array[0].size > min(ONE_POSE_WIDTHS)
        is_shared = bool(options.side) and len(whole) == 1 and (is_wide or not named)
        read = partial(_unnamed, path, array, stamps_beside(arrays, key, len(array), options), options, is_shared)
        found[key] = Candidate(len(array), [key], read, has_both=is_shared and is_wide and not named)
    return found | named


def _pose_fields(fields: Arrays, may_have_four_axes: bool) -> list[str]:
    """Returns the keys of the fields that make a pose, if any do."""
    if len({len(array) for array in fields.values()}) != 1:
        return []
    # Whether these fields hold a pose does not depend on the order of a quaternion's numbers.
    probe = TableOptions(rotation="xyzw" if any(a.shape[1:] == (4,) for a in fields.values()) else "")
    try:
        layout = layout_by_names(_labels(fields), probe, "")
    except InputError:
        return []
    if layout.rotation == "yaw" and not may_have_four_axes:
        return []
    keys = [key for key, array in fields.items() for _ in _ENDINGS[array.shape[1:]]]
    return list(dict.fromkeys(keys[column] for column in layout.pose))


def _labels(fields: Arrays) -> list[str]:
    return [key + ending for key, array in fields.items() for ending in _ENDINGS[array.shape[1:]]]


def stamps_beside(arrays: Arrays, key: str, count: int, options: TableOptions) -> Arrays:
    """Returns the nearest list of times beside or above the key, or of two such lists this side's."""
    vectors = {k: a.ravel() for k, a in arrays.items() if a.size == count and count in a.shape}
    for found in filter(None, map(_NANOSECONDS.fullmatch, list(vectors))):
        if (whole := found[0].removesuffix("nanosec") + "sec") in vectors:
            vectors.setdefault(f"{found[1]}time_s", vectors.pop(whole) + vectors.pop(found[0]) / 1e9)
    times = [k for k in vectors if parse_name(k.rpartition(".")[2]).is_time]
    above = [k for k in times if key.startswith(k.rpartition(".")[0])]
    nearest = [k for k in above if k.count(".") == max(each.count(".") for each in above)]
    names = [k.rpartition(".")[2] for k in nearest]
    if len(names) == 2 and any(map(states_side, names)):
        (k,) = own_part(names, options.name.partition("_")[0]) or []
        return {names[k]: vectors[nearest[k]]}
    return {names[0]: vectors[nearest[0]]} if len(names) == 1 else {}


def check_stamps(table: Table, arrays: Arrays, warn: Callable[[str], None]) -> None:
    times = [key for key, array in arrays.items() if array.size == len(table.values) > 1 and parse_name(key).is_time]
    if times and not table.layout.stamp:
        warn(f"{table.path} is read without stamps; store one list of times beside it, not {', '.join(times[:4])}")


def _named(path: Path, fields: Arrays, stamps: Arrays, options: TableOptions) -> Table:
    fields = fields if any(parse_name(key).is_time for key in fields) else fields | stamps
    rows = np.column_stack([array.reshape(len(array), -1) for array in fields.values()])
    return as_table(path, rows, layout_by_names(_labels(fields), options, str(path)))


def _unnamed(path: Path, array: Array, stamps: Arrays, options: TableOptions, has_both: bool) -> Table:
    rows = array.reshape(len(array), -1)
    columns = list(range(rows.shape[1]))
    if not options.columns:
        own = own_columns(columns, options) if has_both and array.ndim == 2 else columns
        layout = layout_by_count(own, options, str(path))
    elif len(options.columns) == len(columns):
        layout = layout_by_names(options.columns, options, str(path))
    else:
        raise InputError(f"{path}: {options.flag} names {len(options.columns)} columns, but there are {len(columns)}")
    if array.shape[1:] == (3, 4) or array.ndim == 3 and not options.rotation and not array[:, 3, :3].any():
        layout.rotation = "row-major"
    for name, values in stamps.items() if not layout.stamp else ():
        rows, layout.stamp, layout.time = np.c_[rows, values], [len(columns)], parse_name(name).unit
    return as_table(path, rows, layout)


def as_table(path: Path, rows: Array, layout: Layout) -> Table:
    if len(rows) > LIMIT_ROWS:
        raise InputError(f"{path} has more than the limit of {LIMIT_ROWS:,} rows")
    values = np.array(rows[:, layout.columns], float)
    values[abs(values) > FILLER] = np.nan
    return Table(path, layout, values, np.arange(1, len(rows) + 1), "row")
