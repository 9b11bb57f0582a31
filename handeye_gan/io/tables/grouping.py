"""A file's arrays under keys that put the parts of one pose side by side, with one pose to a row."""

import re

import numpy as np

from handeye_gan.geometry.se3 import Array
from handeye_gan.io.arrays import Arrays
from handeye_gan.io.tables.header import POSITION, QUATERNION, ROTATION, VECTOR
from handeye_gan.io.tables.names import UNITS

# What one pose's share of an array may look like, by the word in its name.
_SHAPES: dict[str, list[tuple[int, ...]]] = {
    **{word: [(3,), (4,), (3, 3)] for word in ROTATION | {"rmat"}},
    **{word: [(4,)] for word in QUATERNION},
    **{word: [(3,)] for word in POSITION | VECTOR | {"xyz"}},
}
_SPELLINGS = {"t": "position", "xyz": "position", "rmat": "rotation"}  # `t` alone would be a stamp
_FILLERS = {"mat", "mats", "matrix", "matrices", "vec", "vecs", "vector", "vectors"}
_UNNAMED, _SOLVE_PNP = "pose", "rvec"  # the owners of parts whose names give none


def regrouped(arrays: Arrays, is_one_pose: bool) -> tuple[Arrays, dict[str, str]]:
    """Returns the arrays under new keys, and the file's key for each new one.

    `R_target2cam` becomes `target2cam.r`, and `ee_x` becomes `ee.x`.
    """
    result, sources = {}, {}
    for source, stored in arrays.items():
        array = np.squeeze(stored)[None] if is_one_pose else np.squeeze(stored)
        for key, part in _renamed(source, array).items():
            while key in result:  # two names for one part must stay two
                key += "_again"
            result[key], sources[key] = part, source
    return result, sources


def have_one_owner(keys: list[str]) -> bool:
    """Returns whether the keys below a parent are one side's, so that no position meets the other side's rotation."""
    return all(key.rpartition(".")[0] in ("", _UNNAMED, _SOLVE_PNP) for key in keys)


def _renamed(key: str, array: Array) -> Arrays:
    words = re.findall(r"[^._\s()\[\]]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", key))
    unit = [words.pop()] if len(words) > 1 and words[-1].lower() in UNITS else []
    column = [words.pop()] if words and array.ndim == 1 else []
    kinds = [kind for word in words if (kind := _kind(word))]
    owner = [word for word in words if not _kind(word) and word.lower() not in _FILLERS]
    if column:
        return {".".join([*owner, "_".join(kinds + column + unit)]): array}
    if len(kinds) != 1:  # three columns that no name explains, such as a camera matrix, are not taken for positions
        return {} if array.shape[1:] == (3,) else {key: array}

    kind = kinds[0]
    if array.shape[1:] not in _SHAPES[kind]:
        if array.shape[:-1] not in _SHAPES[kind]:
            return {key: array}
        array = np.moveaxis(array, -1, 0)  # 3×n or 3×3×n
    if kind in ("rvec", "tvec"):  # solvePnP's pair, which often stands beside the robot's pose without a prefix
        owner.append(_SOLVE_PNP)
    name = ".".join([*(owner or [_UNNAMED]), _SPELLINGS.get(kind, kind)])
    if unit and array.shape[1:] == (3,):  # a unit counts only at the end of a column's name
        return {f"{name}_{axis}_{unit[0]}": array[:, k] for k, axis in enumerate("xyz")}
    return {name: array}


def _kind(word: str) -> str:
    """Returns the word in the singular, if it names a part of a pose."""
    return next((form for form in (word.lower(), word.lower().removesuffix("s")) if form in _SHAPES), "")
