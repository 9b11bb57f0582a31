"""A table's poses in metres and its stamps in seconds, from whichever form and units it has them in."""

import math
from collections.abc import Callable

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.angles import quaternions
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.tables.options import METRES, PER_SECOND, RADIANS, TableOptions
from handeye_gan.io.tables.rows import Table

FULL_TURN = 2 * math.pi + 0.01
MAX_REACH_M = 20.0
SAMPLE_ROWS = 2000
EPOCH_S = (1e9, 4.1e9)  # the years 2001 to 2099
MAX_SECONDS = 1e10
MAX_STEP_S = 1000.0  # whole numbers that lie further apart than this count something shorter than seconds
DAY_S = 86400.0


def _scales(units: tuple[str, ...], scales: dict[str, float], table: Table, flag: str) -> Array:
    """Returns one factor for each of three columns. A unit on one of them stands for those that have none."""
    units = tuple(unit or max(units) for unit in units)
    for unit in units:
        if unit not in scales:
            raise InputError(f"{table.where()}: unknown unit {unit!r}; pass {flag} with one of {', '.join(scales)}")
    return np.array([scales[unit] for unit in units])


def _largest(values: Array) -> float:
    return float(np.max(abs(values), initial=0, where=np.isfinite(values)))


def _metres(xyz: Array, table: Table, options: TableOptions, warn: Callable[[str], None]) -> Array:
    units = (options.length,) * 3 if options.length else table.layout.lengths
    if not any(units):
        in_mm = table.layout.controller and _largest(xyz) > MAX_REACH_M
        if in_mm:
            warn(f"{table.path}: positions are read as mm, as {table.layout.controller} writes them")
        units = ("mm" if in_mm else "m",) * 3
    return _scales(units, METRES, table, options.flag)


def as_rows(table: Table, options: TableOptions, warn: Callable[[str], None]) -> Array:
    """Returns (n, 7) poses from a position with a quaternion, with three angles or with one."""
    values, form = table.values[:, len(table.layout.stamp) :], table.layout.rotation
    rows = np.full((len(values), 7), np.nan)
    np.multiply(values[:, :3], _metres(values[:, :3], table, options, warn), out=rows[:, :3])
    if form == "xyzw":
        rows[:, 3:] = values[:, 3:]
    elif form == "wxyz":
        rows[:, 3:6], rows[:, 6] = values[:, 4:], values[:, 3]
    else:
        # A turn about z is the rotation vector (0, 0, angle).
        angles = values[:, 3:] * [0, 0, 1] if form == "yaw" else values[:, 3:]
        rows[:, 3:] = quaternions(angles * _radians(angles, table, options, warn), form)
    rows[np.isnan(rows).any(1)] = np.nan
    return rows


def _radians(angles: Array, table: Table, options: TableOptions, warn: Callable[[str], None]) -> Array:
    layout, flag, largest = table.layout, options.flag, _largest(angles)
    units = (options.angle,) * 3 if options.angle else layout.angles
    by_size = "deg" if largest > FULL_TURN else "rad"
    if layout.rotation == "rxyz":
        if (max(units) or by_size) == "deg":
            raise InputError(
                f"{table.where()}: rx, ry, rz in degrees may be angles about the fixed axes or a rotation vector; "
                f"pass {flag} deg,rpy or {flag} deg,rotvec, or deg,XYZ for the moving axes"
            )
        warn(
            f"{table.path}: rx, ry, rz are read as a rotation vector in radians, as UR writes it; else pass {flag} rpy"
        )
    elif not any(units):
        warn(f"{table.path}: angles reach {largest:.3g} and are read as {by_size}; {flag} deg or rad settles it")
    if layout.controller == "KUKA":
        warn(f"{table.path}: A, B, C are read as KUKA's turns about z, y, x; if A is about x, pass {flag} rpy")
    return _scales(units if any(units) else (by_size,) * 3, RADIANS, table, flag)


def _shaped(flat: Array, order: str) -> Array:
    if order == "row-major":
        return flat.reshape(len(flat), flat.shape[1] // 4, 4)
    return flat.reshape(len(flat), 4, flat.shape[1] // 4).swapaxes(1, 2)


def _misfit(M: Array) -> float:
    """Returns how far typical matrices are from poses. Of a 4x4, which need not be rigid, only the last row counts."""
    if M.shape[1] == 4:
        return float(np.median(abs(M[:, 3] - [0, 0, 0, 1]).max(1)))
    R = M[:, :, :3]
    return float(np.median(abs(R @ R.swapaxes(1, 2) - np.eye(3)).max((1, 2))))


def _order(flat: Array, table: Table, flag: str) -> str:
    known = np.flatnonzero(np.isfinite(flat).all(1) & flat.any(1))
    if not len(known):
        return "row-major"
    sample = flat[known[:: len(known) // SAMPLE_ROWS + 1]]
    limit = 1e-6 if flat.shape[1] == 16 else 0.2
    fitting = [order for order in ("row-major", "column-major") if _misfit(_shaped(sample, order)) < limit]
    if len(fitting) == 1:
        return fitting[0]
    if not fitting and flat.shape[1] == 16:
        raise InputError(f"{table.where(known[0])}: the 16 numbers are no pose; neither order ends in 0, 0, 0, 1")
    raise InputError(
        f"{table.where(known[0])}: the {flat.shape[1]} numbers fit a pose {'both' if fitting else 'neither'} by row "
        f"{'and' if fitting else 'nor'} by column; pass {flag} row-major or {flag} column-major"
    )


def unstack(table: Table, options: TableOptions) -> Table:
    """Returns the table with one row for each matrix that is written over three or four lines."""
    values = table.values
    last_row: Array = np.asarray((abs(values - [0, 0, 0, 1]) < 1e-6).all(1))
    height = 4 if last_row[3::4].any() or options.rotation == "column-major" else 3
    broken = np.flatnonzero(~last_row[3::4] & np.isfinite(values[3::4]).all(1))
    if len(broken) and last_row[3::4].any():
        raise InputError(f"{table.where(4 * broken[0] + 3)}: expected 0 0 0 1, the last line of a 4x4 matrix")
    if len(values) % height:
        raise InputError(
            f"{table.where(-1)}: {len(values)} lines of 4 numbers do not make whole {height}x4 matrices"
            + table.layout.advice
        )
    table.layout.pose, table.layout.rotation = list(range(4 * height)), options.rotation or "row-major"
    return Table(table.path, table.layout, values.reshape(-1, 4 * height), table.lines[::height], table.line_word)


def as_matrices(table: Table, options: TableOptions, warn: Callable[[str], None]) -> Array:
    """Returns (n, 3, 4) or (n, 4, 4) matrices as a view of the table, whose positions are scaled in place."""
    flat, order = table.values[:, len(table.layout.stamp) :], table.layout.rotation
    M = _shaped(flat, _order(flat, table, options.flag) if order == "matrix" else order)
    M[:, :3, 3] *= _metres(M[:, :3, 3], table, options, warn)
    return M


def stamps_s(table: Table, options: TableOptions, warn: Callable[[str], None]) -> Array | None:
    layout = table.layout
    if not layout.stamp:
        return None
    stamps = table.values[:, 0].copy()
    known = np.isfinite(stamps)
    if not known.any():
        warn(f"{table.path}: the stamp column is empty, so the poses are read without stamps")
        return None
    if layout.is_clock:
        if stamps[known].max() <= DAY_S:  # times of day, which may pass midnight
            stamps[known] += DAY_S * np.cumsum(np.diff(stamps[known], prepend=0) < -0.9 * DAY_S)
        return stamps
    if len(layout.stamp) == 2:
        return stamps + table.values[:, 1] / 1e9
    unit = options.time or layout.time or _unit_by_size(stamps[known], table, options, warn)
    if unit not in PER_SECOND:
        raise InputError(f"{table.where()}: unknown time unit {unit!r}; pass {options.flag} s, ms, us or ns")
    return stamps / PER_SECOND[unit]


def _unit_by_size(stamps: Array, table: Table, options: TableOptions, warn: Callable[[str], None]) -> str:
    size, distinct = np.median(abs(stamps)), np.unique(stamps)
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else 0.0
    whole = bool((stamps == np.round(stamps)).all())
    for unit in ("ms", "us", "ns"):
        if EPOCH_S[0] <= size / PER_SECOND[unit] <= EPOCH_S[1] and step / PER_SECOND[unit] < MAX_STEP_S:
            warn(f"{table.path}: stamps are read as {unit} since 1970, by their size")
            return unit
    if size > MAX_SECONDS or whole and step >= MAX_STEP_S:
        raise InputError(
            f"{table.where()}: stamps near {size:.0f}, {step:.0f} apart, are not seconds and show no unit; "
            f"pass {options.flag} ms, us or ns (or s)"
        )
    if whole and size < EPOCH_S[0] and step > 1:
        warn(f"{table.path}: whole-number stamps {step:g} apart are read as seconds; if not, pass {options.flag} ms")
    return "s"
