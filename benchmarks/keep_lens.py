"""Simulated cells whose camera cannot load a corrected lens: how far does a tool miss with each answer?"""

import sys
from collections.abc import Sequence

import numpy as np
from common import parser, print_table
from simulation import habits
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, SEEN_BY, Settings
from handeye_gan.sim.drivers import LENS_FLAW


def misses_mm(seed: int, lens_flaw: float) -> list[list[float]]:
    """For each way of seeing: as published, with the lens kept, and with that way named too."""
    cell = WorkCell(MOUNTINGS[seed % 2], seed, Flaws(geometry=1, ripple_deg=0.01, lens=lens_flaw * LENS_FLAW))
    streams, misses = habits.stopping(cell, habits.stop_angles(cell, 30)), []
    both, *named = (
        solve(*streams, Settings(cell.mounting, paired=True, keep_lens=True, work_box=TABLE, seen_by=way))[0]
        for way in (None, *SEEN_BY)
    )
    for way, own in zip(SEEN_BY, named, strict=True):
        misses.append([1e3 * each for each in (*cell.misses_m(both, way), cell.misses_m(own, way)[1])])
    return misses


def main(argv: Sequence[str] | None = None) -> int:
    args, rows = parser(__doc__).parse_args(argv), []
    for flaw in (1,) if args.quick else (0.5, 1, 4):
        misses = np.array([misses_mm(args.seed + k, flaw) for k in range(1 if args.quick else 12)])
        for way, own in zip(SEEN_BY, misses.transpose(1, 2, 0), strict=True):
            rows.append([flaw, way, *(f"{np.median(each):.2f} / {each.max():.1f}" for each in own)])
    header = "lens error", "seen by", "as published", "--keep-lens", "with --seen-by too"
    print_table("The miss in mm: median / worst", header, rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
