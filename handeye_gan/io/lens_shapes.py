"""Lenses under names that no format defines: as single numbers, or as arrays that have a lens's shape."""

import re
from collections import ChainMap
from collections.abc import Collection
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.io.arrays import as_numbers
from handeye_gan.io.camera_file import Entries, Fields, Place, plain, shared_depth

DISTORTION_LENGTHS = (4, 5, 8, 12, 14)
MAX_TANGENTIAL = 0.05  # no lens has larger third and fourth coefficients. Errors in pixels, sizes and poses do
FISHEYE = re.compile(r"fisheye|equidist|kannala|\bequi\b|\bkb[48]\b")
_CENTRES = ("cx", "cy"), ("ppx", "ppy"), ("u0", "v0"), ("cu", "cv")
_PINHOLE_TERMS, _FISHEYE_TERMS = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"), ("k1", "k2", "k3", "k4")
_TERM = re.compile(r"[kpst]\d|xi")
# Radial terms alone are not in OpenCV's order.
_NAMES_OTHER = re.compile(r"(?<![a-z])(?i:err|rms|std|resid)|Err|Std|Resid|(?i:radial(?!.*tang))")
_NAMES_DISTORTION = re.compile(r"dist(?!ance)|coef|^d\d?$")


def with_known_names(entries: Entries, known: Collection[Place], has_distortion: bool) -> Entries:
    """Returns the entries with a K and a D for each lens. `known` are the camera matrices that are named as such."""
    if known and has_distortion:
        return entries
    groups: dict[Place, Fields] = {}
    for place, value in entries.items():
        groups.setdefault(place[:-1], {})[plain(place[-1])] = value
    arrays = {place: array.ravel() for place, value in entries.items() if (array := as_numbers(value)) is not None}
    matrices = (
        {place: entries[place] for place in known}
        or {(*group, "K"): K for group, fields in groups.items() if (K := _matrix(fields))}
        or {place: array.tolist() for place, array in arrays.items() if _is_camera_matrix(array)}
    )
    terms = {(*group, "D"): fields for group, fields in groups.items() if "k1" in fields}
    if len(terms) == 1:  # its tangential terms may be in a group of their own
        terms = {place: dict(ChainMap(fields, *groups.values())) for place, fields in terms.items()}
    sized = {
        place: array
        for place, array in arrays.items()
        if array.size in DISTORTION_LENGTHS and not _NAMES_OTHER.search(place[-1])
    }
    distortions: dict[Place, Fields] = (
        {place: {"D": D.tolist()} for place, D in sized.items() if _NAMES_DISTORTION.search(plain(place[-1]))}
        or {place: _distortion(fields) for place, fields in terms.items()}
        or {place: {"D": D.tolist()} for place, D in sized.items() if _may_be_distortion(D) and place not in known}
    )
    added, own = Entries(), _paired(list(matrices), list(distortions))
    for place, K in matrices.items():
        is_alone = sum(other[:-1] == place[:-1] for other in matrices) == 1
        lens = place[:-1] if is_alone or known else place
        fields = distortions[own[place]] if place in own else {}
        added |= {(*lens, name): value for name, value in (fields if known else fields | {"K": K}).items()}
    return entries | added


def _matrix(fields: Fields) -> list[Any]:
    centre = next(([fields[x], fields[y]] for x, y in _CENTRES if x in fields and y in fields), None)
    if not (centre and "fx" in fields and "fy" in fields):
        return []
    return [fields["fx"], fields.get("skew", 0), centre[0], 0, fields["fy"], centre[1], 0, 0, 1]


def _distortion(fields: Fields) -> Fields:
    """Returns the coefficients in OpenCV's order. Only the fisheye model has a k4 and no k5."""
    is_stated = any(FISHEYE.search(value.lower()) for value in fields.values() if isinstance(value, str))
    has_lone_k4 = bool(fields.get("k4")) and "k5" not in fields
    if not (fields.get("p1") or fields.get("p2")) and (is_stated or (has_lone_k4 and "p1" not in fields)):
        return {"D": [fields.get(name, 0) for name in _FISHEYE_TERMS], "fisheye": True}
    unclear = [name for name in fields if _TERM.fullmatch(name) and name not in _PINHOLE_TERMS and fields[name]]
    if unclear or has_lone_k4:
        name = unclear[0] if unclear else "k4 without k5"
        raise InputError(f"{name} has several meanings; list the terms in OpenCV's order as distortion_coefficients")
    return {"D": [fields.get(name, 0) for name in _PINHOLE_TERMS]}


def _is_camera_matrix(values: Any) -> bool:
    return bool(values.size == 9 and (values[[3, 6, 7, 8]] == [0, 0, 0, 1]).all() and (values[[0, 2, 4, 5]] > 1).all())


def _may_be_distortion(values: Any) -> bool:
    is_quaternion = values.size == 4 and np.isclose(values @ values, 1, atol=1e-3)
    return bool(abs(values[2:4]).max() < MAX_TANGENTIAL and not is_quaternion)


def _paired(matrices: list[Place], distortions: list[Place]) -> dict[Place, Place]:
    """Returns each matrix's distortion: the nearest or, among several lenses, the one with the likest name."""

    def nearness(matrix: Place, each: Place) -> tuple[int, float]:
        likeness = SequenceMatcher(None, ".".join(matrix), ".".join(each)).ratio() if len(matrices) > 1 else 0
        return shared_depth(matrix, each), likeness

    pairs: dict[Place, Place] = {}
    depths = {each: max((shared_depth(matrix, each) for matrix in matrices), default=0) for each in distortions}
    for matrix in matrices:
        near = {each: nearness(matrix, each) for each in distortions if shared_depth(matrix, each) == depths[each]}
        best = [each for each in near if near[each] == max(near.values())]
        if len(best) > 1 or set(best) & set(pairs.values()):
            names = " and ".join(".".join(each)[:40] for each in best[:4])
            doubt = "may each be the distortion" if len(best) > 1 else "may be the distortion of several lenses"
            raise InputError(f"{names} {doubt}; keep one lens, with camera_matrix and distortion_coefficients")
        if best:
            pairs[matrix] = best[0]
    return pairs
