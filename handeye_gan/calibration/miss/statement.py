"""The expected miss as a result states it: how far, where, and the one step that would help most."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key, Role
from handeye_gan.calibration.miss.costs import Cost
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.calibration.miss.tasks import GRID
from handeye_gan.geometry.se3 import Array

LITTLE_M = 1e-4  # a tenth of the miss that we aim for
REMOVABLE = 0.5  # of a variance that no step can end. Twice the views halve the uncertainty's

MissMap = list[list[float | None]]  # rows by rising y, of cells by rising x. None where the arm does not reach

_MORE_VIEWS = "Record more views, with the target in other places and at other tilts."
_TOOL = "Measure the tool's tip on the robot, as no camera shows where the flange sits along its axis."
_SCATTER = "Approach each goal from one side and look from near it, as backlash and sag cannot be corrected."
_NOTHING = "None would gain much."


class Statement(NamedTuple):
    as_is_m: float
    corrected_m: float | None
    maps: dict[str, MissMap]  # as_is_m and, with a correction, corrected_m
    best_step: str


def statement_of(
    miss: ExpectedMiss, published: State, corrected: State | None, physical: State, costs: Mapping[Key, Cost]
) -> Statement:
    squares = {"as_is_m": miss.mean_squares(published)}
    squares |= {"corrected_m": miss.mean_squares(corrected)} if corrected else {}
    rms_m = {name: float(np.sqrt(each.mean())) for name, each in squares.items()}
    left_m = _misses_after_steps(miss, squares["as_is_m"].mean(), corrected, physical, costs)
    least_m = min(left_m.values())
    step = next(text for text, miss_m in left_m.items() if miss_m < least_m + LITTLE_M)
    step = step if least_m < rms_m["as_is_m"] - LITTLE_M else _NOTHING
    maps = {name: _map(miss, each) for name, each in squares.items()}
    return Statement(rms_m["as_is_m"], rms_m.get("corrected_m"), maps, step)


def _misses_after_steps(
    miss: ExpectedMiss, as_is: float, corrected: State | None, physical: State, costs: Mapping[Key, Cost]
) -> dict[str, float]:
    """From the mean square as it is. Of two steps that do about as well, the earlier is the easier."""
    left_m, mended_m = {}, miss.rms_m(physical)
    if corrected:
        exports = [each.export_name for each in corrected if each.role == Role.EXPORTED and each.values.any()]
        left_m[f"Install the corrected {' and '.join(exports)}, or use the corrector."] = miss.rms_m(corrected)
    for key, cost in costs.items():
        if physical[key].role == Role.NAMED and physical[key].remedy:
            left_m[physical[key].remedy] = np.sqrt(max(mended_m**2, as_is + cost.mended_m**2 - cost.ignored_m**2))
    is_withheld = not corrected and any(variable.role == Role.EXPORTED for variable in physical)
    # More views may also make a correction safe.
    left_m[_MORE_VIEWS] = np.sqrt(
        (min(as_is, mended_m**2) if is_withheld else as_is) - REMOVABLE * miss.uncertainty.mean()
    )
    left_m[_TOOL] = np.sqrt(as_is - miss.hidden.mean())
    left_m[_SCATTER] = np.sqrt(as_is - REMOVABLE * miss.scatter.mean())
    return left_m


def _map(miss: ExpectedMiss, mean_squares: Array) -> MissMap:
    counts, sums = (np.bincount(miss.tasks.cells, weights, GRID**2) for weights in (None, mean_squares))
    rms_m = np.sqrt(sums / counts.clip(1)).round(6).tolist()
    cells = [miss_m if count else None for miss_m, count in zip(rms_m, counts, strict=True)]
    return [cells[k : k + GRID] for k in range(0, GRID**2, GRID)]
