"""Pose tables, in the forms that people and their tools save them."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.angles import AngleStream
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, usable_rows
from handeye_gan.io.arrays import kind_of
from handeye_gan.io.tables.options import TableOptions
from handeye_gan.io.tables.rows import Table, read_rows
from handeye_gan.io.tables.stored import read_stored
from handeye_gan.io.tables.values import as_matrices, as_rows, stamps_s, unstack

__all__ = ["TableOptions", "read_matrices", "read_table"]

_AS_WRITTEN = TableOptions()
_LOG = logging.getLogger(__name__).warning
UNIT = 1e-3  # four numbers whose length is this near to 1 are a quaternion
_BATCH = 50_000  # matrices converted at a time, which bounds the memory


def read_table(path: Path | str, options: TableOptions = _AS_WRITTEN, warn: Callable[[str], None] = _LOG) -> PoseStream:
    """Returns one pose for each row, in the file's order, with NaN for failed measurements."""
    with np.errstate(all="ignore"):
        table = _read(Path(path), options, warn)
        stream = PoseStream(_rigid_rows(table, options, warn), stamps_s(table, options, warn))
    if options.direction == "inverse":
        return stream.inverted()
    return AngleStream(stream, table.values[:, -3:]) if len(table.layout.pose) == 6 else stream


def read_matrices(path: Path | str, options: TableOptions = _AS_WRITTEN, warn: Callable[[str], None] = _LOG) -> Array:
    """Returns (n, 4, 4) motions. Matrices stay as they are written, rigid or not."""
    with np.errstate(all="ignore"):
        table = _read(Path(path), options, warn)
        if len(table.layout.pose) < 12:
            T = PoseStream(_rigid_rows(table, options, warn)).as_matrices()
        else:
            T = _square(as_matrices(table, options, warn))
    # Leaving a motion out would shift the pairing of two files.
    broken = np.flatnonzero(~np.isfinite(T).all((1, 2)) | (abs(T[:, 3] - [0, 0, 0, 1]) > 1e-6).any(1))
    if len(broken):
        raise InputError(f"{table.where(broken[0])}: not a motion ({len(broken)} such row(s)); mend or remove it")
    return se3.inverse(T) if options.direction == "inverse" else T


def _read(path: Path, options: TableOptions, warn: Callable[[str], None]) -> Table:
    kind = kind_of(path)
    table = read_stored(path, kind, options, warn) if kind else read_rows(path, options, warn)
    return unstack(table, options) if table.layout.rotation == "stacked" else table


def _square(M: Array) -> Array:
    return M.copy() if M.shape[1] == 4 else se3.from_parts(M[:, :, :3], M[:, :, 3])


def _are_quaternions(rows: Array) -> bool:
    return bool(np.mean(abs(np.linalg.norm(rows, axis=1) - 1) < UNIT) > 1 / 2)


def _rigid_rows(table: Table, options: TableOptions, warn: Callable[[str], None]) -> Array:
    if len(table.layout.pose) < 12:
        rows = as_rows(table, options, warn)
        cause = "quaternion is not of length 1, or the position is out of range"
        advice = f"If these are three angles or other columns, say so with {options.flag}, as in mm,deg,rpy"
        if len(table.layout.pose) == 7 and _are_quaternions(table.values[:, -7:-3]):
            names = "t," * len(table.layout.stamp) + "qx,qy,qz,qw,x,y,z"
            advice = (
                f"The rotation seems to come before the position: pass {options.flag} {names}, with qw first if it is"
            )
    else:
        M = as_matrices(table, options, warn)
        rows = np.empty((len(M), 7))
        for k in range(0, len(M), _BATCH):
            rows[k : k + _BATCH] = PoseStream(_square(M[k : k + _BATCH])).xyz_xyzw
        cause = "matrix is not a rigid transform"
        advice = f"Check {options.flag} row-major or column-major{table.layout.advice}"
    # A few bad rows are failed measurements. If most are bad, the columns hold something else.
    values = table.values[:, len(table.layout.stamp) :]
    filled = np.isfinite(values).all(1) & values.any(1)
    bad = np.flatnonzero(filled & ~usable_rows(PoseStream(rows)))
    if 2 * len(bad) > filled.sum():
        raise InputError(f"{table.where(bad[0])}: in {len(bad)} of {len(rows)} rows the {cause}. {advice}")
    if len(bad):
        warn(f"{table.where(bad[0])}: the {cause}; {len(bad)} such row(s) count as failed measurements")
    return rows
