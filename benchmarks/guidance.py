"""Stops that an operator needs on a flawed cell: following the advice, picking at random, or driving a star."""

import copy
import sys
from collections.abc import Sequence

import numpy as np
from common import parser, print_table

from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.frames import MOUNTINGS
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.online.record import Record
from handeye_gan.sim.corners import seen_corners
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.misses import misses_m
from handeye_gan.sim.rig import BOARD, SQUARE_M, Rig
from handeye_gan.sim.stops import star
from handeye_gan.vision.board import Board

OPTICS = Optics(Board.parse(BOARD, SQUARE_M).points, INTRINSICS)
FIRST, MOST = 5, 40  # both operators begin with the same random stops
CLUMSY_RAD = np.radians(1)  # by which the operator misses each advised angle
GOALS_MM = (1.0, 0.7, 0.5, 0.4)


def outcome(rig: Rig, angles: Array, seed: int) -> tuple[float, Evidence]:
    """The miss in mm. A stop that loses the board is wasted."""
    posed, rows = copy.copy(rig), np.arange(len(angles))
    posed.joints = lambda index: angles[index]
    seen = seen_corners(posed, rows, OPTICS, INTRINSICS.adjusted(LENS_FLAW), np.random.default_rng(seed))
    robot = ArmStream.of(rig.arm.chain, angles[seen.stamps_s.astype(int)], None)
    camera = CornerStream(PoseStream(seen.xyz_xyzw), OPTICS, seen.pixels)
    result, evidence = solve(robot, camera, Settings(rig.mounting, seed=seed, paired=True))
    if result.verdict == "rejected":
        return np.inf, evidence
    return 1e3 * misses_m(rig, Record.of(result, evidence), np.arange(0, 150, 5))[1], evidence


def misses_mm(rig: Rig, seed: int, is_guided: bool, most: int) -> list[float]:
    """After each stop from the FIRST on."""
    rng = np.random.default_rng(seed)
    angles, found = rig.joints(2.5 * rng.permutation(60)[:MOST]), []
    for count in range(FIRST, most + 1):
        miss_mm, evidence = outcome(rig, angles[:count], seed)
        found.append(miss_mm)
        if is_guided and count < MOST and (view := evidence.advice.view) and view.angles is not None:
            clumsy = view.angles + CLUMSY_RAD * rng.normal(size=view.angles.shape)
            angles[count] = clumsy.clip(*rig.arm.limits)
    return found


def stops_for(misses_mm: Array, goal_mm: float) -> str:
    stops = FIRST + np.flatnonzero(misses_mm > goal_mm).max(initial=-1) + 1
    return str(stops) if misses_mm[-1] <= goal_mm else f"over {stops - 1}"


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--cells", type=int, default=12)
    args = options.parse_args(argv)
    runs: dict[str, list[list[float]]] = {"advice": [], "random": []}
    stars = []
    for seed in range(args.seed, args.seed + (1 if args.quick else args.cells)):
        rig = Rig(MOUNTINGS[seed % 2], seed, flaw=1)
        for name, found in runs.items():
            found.append(misses_mm(rig, seed, name == "advice", FIRST + 1 if args.quick else MOST))
        home = rig.arm.homes[rig.mounting]
        stars.append(outcome(rig, rig.arm.reach(rig.arm.chain.hand(home) @ se3.from_rotvec_xyz(star()), home), seed)[0])
    medians = [np.median(found, 0) for found in runs.values()]
    rows = [[f"{goal_mm} mm", *(stops_for(each, goal_mm) for each in medians)] for goal_mm in GOALS_MM]
    print_table("Stops after which the median miss stays within a goal", ["goal", *runs], rows)
    counts = [count for count in (FIRST, 8, 12, 17, 25, MOST) if count - FIRST < len(medians[0])]
    rows = [[name, *each[np.array(counts) - FIRST]] for name, each in zip(runs, medians, strict=True)]
    print_table("The median miss in mm, by stops", ["operator", *map(str, counts)], rows)
    print("\nThe star's misses in mm; inf is a rejection:", np.sort(stars).round(1).tolist())
    return 0


if __name__ == "__main__":
    sys.exit(main())
