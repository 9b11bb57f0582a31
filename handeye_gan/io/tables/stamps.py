"""A table's stamps in seconds."""

from collections.abc import Callable

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.tables.options import PER_SECOND, TableOptions
from handeye_gan.io.tables.rows import Table

EPOCH_S = (1e9, 4.1e9)  # the years 2001 to 2099
MAX_SECONDS = 1e10
MAX_STEP_S = 1000.0  # whole numbers that lie further apart than this count something shorter than seconds
DAY_S = 86400.0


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
