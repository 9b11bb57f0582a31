"""The table of poses among a file's arrays."""

import shlex
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.arrays import Arrays, read_arrays
from handeye_gan.io.tables.header import layout_by_names
from handeye_gan.io.tables.layout import Layout, layout_by_count
from handeye_gan.io.tables.names import parse_name
from handeye_gan.io.tables.options import TableOptions
from handeye_gan.io.tables.rows import LIMIT_ROWS, Table
from handeye_gan.io.tables.sides import own_columns, own_part

MAX_FIELDS = 2000  # bounds the search for those that make a pose
_ENDINGS = {
    (): [""],
    (3,): [".x", ".y", ".z"],
    (4,): [".0", ".1", ".2", ".3"],
    (3, 3): [f".{i}{j}" for i in "123" for j in "123"],
}

Candidates = dict[str, Callable[[], Table]]


def read_stored(path: Path, kind: str, options: TableOptions, warn: Callable[[str], None]) -> Table:
    arrays = read_arrays(path, kind)
    if len(arrays) > MAX_FIELDS:
        raise InputError(f"{path} has more than the limit of {MAX_FIELDS:,} fields")
    found = _candidates(path, arrays, options) or _candidates(path, {k: a[None] for k, a in arrays.items()}, options)
    keys, flag = list(found), options.flag.replace("-format", "-key")
    if not found:
        held = ", ".join(f"{key or 'an array'} of shape {array.shape}" for key, array in list(arrays.items())[:20])
        raise InputError(
            f"{path} holds {held or 'no numbers'}; expected (n, columns), (n, 4, 4), (n, 3, 4) "
            "or records with a position and a rotation"
        )
    if options.key:
        keys = [key for key in keys if key == options.key]
    elif options.side and len(keys) == 2:
        keys = [keys[k] for k in own_part(keys, options.side) or []]
        warn(f"{path}: {keys[0]!r} is read as the {options.side}'s poses; {flag} picks another")
    if len(keys) != 1:
        cause = f"has no poses under {options.key!r}" if options.key else "holds several sets of poses"
        raise InputError(
            f"{path} {cause}. Pass one of: " + ", ".join(f"{flag} {shlex.quote(key)}" for key in list(found)[:20])
        )
    return found[keys[0]]()


def _candidates(path: Path, arrays: Arrays, options: TableOptions) -> Candidates:
    whole = {
        key: a
        for key, a in arrays.items()
        if a.size and (a.shape[1:] in ((4, 4), (3, 4)) or a.ndim == 2 and a.shape[1] >= 6)
    }
    alone = len(whole) == 1 and bool(options.side)
    found: Candidates = {
        key: partial(_unnamed, path, a, _stamps(arrays, key, len(a)), options, alone) for key, a in whole.items()
    }
    fields = {key: a for key, a in arrays.items() if a.ndim and a.size and a.shape[1:] in _ENDINGS and key}
    parents = {".".join(key.split(".")[:depth]): depth for key in fields for depth in range(key.count(".") + 1)}
    for parent in sorted(parents, key=parents.__getitem__, reverse=True):
        start = f"{parent}." if parent else ""
        own = {key.removeprefix(start): a for key, a in fields.items() if key.startswith(start)}
        if not any(key.startswith(start) for key in found) and len({len(a) for a in own.values()}) == 1:
            # Whether these fields hold a pose does not depend on the order of a quaternion's numbers.
            probe = TableOptions(rotation="xyzw" if any(a.shape[1:] == (4,) for a in own.values()) else "")
            with suppress(InputError):
                layout_by_names(_labels(own), probe, "")
                found[parent] = partial(
                    _named, path, own, _stamps(arrays, start, len(next(iter(own.values())))), options
                )
    return found


def _labels(fields: Arrays) -> list[str]:
    return [key + ending for key, array in fields.items() for ending in _ENDINGS[array.shape[1:]]]


def _stamps(arrays: Arrays, key: str, count: int) -> Arrays:
    """The nearest list of times beside or above the key."""
    times = [
        k
        for k, a in arrays.items()
        if a.size == count and count in a.shape and parse_name(k.rpartition(".")[2]).is_time
    ]
    above = [k for k in times if key.startswith(k.rpartition(".")[0])]
    nearest = [k for k in above if k.count(".") == max(each.count(".") for each in above)]
    return {nearest[0].rpartition(".")[2]: arrays[nearest[0]].ravel()} if len(nearest) == 1 else {}


def _named(path: Path, fields: Arrays, stamps: Arrays, options: TableOptions) -> Table:
    fields = fields if any(parse_name(key).is_time for key in fields) else fields | stamps
    rows = np.column_stack([array.reshape(len(array), -1) for array in fields.values()])
    return _table(path, rows, layout_by_names(_labels(fields), options, str(path)))


def _unnamed(path: Path, array: Array, stamps: Arrays, options: TableOptions, has_both: bool) -> Table:
    rows = array.reshape(len(array), -1)
    columns = list(range(rows.shape[1]))
    if not options.columns:
        layout = layout_by_count(
            own_columns(columns, options) if has_both and array.ndim == 2 else columns, options, str(path)
        )
    elif len(options.columns) == len(columns):
        layout = layout_by_names(options.columns, options, str(path))
    else:
        raise InputError(f"{path}: {options.flag} names {len(options.columns)} columns, but there are {len(columns)}")
    if array.shape[1:] == (3, 4) or array.ndim == 3 and not options.rotation and not array[:, 3, :3].any():
        layout.rotation = "row-major"
    for name, values in stamps.items() if not layout.stamp else ():
        rows, layout.stamp, layout.time = np.c_[rows, values], [len(columns)], parse_name(name).unit
    return _table(path, rows, layout)


def _table(path: Path, rows: Array, layout: Layout) -> Table:
    if len(rows) > LIMIT_ROWS:
        raise InputError(f"{path} has more than the limit of {LIMIT_ROWS:,} rows")
    values = np.array(rows[:, layout.columns], float)
    values[np.isinf(values)] = np.nan
    return Table(path, layout, values, np.arange(1, len(rows) + 1), "row")
