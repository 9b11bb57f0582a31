"""Simulated cells whose camera cannot load a corrected lens: how far does a tool miss with each answer?"""

import sys
from collections.abc import Sequence

import numpy as np
from common import parser, print_table

from handeye_gan.calibration.adjustment.variables.joint_origins import corrections_in
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.frames import MOUNTINGS
from handeye_gan.geometry.stream import stamps_of
from handeye_gan.sim.corners import seen_corners
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.rig import BOARD, SQUARE_M, Rig
from handeye_gan.sim.sensors import Sensors
from handeye_gan.vision.board import Board

OPTICS = Optics(Board.parse(BOARD, SQUARE_M).points, INTRINSICS)


def misses_mm(seed: int, lens_flaw: float) -> list[float]:
    """As published, corrected, and corrected with the lens kept. New views of the board go through the given lens."""
    rig, rng = Rig(MOUNTINGS[seed % 2], seed, flaw=1), np.random.default_rng(seed)
    true_lens = INTRINSICS.adjusted(lens_flaw * np.asarray(LENS_FLAW))
    robot = Sensors(joints=True).robot(rig, 0, 41)
    camera = seen_corners(rig, np.arange(0.3, 40, 0.15), OPTICS, true_lens, rng)
    new = seen_corners(rig, np.arange(45.0, 105), OPTICS, true_lens, rng, noise_px=0)
    free, kept = (solve(robot, camera, Settings(rig.mounting, keep_lens=keep))[0] for keep in (False, True))

    misses = []
    for result, corrected in ((free, None), (free, free.corrected), (kept, kept.corrected)):
        X = (corrected or result).T_parent_child
        chain = rig.arm.chain.corrected(corrections_in(corrected.details) if corrected else {})
        misses.append(1e3 * rig.miss_m(X, chain, stamps_of(new), new.as_matrices()))
    return misses


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--cells", type=int, default=12, help="for each size of the lens's error")
    args, rows = options.parse_args(argv), []
    for lens_flaw in (1,) if args.quick else (0.5, 1, 4):
        seeds = 1000 * args.seed + np.arange(1 if args.quick else args.cells)
        misses = np.array([misses_mm(int(seed), lens_flaw) for seed in seeds])
        made_worse = int((misses[:, 2] > 1.1 * misses[:, 0]).sum())
        rows.append([lens_flaw, *(f"{np.median(each):.2f} / {each.max():.1f}" for each in misses.T), made_worse])
    header = ("lens error", "published, mm: median / worst", "corrected, old lens", "--keep-lens", "made worse")
    print_table("A lens that stays", header, rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
