"""The time of the adjustment on corners."""

import sys
from collections.abc import Sequence

import numpy as np
from common import parser, print_table
from simulation.corners import seen_corners
from simulation.sensors import Sensors

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.rig import Rig
from handeye_gan.vision.board import Board


def times(views: int, seed: int) -> list[float]:
    """From corners with every flaw, from the same views as poses, and from the poses of a flawless cell."""
    optics, rng, duration_s = Optics(Board(9, 6, 0.025).points, INTRINSICS), np.random.default_rng(seed), views / 8
    times_s, rig, sound = np.arange(1, views + 1) / 8, Rig(seed=seed, flaw=1, cycle_s=600), Rig(seed=seed, cycle_s=600)
    flawed = seen_corners(rig, times_s, optics, INTRINSICS.adjusted(LENS_FLAW), rng, readout_s=0.025)
    seen, robot = (
        seen_corners(sound, times_s, optics, INTRINSICS, rng),
        Sensors(joints=True).robot(rig, 0, duration_s + 1),
    )
    runs = (
        (robot, flawed),
        (robot, PoseStream(flawed.xyz_xyzw, flawed.stamps_s)),
        (Sensors().robot(sound, 0, duration_s + 1), PoseStream(seen.xyz_xyzw, seen.stamps_s)),
    )
    return [solve(*streams, Settings())[0].solve_time_s for streams in runs]


def main(argv: Sequence[str] | None = None) -> int:
    args, rows = parser(__doc__).parse_args(argv), []
    for views in (100,) if args.quick else (400, 4000):
        runs = np.array([times(views, args.seed + k) for k in range(1 if args.quick else 5)])
        rows.append([views, np.median(runs[:, 0]), *np.median(runs[:, :1] / runs[:, 1:], 0)])
    print_table(
        "54 corners a view",
        ("views", "s", "/ their poses alone", "/ flawless poses", "/ the first"),
        [[*row, row[1] / rows[0][1]] for row in rows],
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
