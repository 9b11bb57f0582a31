"""The expected miss as a result states it: where it is how large, and the one step that would help most."""

from collections.abc import Mapping

import numpy as np

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key, Role
from handeye_gan.calibration.miss.costs import Cost
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.calibration.miss.tasks import GRID

LITTLE_M = 1e-4  # an arm's repeatability
ONE_SIDED_SHARE = 0.5  # of the scatter's variance, which goes if each goal is approached from one side

MissMap = list[list[float | None]]  # rows by rising y, of cells by rising x. None where the arm does not reach

_MORE_VIEWS = "Record more views, with the target in other places and at other tilts."
_TOOL = "Measure the tool's tip on the robot, as no camera shows where the flange sits along its axis."
_SCATTER = "Approach each goal from one side and look from near it, as backlash and sag cannot be corrected."
_NOTHING = "None would gain much."


def best_step(
    miss: ExpectedMiss, published: State, corrected: State | None, physical: State, costs: Mapping[Key, Cost]
) -> str:
    """Of two steps that do about as well, the earlier is the easier."""
    as_is_m, left_m = miss.rms_m(published), {}
    if corrected:
        exports = [each.export_name for each in corrected if each.role == Role.EXPORTED and each.values.any()]
        left_m[f"Install the corrected {' and '.join(exports)}, or use the corrector."] = miss.rms_m(corrected)
    for key, cost in costs.items():
        if physical[key].role == Role.NAMED and physical[key].remedy:
            gain = cost.ignored_m**2 - cost.mended_m**2
            left_m[physical[key].remedy] = np.sqrt(max(cost.mended_m**2, as_is_m**2 - gain))
    left_m[_MORE_VIEWS] = after_more_views_m(miss, published, None if corrected else physical)
    left_m[_TOOL] = np.sqrt(as_is_m**2 - miss.hidden.mean())
    left_m[_SCATTER] = np.sqrt(as_is_m**2 - ONE_SIDED_SHARE * miss.scatter.mean())
    least_m = min(left_m.values())
    step = next(text for text, miss_m in left_m.items() if miss_m < least_m + LITTLE_M)
    return step if least_m < as_is_m - LITTLE_M else _NOTHING


def after_more_views_m(miss: ExpectedMiss, in_use: State, withheld: State | None = None) -> float:
    """More views lessen the uncertainty. They may also let the exports of a `withheld` state be offered."""
    now_m = miss.rms_m(in_use)
    if withheld and any(variable.role == Role.EXPORTED for variable in withheld):
        now_m = min(now_m, miss.rms_m(withheld.with_roles(Role.EXPORTED)))
    return float(np.sqrt(max(0, now_m**2 - miss.removable_variance)))


def miss_map(miss: ExpectedMiss, in_use: State) -> MissMap:
    assert miss.tasks
    counts, sums = (np.bincount(miss.tasks.cells, weights, GRID**2) for weights in (None, miss.mean_squares(in_use)))
    rms_m = np.sqrt(sums / counts.clip(1)).round(6).tolist()
    cells = [miss_m if count else None for miss_m, count in zip(rms_m, counts, strict=True)]
    return [cells[k : k + GRID] for k in range(0, GRID**2, GRID)]
