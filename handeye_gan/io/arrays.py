"""The arrays of numbers in a NumPy, MATLAB, HDF5, Parquet, JSON or OpenCV YAML file, by key. Nothing is unpickled."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.io import episodes, matlab
from handeye_gan.io.text import YAML_LIMIT_BYTES, first_bytes, parse_json, parse_yaml, read_text

LIMIT_BYTES = 1_000_000_000  # unpacked, too
MAX_DEPTH = 8
PICKLED = "a pickled object"
_MAY_HOLD_IMAGES = {b"\x89HDF": "hdf5", b"PAR1": "parquet"}  # so only their numbers have a limit

Arrays = dict[str, Array]


def kind_of(path: Path) -> str:
    """Returns npy, npz, mat, hdf5, parquet, json or yaml, or "" for any other file."""
    if kind := _MAY_HOLD_IMAGES.get(first_bytes(path, math.inf, 4)):
        return kind
    start, suffix = first_bytes(path, LIMIT_BYTES), path.suffix.lower()
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if start.startswith(b"PK") and (suffix == ".npz" or b".npy" in start[:300]):
        return "npz"
    if start.startswith(b"MATLAB"):
        return "mat"
    if suffix == ".json":
        return "json"
    return "yaml" if suffix in (".yml", ".yaml") or start.lstrip(b"\xef\xbb\xbf").startswith(b"%YAML") else ""


def read_arrays(path: Path, kind: str, labels: bool = False) -> Arrays:
    """Returns the arrays by key, with nested keys joined by points. A list of records gives an array a field.

    With `labels`, an .npz also gives its texts and flags, and PICKLED for each Python object.
    """
    if kind in ("json", "yaml"):
        text = read_text(path, YAML_LIMIT_BYTES if kind == "yaml" else LIMIT_BYTES)
        return dict(_walk(parse_document(text, path, kind), "", 0))
    try:
        readers = {"npy": _npy, "mat": _mat, "hdf5": episodes.hdf5_fields, "parquet": _parquet}
        return _npz(path, labels) if kind == "npz" else readers[kind](path)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"reading {path} needs {error.name}; install it with: {episodes.INSTALL}") from error
    except Exception as error:  # damaged bytes make these readers fail in many ways
        raise InputError(f"{path} is damaged or is not an array of plain numbers: {error}") from error


def _npy(path: Path) -> Arrays:
    # Mapping checks the declared shape against the file's size before any memory is taken.
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{path} holds {array.dtype} of shape {array.shape}; expected rows of numbers or (n, 4, 4)")
    return {"": array}


def _parquet(path: Path) -> Arrays:
    columns = episodes.parquet_columns(path)
    return episodes.as_one_recording(path, dict(each for key in columns for each in _walk(columns[key], key, 0)))


def _check_size(path: Path, size: float) -> None:
    if size > LIMIT_BYTES:
        raise InputError(f"{path} unpacks to {size / 1e6:,.0f} MB; the limit is {LIMIT_BYTES / 1e6:,g} MB")


def _npz(path: Path, labels: bool) -> Arrays:
    """Returns the archive's arrays. `np.load` would refuse a pickled member and a damaged one with the same error."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        _check_size(path, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as file:
                read_header = np.lib.format.read_array_header_1_0
                if np.lib.format.read_magic(file) != (1, 0):
                    read_header = np.lib.format.read_array_header_2_0
                shape, is_fortran, dtype = read_header(file)
                key = member.filename.removesuffix(".npy")
                if dtype.kind in ("fiubSU" if labels else "fiu"):
                    arrays[key] = np.frombuffer(file.read(), dtype).reshape(shape, order="F" if is_fortran else "C")
                elif labels:
                    arrays[key] = np.array(PICKLED)
    return arrays


def _mat(path: Path) -> Arrays:
    from scipy.io import loadmat, whosmat

    if first_bytes(path, LIMIT_BYTES).startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is a MATLAB 7.3 file; save it with -v7")
    plain = {name: shape for name, shape, kind in whosmat(path) if re.fullmatch(r"double|single|u?int\d+", kind)}
    _check_size(path, sum(8 * np.prod(shape, dtype=float) for shape in plain.values()))
    content = loadmat(path, variable_names=list(plain))
    return {name: matlab.matrices_first(content[name]) for name in plain if content[name].dtype.kind in "fiu"}


def read_nested(path: Path, note: Callable[[str], None]) -> Arrays:
    """Returns the arrays in a .mat file's cells and structs, keyed as JSON's are. `note` hears of those left out."""
    variables = matlab.cells_and_structs(path, note)
    return {key: array for name, value in variables.items() for key, array in _walk(value, name, 0)}


def parse_document(text: str, path: Path, kind: str) -> Any:
    """Returns the data in JSON, or in YAML as OpenCV and `ros2 topic echo` write it."""
    if kind == "json":
        return parse_json(text, path)
    # OpenCV's own directive and tags go, and the line that ends an echo. Line numbers stay.
    text = re.sub(r"(?m)^%YAML[: ].*|!!opencv-[a-z-]+", "", text).rstrip().removesuffix("\n---")
    # Pasting from a web page or an editor brings these in, and no text in such a file depends on them.
    return parse_yaml(text.replace("\N{NO-BREAK SPACE}", " ").expandtabs(2), path)


def _is_opencv_matrix(value: Any) -> bool:
    return isinstance(value, dict) and {"rows", "cols", "data"} <= value.keys()


def as_numbers(value: Any) -> Array | None:
    if _is_opencv_matrix(value):
        data, sides = as_numbers(value["data"]), [str(value[side]) for side in ("rows", "cols")]
        shape = [int(side) if re.fullmatch("[0-9]{1,9}", side) else 0 for side in sides]
        return data.reshape(shape) if data is not None and 0 < data.size == shape[0] * shape[1] else None
    try:
        return None if isinstance(value, dict | str | bool) else np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        return None


def _walk(value: Any, key: str, depth: int) -> Iterator[tuple[str, Array]]:
    if (array := as_numbers(value)) is not None:
        yield key, array
    elif depth < MAX_DEPTH and isinstance(value, dict) and not _is_opencv_matrix(value):
        numbered: dict[str, dict[int, Any]] = {}
        for name, part in value.items():
            # T1_0, T1_1 and so on are one list.
            if (found := re.fullmatch(r"(?:(.*)_)?(\d{1,9})", str(name))) and isinstance(part, dict | list):
                numbered.setdefault(found[1] or "", {})[int(found[2])] = part
            else:
                yield from _walk(part, _joined(key, str(name)), depth + 1)
        for name, parts in numbered.items():
            yield from _walk([parts[number] for number in sorted(parts)], _joined(key, name), depth + 1)
    elif depth < MAX_DEPTH and isinstance(value, list):
        yield from _stacked([dict(_walk(part, "", depth + 1)) for part in value], key)


def _stacked(records: list[Arrays], key: str) -> Iterator[tuple[str, Array]]:
    """Yields each field of a list's records as one array, with NaN where a record lacks it."""
    shapes: dict[str, tuple[int, ...]] = {}
    for record in records:
        for name, array in record.items():
            if array.size and (array.ndim or not np.isnan(array)):
                shapes.setdefault(name, array.shape)
    for name, shape in shapes.items():
        stack = np.full((len(records), *shape), np.nan)
        for k, record in enumerate(records):
            if name in record and record[name].shape == shape:
                stack[k] = record[name]
        yield _joined(key, name), stack


def _joined(key: str, name: str) -> str:
    return ".".join(filter(None, (key, name)))
