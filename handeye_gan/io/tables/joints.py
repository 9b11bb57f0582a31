"""A table of joint angles, as the poses of a URDF's hand."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.chain import ArmStream, Chain
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.tables.dialect import Dialect
from handeye_gan.io.tables.header import stamp_by_names
from handeye_gan.io.tables.layout import Layout
from handeye_gan.io.tables.names import UNITS
from handeye_gan.io.tables.options import METRES, RADIANS, TableOptions
from handeye_gan.io.tables.rows import read_rows
from handeye_gan.io.tables.values import FULL_TURN, stamps_s
from handeye_gan.io.urdf import Urdf

MAX_TRAVEL_M = 20.0  # no rail is longer, and no travel in millimetres shorter


def read_joints(path: Path, urdf: Urdf, chain: Chain, options: TableOptions, warn: Callable[[str], None]) -> ArmStream:
    if options.direction == "inverse":
        raise InputError(f"{options.flag} inverse is for poses, and {path} holds joint angles")
    names = [name for name, _, _ in urdf.drivers(chain)]
    with np.errstate(all="ignore"):
        table = read_rows(path, options, warn, partial(_layout, names, warn), set(names))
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


def _layout(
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
    where, columns, units = f"{path}, line {dialect.header_line}", list[int](), list[str]()
    for name in names:
        named_units = [_unit_if_named(label, name) for label in labels[: dialect.width]]
        found = {k: unit for k, unit in enumerate(named_units) if unit is not None}
        if len(found) != 1:
            raise InputError(f"{where}: {len(found)} columns for the joint {name!r}, among {', '.join(labels[:40])}")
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
