"""The numbers in HDF5 and Parquet files, in which robot-learning programs record. Their images are never loaded."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.io.text import YAML_LIMIT_BYTES, parse_json, read_text

MAX_ROW_NUMBERS = 256  # a whole robot's state has fewer, and the smallest image more
MAX_NUMBERS = 25_000_000  # Parquet's pass through Python objects, and so many take about a gigabyte
INSTALL = "pip install h5py pyarrow"

_COLUMN_NAMES = ("joint_names", "names", "name", "columns")  # the keys under which programs list them
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def _check_count(path: Path, count: float) -> None:
    if count > MAX_NUMBERS:
        raise InputError(f"{path} holds {count:,} numbers beside its images; the limit is {MAX_NUMBERS:,}")


def hdf5_fields(path: Path) -> dict[str, Any]:
    """Returns each dataset of numbers, and each field of a compound one, with points for the slashes in its path."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        nodes: dict[str, Any] = {}
        file.visititems(lambda name, node: nodes.update({name.replace("/", "."): node}))
        if any("pandas_type" in node.attrs for node in nodes.values()):  # it stores names and values apart
            raise InputError(f"{path} is a pandas store; save the table with to_parquet or to_csv")
        own = {
            key: node
            for key, node in nodes.items()
            if isinstance(node, h5py.Dataset) and node.shape and not (node.external or node.is_virtual)
            if node.dtype.kind in "fiuV" and math.prod(node.shape[1:]) <= MAX_ROW_NUMBERS
        }
        _check_count(path, sum(node.size * math.ceil(node.dtype.itemsize / 8) for node in own.values()))
        arrays = {name: array for key, node in own.items() for name, array in _numeric_fields(key, node[()])}
        for key, node in own.items():
            holders = file.attrs, node.parent, node.parent.attrs, node.attrs  # the nearest list comes last, and wins
            for names in (holder.get(name) for holder in holders for name in _COLUMN_NAMES):
                if getattr(names, "shape", ()) == node.shape[1:] != () and names.dtype.kind in "OS":
                    arrays |= _by_name(arrays, key, list(map(os.fsdecode, names[()])))
        return arrays


def _by_name(arrays: dict[str, Any], key: str, names: list[Any]) -> dict[str, Any]:
    """Returns the array's columns, if each has a name of its own."""
    is_named = key in arrays and arrays[key].shape[1:] == (len(names),) and len(set(map(str, names))) == len(names)
    return {f"{key}.{name}": arrays[key][:, k] for k, name in enumerate(names)} if is_named else {}


def _numeric_fields(key: str, array: Any) -> Iterator[tuple[str, Any]]:
    if array.dtype.kind in "fiu":
        yield key, array
    for name in array.dtype.names or ():
        yield from _numeric_fields(f"{key}.{name}", array[name])


def parquet_columns(path: Path) -> dict[str, list[Any]]:
    """Returns each column of numbers, of lists of them or of records of them. Dates and durations become seconds."""
    import pyarrow.parquet

    file, columns = pyarrow.parquet.ParquetFile(path), {}
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    leaves = [group.column(k) for group in groups for k in range(group.num_columns)]
    numeric = [leaf for leaf in leaves if "BYTE_ARRAY" not in leaf.physical_type]
    _check_count(path, sum(leaf.num_values for leaf in numeric))
    table = file.reader.read_all([k for k, leaf in enumerate(file.schema) if "BYTE_ARRAY" not in leaf.physical_type])
    for name, column in zip(table.column_names, table.columns, strict=True):
        unit = getattr(column.type, "unit", "")
        columns[name] = (column.cast("int64").to_numpy() / _PER_SECOND[unit]).tolist() if unit else column.to_pylist()
    return columns


def _listed_names(path: Path) -> list[str]:
    """Returns the joints' names that each row lists, as a JointState does."""
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(path)
    keys = [each.name for each in file.schema_arrow if each.name in _COLUMN_NAMES and "list" in str(each.type)]
    orders = {tuple(row) for key in keys for row in file.read([key])[0].to_pylist() if row}
    if len(orders) > 1:
        raise InputError(f"{path} lists other names from row to row; save it with one column for each joint")
    return [name for order in orders for name in order]


def as_one_recording(path: Path, arrays: dict[str, Any]) -> dict[str, Any]:
    """Returns a table with its lists' entries named, and LeRobot's episodes one after another, as in their video."""
    names = _listed_names(path)
    arrays = arrays | {name: column for key in arrays for name, column in _by_name(arrays, key, names).items()}
    times_s, episodes = arrays.get("timestamp"), arrays.get("episode_index")
    if times_s is not None and episodes is not None and len(times_s) > 1:
        steps_s = np.diff(times_s.ravel())
        restarts_s = np.where((np.diff(episodes.ravel()) != 0) & (steps_s <= 0), np.nanmedian(steps_s) - steps_s, 0)
        arrays["timestamp"] = times_s.ravel() + np.r_[0, np.cumsum(restarts_s)]
    infos = (folder / "meta" / "info.json" for folder in path.absolute().parents[:3])
    if info := next((each for each in infos if each.is_file()), None):
        for key, feature in parse_json(read_text(info, YAML_LIMIT_BYTES), info).get("features", {}).items():
            names = feature.get("names") or []
            names = [name for group in names.values() for name in group] if isinstance(names, dict) else names
            arrays |= _by_name(arrays, key, names)
    return arrays
