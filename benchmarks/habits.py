"""The stated miss against the true one, on cells that mix people's habits with flaws that the model lacks.

The simulated Pandas have both mountings, and are recorded in four ways. They mix errors of every joint, sag, backlash,
gear ripple, and boards that are the wrong size, stretched or bowed. Two lenses in three are off, 15 in 100 of the
arms are perfect, and a tenth of the cells have a sound arm and a poor detector.

The true miss is a tool's on a table, for a part that is seen through the lens in use: the larger of that by depth and
by PnP. Least squares gets the true pairing. The manual's figures are for seed 5, on which no threshold was chosen.
"""

import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import least_squares_peer
import numpy as np
from common import parser, print_table, spaced
from simulation import habits
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variables import JointOrigins, Lens
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.recording.timeline import Timeline
from handeye_gan.calibration.roles import Role, role_of
from handeye_gan.calibration.settings import MOUNTINGS, SEEN_BY, Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INTRINSICS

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
FACTORY_SIGMAS = np.array([0.005, 0, 2, 2, 0.01, 0.02, 2e-4, 2e-4, 0])
POOR_DETECTORS = 0.1  # the share of the cells that have a sound arm and a poor detector
MEASURED = 0.0005  # the σ of a print's size, once measured with a rule
WORSE_MM, FAR_OFF_MM = 0.5, 10
PEERS_VIEWS = 150


class Case(NamedTuple):
    cell: WorkCell
    robot: PoseStream
    camera: PoseStream
    kinds: tuple[str, ...]
    causes: set[str]  # that the cell has


class Trial(NamedTuple):
    """Its misses are in mm, and NaN where there is none. True ones are by depth and by PnP."""

    seed: int
    kinds: tuple[str, ...]
    is_good: bool
    is_offered: bool
    stated: Array  # as published, and with whatever is exported
    published: Array
    exported: Array
    least_squares: Array
    withheld: Array  # with a correction that is not offered
    false: set[str]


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
        lens=rng.choice([LENS_SIGMAS, FACTORY_SIGMAS, np.zeros(9)]) * rng.normal(size=9),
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
    if is_poor := rng.random() < POOR_DETECTORS:
        flaws = replace(flaws, geometry=rng.uniform(0, 0.1), sag=0, backlash_deg=0, ripple_deg=0)
    cell, noise_px = WorkCell(mounting, seed, flaws), rng.uniform(0.05, 0.25)
    if habit == "moving":
        streams = habits.moving(cell, rng.uniform(20, 60), noise_px)
    elif habit == "stops":
        streams = habits.stopping(cell, habits.stop_angles(cell, rng.integers(10, 40)), noise_px)
    else:
        count, cycles = (rng.integers(10, 30), 1) if habit == "rests" else (rng.integers(8, 16), rng.integers(2, 5))
        streams = habits.resting(cell, habits.stop_angles(cell, count), noise_px, cycles)
    kinds = habit, f"{printed} print", mounting
    if is_poor:
        poses = habits.poorly_detected(cell, streams, rng.uniform(0.003, 0.025))
        return Case(cell, *poses, (*kinds, "a poor detector"), causes)
    if rng.random() < 0.65:
        return Case(cell, *streams, (*kinds, "corners"), causes)
    return Case(cell, *habits.without_corners(streams), (*kinds, "poses alone"), causes)


def least_squares_pose(case: Case) -> Array:
    """It gets the true pairing, and starts from the true pose."""
    hands, C = case.robot.as_matrices(), case.camera.as_matrices()
    if case.camera.stamps_s is not None:
        hands = Timeline(case.robot.xyz_xyzw, case.robot.stamps_s).at(case.camera.stamps_s - habits.LATENCY_S)[0]
    H, is_seen = hands if case.cell.mounting == "eye-in-hand" else se3.inverse(hands), np.isfinite(C).all((1, 2))
    H, C = spaced(H[is_seen], C[is_seen], PEERS_VIEWS)
    return least_squares_peer.solve(lambda _: H, C, case.cell.rig.X)[0]


def misses_mm(cell: WorkCell, T_link_camera: Array, models: State) -> Array:
    joints, lens = models.find(JointOrigins), models.find(Lens)
    chain = PANDA.chain.corrected(joints.corrections) if joints else PANDA.chain
    intrinsics = INTRINSICS.adjusted(lens.values) if lens else INTRINSICS
    return np.array([1e3 * cell.miss_m(T_link_camera, chain, intrinsics, way) for way in SEEN_BY])


def trial(seed: int) -> Trial:
    case, unknown = case_of(seed), np.full(2, np.nan)
    result, evidence = solve(case.robot, case.camera, Settings(case.cell.mounting, seed=seed, work_box=TABLE))
    facts = seed, case.kinds, result.verdict == "good", bool(result.corrected)
    false = (CAUSES & {finding.code for finding in result.findings}) - case.causes
    if not result.expected_miss_m:
        return Trial(*facts, *[unknown] * 5, false)
    stated = 1e3 * np.array([result.expected_miss_m, (result.corrected or result).expected_miss_m])
    published, exported = 1e3 * np.transpose([case.cell.misses_m(result, way) for way in SEEN_BY])
    plain, physical = misses_mm(case.cell, least_squares_pose(case), State([])), evidence.diagnosis.physical.fit
    is_withheld = not result.corrected and any(role_of(variable) == Role.EXPORTED for variable in physical.state)
    withheld = misses_mm(case.cell, physical.T_link_camera, physical.state) if is_withheld else unknown
    return Trial(*facts, stated, published, exported, plain, withheld, false)


def row(name: str, trials: list[Trial]) -> list[object]:
    solved = Trial(*map(np.array, zip(*(each for each in trials if np.isfinite(each.stated[0])), strict=True)))
    true = np.stack([solved.published, solved.exported], 1)
    larger, is_covered = true.max(2), true <= 2 * solved.stated[..., None]
    ratios = larger[:, 0] / solved.least_squares.max(1)
    return [
        name,
        len(trials),
        len(trials) - len(true),
        "{:.2f} / {:.2f}".format(*np.median(larger, 0)),
        f"{np.median(ratios):.2f}; {np.mean(ratios > 1.1):.1%}",
        *("{:.1%} / {:.1%}".format(*each) for each in is_covered.mean(0).T),
        "{:.2f} / {:.2f}".format(*np.median(solved.stated / larger, 0)),
        f"{solved.is_good.sum()}; {np.sum(solved.is_good & (larger[:, 0] > FAR_OFF_MM))}",
        f"{solved.is_offered.sum()}; {np.sum(larger[:, 1] > larger[:, 0] + WORSE_MM)}",
        "{:.1f} to {:.1f}".format(*larger[np.argmax(larger[:, 1] - larger[:, 0])]),
        int(np.sum(solved.withheld.max(1) < larger[:, 0] / 2)),
        sum(bool(each.false) for each in trials),
    ]


def report(trials: list[Trial]) -> None:
    kinds = sorted({(k, kind) for each in trials for k, kind in enumerate(each.kinds)})
    rows = [row("all", trials), *(row(kind, [each for each in trials if kind in each.kinds]) for _, kind in kinds)]
    header = (
        *("cells", "count", "no figure", "true miss, mm", "÷ least squares'; over 1.1"),
        *(f"within twice the stated, by {way}" for way in SEEN_BY),
        *("stated ÷ true", "good; over 10 mm", "corrected; worse", "the worst correction, mm"),
        *("withheld, would halve it", "false cause"),
    )
    print_table("The larger miss of the two ways of seeing: as published / with the exports", header, rows)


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
        print(each.seed, *each.kinds, *np.round(each[4:-1], 2), each.false)
    report(trials)
    return 0


if __name__ == "__main__":
    sys.exit(main())
