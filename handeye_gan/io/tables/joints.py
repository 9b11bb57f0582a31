"""A table of joint angles, as the poses of a URDF's hand."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.chain import ArmStream, Chain
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.arrays import Arrays, kind_of, read_arrays
from handeye_gan.io.tables.candidates import as_table, check_stamps, stamps_beside
from handeye_gan.io.tables.dialect import Dialect
from handeye_gan.io.tables.header import stamp_by_names
from handeye_gan.io.tables.layout import Layout
from handeye_gan.io.tables.names import UNITS, named_by, parse_name
from handeye_gan.io.tables.options import METRES, RADIANS, TableOptions
from handeye_gan.io.tables.rows import Table, read_rows
from handeye_gan.io.tables.sides import keyed_labels
from handeye_gan.io.tables.values import FULL_TURN, stamps_s
from handeye_gan.io.urdf import Urdf

MAX_TRAVEL_M = 20.0  # no rail is longer, and no travel in millimetres shorter


def read_joints(urdf: Urdf, chain: Chain, path: Path, options: TableOptions, warn: Callable[[str], None]) -> ArmStream:
    if options.direction == "inverse":
        raise InputError(f"{options.flag} inverse is for poses, and {path} holds joint angles")
    names = [name for name, _, _ in urdf.drivers(chain)]
    with np.errstate(all="ignore"):
        if kind := kind_of(path):
            table = _stored(path, arrays := read_arrays(path, kind), names, options, warn)
            check_stamps(table, arrays, warn)
        else:
            table = read_rows(path, options, warn, partial(_text_layout, names, warn), set(names))
        values = in_si(table.values[:, len(table.layout.stamp) :], table.layout.angles, names, chain, options, path)
        return arm_stream(urdf, chain, values, stamps_s(table, options, warn))


def arm_stream(urdf: Urdf, chain: Chain, reported: Array, stamps: Array | None) -> ArmStream:
    """Returns the arm's poses from `reported`, which has a column for each of `urdf.drivers`."""
    _, factors, offsets = zip(*urdf.drivers(chain), strict=True)
    return ArmStream.of(chain, reported * factors + offsets, stamps)


def _unit_if_named(label: str, name: str) -> str | None:
    """Returns the label's unit if it names this joint, and otherwise None.

    Labels look like `joint1`, `joint1 [deg]`, `joint1_deg` or `/joint_states/joint1/position`.
    """
    found = re.fullmatch(
        rf"(?:.*[/.])?{re.escape(name)}(?:[/._ ]pos(?:ition)?)?(?:[ _]*[\[(](.*)[\])]|[ _]+(\w+|°))?",
        label.strip(),
        re.I,
    )
    if not found:
        return None
    unit = (found[1] or found[2] or "").strip().lower().replace("°", "deg")
    return UNITS.get(unit, unit) if found[1] or not unit or unit in UNITS else None


def _text_layout(
    names: list[str], warn: Callable[[str], None], dialect: Dialect, options: TableOptions, path: Path
) -> Layout:
    labels, distinct = list(options.columns or dialect.header), list(dict.fromkeys(names))
    if not labels:
        spare = dialect.width - len(distinct)
        if spare not in (0, 1):
            raise InputError(
                f"{path} has {dialect.width} columns and no header; name them, as in t,{','.join(distinct)}"
            )
        labels = ["t"] * spare + distinct
        warn(f"{path} has no header, and is read as {', '.join(labels)}")
    where = f"{path}, line {dialect.header_line}"
    return _layout(keyed_labels(labels[: dialect.width], options, where), names, options, where)


def _stored(path: Path, arrays: Arrays, names: list[str], options: TableOptions, warn: Callable[[str], None]) -> Table:
    """Returns the joints from arrays that are named after them, or else from the columns of one array."""
    keys = list(compress(arrays, named_by(list(arrays), options.key))) if options.key else list(arrays)
    distinct, named = list(dict.fromkeys(names)), [key for key in keys if arrays[key].ndim < 2]
    if any(_unit_if_named(key, names[0]) is not None for key in named) and not options.columns:
        labels = [key for key in named if any(_unit_if_named(key, name) is not None for name in names)]
        source, columns = labels[0], [arrays[key].ravel() for key in labels]
    else:
        blocks = [key for key in keys if arrays[key].ndim == 2] or keys
        if len(blocks) != 1:
            held = ", ".join(f"{key} {array.shape}" for key, array in list(arrays.items())[:20])
            raise InputError(f"{path} holds {held or 'no numbers'}; pick the joints' array with {options.key_flag}")
        (source,), labels = blocks, list(options.columns) or distinct
        columns = list(np.atleast_2d(arrays[source]).T)
        own = [key.removeprefix(f"{source}.") for key in named if key.startswith(f"{source}.")]
        if len(columns) != len(labels) or (own and not options.columns):
            raise InputError(
                f"{path}: {source or 'the array'} has {len(columns)} columns {' '.join(own[:40])}; name each, with _ "
                f"for one to skip, as in {options.flag} {','.join(distinct)},_"
            )
        if not options.columns:
            warn(f"{path}: {source or 'the array'} is read as {', '.join(labels)}")
    if not any(parse_name(label).is_time for label in labels):
        stamps = stamps_beside(arrays, source, len(columns[0]), options)
        labels, columns = [*labels, *stamps], [*columns, *stamps.values()]
    layout = _layout(labels, names, options, str(path))
    if len({column.shape for column in columns}) > 1 or columns[0].ndim != 1 or not columns[0].size:
        raise InputError(f"{path}: expected rows with one number for each joint")
    return as_table(path, np.column_stack(columns), layout)


def _layout(labels: list[str], names: list[str], options: TableOptions, where: str) -> Layout:
    columns, units = list[int](), list[str]()
    for name in names:
        named_units = [_unit_if_named(label, name) for label in labels]
        found = {k: unit for k, unit in enumerate(named_units) if unit is not None}
        if len(found) != 1:
            advice = f". {options.key_flag} picks by the start of their names" * bool(found)
            among = ", ".join(labels[:40])
            raise InputError(f"{where}: {len(found)} columns for the joint {name!r}, among {among}{advice}")
        columns += found
        units += found.values()
    stamp, time = stamp_by_names(labels, options, where)
    return Layout(columns, "joints", stamp, angles=tuple(units), time=time)


def in_si(
    values: Array, units: Sequence[str], names: list[str], chain: Chain, options: TableOptions, source: object
) -> Array:
    """Returns the values in radians and metres. `units` are the columns' own, and `source` names them in errors."""
    values = values.copy()
    for k, (name, joint) in enumerate(zip(names, chain.joints, strict=True)):
        scales, stated, most = (
            (METRES, options.length, MAX_TRAVEL_M) if joint.is_prismatic else (RADIANS, options.angle, FULL_TURN)
        )
        # A unit on one column stands for those of its kind that have none.
        unit = stated or units[k] or next((each for each in units if each in scales), "")
        largest = np.nanmax(abs(values[:, k]))
        if not unit and largest > most:
            likely, word, plain = ("millimetres", "mm", "m") if joint.is_prismatic else ("degrees", "deg", "rad")
            raise InputError(
                f"{source}: {name!r} reaches {largest:.4g}, which looks like {likely}. "
                f"Write `{name} [{word}]` in the header, or pass {options.flag} {word} (or {plain})"
            )
        if unit and unit not in scales:
            raise InputError(f"{source}: {name!r} is in {unit!r}; expected one of {', '.join(scales)}")
        values[:, k] *= scales.get(unit, 1.0)
    return values
