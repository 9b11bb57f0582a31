"""Stops that an operator needs on a flawed cell: following the advice, picking at random, or driving a star."""

import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from common import parser, print_table
from simulation import habits
from simulation.stops import star
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import LENS_FLAW

FLAWS = Flaws(geometry=1, sag=0.3, backlash_deg=0.02, ripple_deg=0.01, lens=LENS_FLAW)
FIRST = 6  # both operators begin with the same random stops
COUNTS = (8, 10, 12, 15, 20, 25, 30, 40)
CLUMSY_RAD = np.radians(1)  # by which the operator misses each advised angle


def outcome(seed: int, angles: Array) -> tuple[float, Evidence]:
    """The miss in mm with the exports, if there are any. A stop that loses the board is wasted."""
    cell = WorkCell(MOUNTINGS[seed % 2], seed, FLAWS)  # anew, so that earlier stops keep their noise
    result, evidence = solve(*habits.stopping(cell, angles), Settings(cell.mounting, paired=True, work_box=TABLE))
    return np.inf if result.verdict == "rejected" else 1e3 * cell.misses_m(result)[1], evidence


def misses_mm(counts: Sequence[int], seed: int) -> tuple[list[float], list[float], float]:
    """Advised, after each stop from the FIRST on; at random, after these counts; and after the star."""
    cell, rng = WorkCell(MOUNTINGS[seed % 2], seed, FLAWS), np.random.default_rng(seed)
    angles, home = habits.stop_angles(cell, counts[-1] + 1), PANDA.homes[cell.mounting]
    at_random, advised = [outcome(seed, angles[:count])[0] for count in counts], []
    for count in range(FIRST, counts[-1] + 1):
        miss_mm, evidence = outcome(seed, angles[:count])
        advised.append(miss_mm)
        if (view := evidence.advice.view) and view.angles is not None:
            angles[count] = (view.angles + CLUMSY_RAD * rng.normal(size=view.angles.shape)).clip(*PANDA.limits)
    star_angles = PANDA.reach(PANDA.chain.forward_kinematics(home) @ se3.from_rotvec_xyz(star()), home)
    return advised, at_random, outcome(seed, star_angles)[0]


def typical(misses_mm: Sequence[Sequence[float]]) -> Array:
    """The geometric mean over the cells, which is steadier than their median. A rejection counts as the worst."""
    misses = np.array(misses_mm)
    return np.exp(np.log(misses.clip(max=misses[np.isfinite(misses)].max())).mean(0))


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--cells", type=int, default=48)
    options.add_argument("--jobs", type=int, default=1)
    args = options.parse_args(argv)
    counts, seeds = COUNTS[: 1 if args.quick else None], range(args.seed, args.seed + (1 if args.quick else args.cells))
    with ProcessPoolExecutor(args.jobs) as pool:
        advised, at_random, stars = zip(*pool.map(partial(misses_mm, counts), seeds), strict=True)
    advised_mm, rows = typical(advised), []
    for count, random_mm in zip(counts, typical(at_random), strict=True):
        needed = FIRST + np.flatnonzero(advised_mm > random_mm).max(initial=-1) + 1
        match = [needed, needed / count] if needed <= counts[-1] else [f"over {counts[-1]}", ""]
        rows.append([count, random_mm, advised_mm[count - FIRST], *match])
    header = "stops", "miss at random, mm", "advised", "advised stops that match random", "ratio"
    print_table("The typical miss", header, rows)
    print("The star's misses in mm; inf is a rejection:", np.sort(stars).round(1).tolist())
    return 0


if __name__ == "__main__":
    sys.exit(main())
