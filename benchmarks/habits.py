"""The stated miss against the true one, on cells that mix people's habits with flaws that the model lacks."""

import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from common import parser, print_table

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry.frames import MOUNTINGS
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim import habits
from handeye_gan.sim.workcell import TABLE, Flaws, WorkCell

HABITS = ("moving", "stops", "rests", "repeated stops")
PRINTS = ("true", "true", "misprinted", "stretched", "bowed")
CAUSES = {
    "kinematics",
    "intrinsics",
    "rolling_shutter",
    "scale",
    "board_shape",
    "camera_moved",
    "target_moved",
    "drift",
}
LENS_SIGMAS = np.array([0.008, 0, 3, 3, 0.02, 0.03, 5e-4, 5e-4, 0])
MEASURED = 0.0005  # the σ of a print's size, once measured with a rule
WORSE_MM = 0.2


class Case(NamedTuple):
    cell: WorkCell
    robot: PoseStream
    camera: PoseStream
    kinds: tuple[str, ...]
    causes: set[str]  # that the cell has


class Trial(NamedTuple):
    seed: int
    kinds: tuple[str, ...]
    stated_mm: tuple[float, float]  # as is, and corrected
    true_mm: tuple[float, float]
    false: set[str]
    missed: set[str]


def drawn_flaws(rng: np.random.Generator, printed: str) -> tuple[Flaws, set[str]]:
    def some(chance: float, low: float, high: float) -> float:
        return rng.uniform(low, high) * (rng.random() < chance)

    sign, scale = rng.choice([-1, 1]), 1 + MEASURED * rng.normal()
    scale += sign * rng.uniform(0.008, 0.025) * (printed == "misprinted")
    stretch = sign * rng.uniform(0.002, 0.008) * (printed == "stretched")
    is_flawed = rng.random() < 0.85  # the other arms are perfect, so that a false `kinematics` can show
    flaws = Flaws(
        geometry=some(0.9, 0.1, 1.8) * is_flawed,
        sag=some(0.5, 0.3, 1.2) * is_flawed,
        backlash_deg=some(0.4, 0.02, 0.12) * is_flawed,
        ripple_deg=some(0.8, 0.005, 0.02) * is_flawed,
        lens=LENS_SIGMAS * rng.normal(size=9) * (rng.random() < 0.3),
        print_scale=(scale * (1 + stretch / 2), scale * (1 - stretch / 2)),
        bow_m=sign * rng.uniform(0.0004, 0.0015) * (printed == "bowed"),
    )
    causes = {
        "kinematics": flaws.geometry or flaws.sag or flaws.backlash_deg or flaws.ripple_deg,
        "intrinsics": flaws.lens.any(),
        "scale": printed == "misprinted",
        "board_shape": printed in ("stretched", "bowed"),
    }
    return flaws, {code for code, is_there in causes.items() if is_there}


def case_of(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    habit, printed, mounting = HABITS[seed % 4], PRINTS[seed % 5], MOUNTINGS[rng.integers(2)]
    flaws, causes = drawn_flaws(rng, printed)
    cell, noise_px = WorkCell(mounting, seed, flaws), rng.uniform(0.05, 0.25)
    if habit == "moving":
        streams = habits.moving(cell, rng.uniform(20, 60), noise_px)
    elif habit == "stops":
        streams = habits.stopping(cell, habits.stop_angles(cell, rng.integers(10, 40)), noise_px)
    else:
        count, cycles = (rng.integers(10, 30), 1) if habit == "rests" else (rng.integers(8, 16), rng.integers(2, 5))
        streams = habits.resting(cell, habits.stop_angles(cell, count), noise_px, cycles)
    has_corners = rng.random() < 0.65
    kinds = habit, f"{printed} print", mounting, "corners" if has_corners else "poses alone"
    return Case(cell, *(streams if has_corners else habits.without_corners(streams)), kinds, causes)


def trial(seed: int) -> Trial:
    case = case_of(seed)
    result, _ = solve(case.robot, case.camera, Settings(case.cell.mounting, seed=seed, work_box=TABLE))
    named, stated, true = CAUSES & {finding.code for finding in result.findings}, np.full(2, np.nan), np.full(2, np.nan)
    if result.expected_miss_m:
        stated = np.array([result.expected_miss_m, (result.corrected or result).expected_miss_m])
        true = np.array(case.cell.misses_m(result))
    return Trial(seed, case.kinds, (*1e3 * stated,), (*1e3 * true,), named - case.causes, case.causes - named)


def row(name: str, trials: list[Trial]) -> list[object]:
    stated, true = (np.array([getattr(each, key) for each in trials]) for key in ("stated_mm", "true_mm"))
    is_solved = np.isfinite(true[:, 0])
    stated, true = stated[is_solved], true[is_solved]
    return [
        name,
        len(trials),
        int((~is_solved).sum()),
        "{:.2f} / {:.2f}".format(*np.median(true, 0)),
        "{:.1%} / {:.1%}".format(*np.mean(true <= 2 * stated, 0)),
        "{:.2f} / {:.2f}".format(*np.median(stated / true, 0)),
        int((true[:, 1] != true[:, 0]).sum()),
        int((true[:, 1] > true[:, 0] + WORSE_MM).sum()),
        sum(bool(each.false) for each in trials),
    ]


def report(trials: list[Trial]) -> None:
    kinds = sorted({(k, kind) for each in trials for k, kind in enumerate(each.kinds)})
    rows = [row("all", trials), *(row(kind, [each for each in trials if kind in each.kinds]) for _, kind in kinds)]
    header = "cells", "count", "rejected", "true miss, mm", "within twice the stated", "median stated ÷ true"
    print_table("The miss, as is / corrected", (*header, "corrected", "made worse", "false cause"), rows)


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--cells", type=int, default=300)
    options.add_argument("--jobs", type=int, default=1)
    options.add_argument("--verbose", action="store_true", help="name each cell")
    args = options.parse_args(argv)
    seeds = [1] if args.quick else range(100_000 * args.seed, 100_000 * args.seed + args.cells)
    with ProcessPoolExecutor(args.jobs) as pool:
        trials = list(pool.map(trial, seeds))
    for each in trials if args.verbose else []:
        print(each.seed, *each.kinds, np.round([each.stated_mm, each.true_mm], 2).ravel(), each.false, each.missed)
    report(trials)
    return 0


if __name__ == "__main__":
    sys.exit(main())
