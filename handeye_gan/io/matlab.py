"""MATLAB's cells and structs as lists and dicts, and its way of stacking matrices."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from handeye_gan.geometry.se3 import Array

# Every element of a cell or a struct becomes a Python object, so these have far lower limits than plain arrays.
LIMIT_BYTES = 50_000_000
MAX_ELEMENTS = 200_000
MAX_DEPTH = 20  # SciPy's reader recurses in C, where too deep a nest ends the process
ORTHONORMAL = 0.05  # the largest error in R Rᵀ that rounding explains

# From the MAT-file format: the header's size, two types of data element, and the classes that hold other arrays.
_HEADER_BYTES, _MATRIX, _COMPRESSED = 128, 14, 15
_CELL, _STRUCT, _OBJECT = 1, 2, 3


def matrices_first(array: Array) -> Array:
    """Returns a stack of matrices along its first axis.

    MATLAB stacks them along the last axis, and `savemat` along the first. Where both fit, the values tell.
    """
    if array.shape == (3, 3, 3):
        is_last = _are_rotations(np.moveaxis(array, -1, 0)) and not _are_rotations(array)
    elif array.shape in ((4, 4, 4), (3, 4, 4)):
        is_last = not (array[:, 3] == [0, 0, 0, 1]).all()
    else:
        is_last = array.ndim == 3 and array.shape[:2] in ((4, 4), (3, 4))
    return np.moveaxis(array, -1, 0) if is_last else array


def _are_rotations(R: Array) -> bool:
    return bool((abs(R @ R.swapaxes(1, 2) - np.eye(3)) < ORTHONORMAL).all())


def cells_and_structs(path: Path, note: Callable[[str], None]) -> dict[str, Any]:
    """Returns the cells and structs by name. One too large or damaged is left out, as it may only hold images."""
    from scipy.io import loadmat, whosmat

    content, bytes_left, elements_left = {}, LIMIT_BYTES, MAX_ELEMENTS
    for (name, _, kind), (header, read) in zip(whosmat(path), _variables(path), strict=False):
        if kind not in ("cell", "struct"):
            continue
        try:
            data = read(bytes_left)
            elements = _count_elements(data, _byte_order(header), elements_left)
            bytes_left, elements_left = bytes_left - len(data), elements_left - elements
            content[name] = _plain(loadmat(io.BytesIO(header + data))[name])
        except Exception as error:  # damaged bytes make SciPy's reader fail in many ways
            note(f"the {kind} {name!r} is left out: {error}")
    return content


def _byte_order(header: bytes) -> str:
    return "<" if header.endswith(b"IM") else ">"


def _variables(path: Path) -> Iterator[tuple[bytes, Callable[[int], bytes]]]:
    """Yields, for each variable, the file's header and a function that unpacks it up to a number of bytes."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)

        def read(limit: int) -> bytes:
            data = file.read(min(size, limit + 1))
            data = zlib.decompressobj().decompress(data, limit + 1) if kind == _COMPRESSED else tag + data
            if max(size, len(data)) > limit:
                raise ValueError(f"cells and structs may unpack to {LIMIT_BYTES / 1e6:g} MB")
            return data

        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{_byte_order(header)}II", tag)
            end = file.tell() + size
            yield header, read
            file.seek(end)


def _count_elements(data: bytes, order: str, limit: int) -> int:
    """Returns the count from the tags alone, since SciPy takes a cell's memory before it reads what the cell holds."""
    at, count, ends = 0, 0, list[int]()
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        at += 8
        if kind != _MATRIX:
            is_small = kind >> 16  # such an element has its data inside its tag
            at += 0 if is_small else 8 * math.ceil(size / 8)
            continue
        ends = [end for end in ends if end >= at] + [at + size]
        count, declared = count + 1, 0
        if size:  # the array's flags come first, and then its shape
            flags, shape_bytes = struct.unpack_from(f"{order}8xI8xI", data, at)
            if flags & 0xFF in (_CELL, _STRUCT, _OBJECT):
                declared = math.prod(struct.unpack_from(f"{order}{min(shape_bytes // 4, 32)}I", data, at + 24))
        if count + declared > limit or len(ends) > MAX_DEPTH:
            raise ValueError(f"cells and structs may have {MAX_ELEMENTS:,} elements, {MAX_DEPTH} levels deep")
    return count


def _plain(value: Any) -> Any:
    """Returns the value as lists, dicts and arrays. Vectors become columns; empty arrays, text and objects, None."""
    if type(value) is not np.ndarray or not value.size:
        return None
    if value.dtype.kind in "fiu":
        return value.reshape(-1, 1) if value.size == max(value.shape) else matrices_first(value)
    if value.dtype.names:
        parts = [{name: _plain(record[name]) for name in value.dtype.names} for record in value.flat]
    elif value.dtype.kind == "O":
        parts = [_plain(part) for part in value.flat]
    else:
        return None
    if len(parts) == max(value.shape):
        return parts if len(parts) > 1 else parts[0]
    width = len(parts) // len(value)
    return [parts[k : k + width] for k in range(0, len(parts), width)]
