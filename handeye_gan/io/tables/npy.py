"""Poses in NumPy's .npy format."""

import math
from pathlib import Path
from tokenize import TokenError

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.io.tables.header import layout_by_names
from handeye_gan.io.tables.layout import layout_by_count
from handeye_gan.io.tables.options import TableOptions
from handeye_gan.io.tables.rows import LIMIT_ROWS, Table

MAGIC = b"\x93NUMPY"


def read_npy(path: Path, options: TableOptions) -> Table:
    try:
        # Mapping checks the declared shape against the file's size before any memory is taken, and runs no pickle.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OSError, EOFError, OverflowError, SyntaxError, TypeError, TokenError) as error:
        raise InputError(f"{path} is damaged or is not an array of plain numbers: {error}") from error
    if array.dtype.kind not in "fiu" or not array.size or array.ndim < 2:
        raise InputError(f"{path} holds {array.dtype} of shape {array.shape}; expected rows of numbers or (n, 4, 4)")
    if array.ndim > 2 and array.shape[1:] not in ((4, 4), (3, 4)):
        raise InputError(f"{path} has shape {array.shape}; expected (n, columns), (n, 4, 4) or (n, 3, 4)")
    if len(array) > LIMIT_ROWS:
        raise InputError(f"{path} has more than the limit of {LIMIT_ROWS:,} rows")
    rows = array.reshape(len(array), -1)
    if not options.columns:
        layout = layout_by_count(list(range(rows.shape[1])), options, str(path))
    elif len(options.columns) == rows.shape[1]:
        layout = layout_by_names(options.columns, options, str(path))
    else:
        raise InputError(f"{path}: {options.flag} names {len(options.columns)} columns, but there are {rows.shape[1]}")
    if array.shape[1:] == (3, 4) or array.ndim == 3 and not options.rotation and not array[:, 3, :3].any():
        layout.rotation = "row-major"
    values = np.array(rows[:, layout.columns], float)
    values[np.isinf(values)] = math.nan
    return Table(path, layout, values, np.arange(1, len(rows) + 1), "row")
