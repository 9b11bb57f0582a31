"""Simulated arms with errors: is the cause named, σ honest, and the correction a gain?"""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from common import parser, print_table
from simulation.arms import FIVE_AXES, SIX_AXES
from simulation.misses import misses_m
from simulation.sensors import Sensors

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, Settings
from handeye_gan.geometry import se3
from handeye_gan.online.record import Record
from handeye_gan.sim.arms import PANDA, Arm
from handeye_gan.sim.rig import Rig

WRONG = {"scale", "intrinsics", "rolling_shutter", "camera_moved", "target_moved", "drift", "direction"}


class Trial(NamedTuple):
    named: bool
    wrong: bool
    covered: float  # the share of the six errors within 1.96 σ
    sigmas: float
    before_mm: float
    after_mm: float
    stated: float  # the working error, over that of new views
    slower: float  # than the same cell without errors


def trial(arm: Arm, seed: int, joints: bool, verbose: bool) -> Trial | None:
    rng, mounting = np.random.default_rng(seed), MOUNTINGS[seed % 2]
    flaw, noise, duration_s = np.exp(rng.uniform(np.log([0.5, 0.3, 25]), np.log([3, 2, 80])))
    rig, sensors = (
        Rig(mounting, seed, arm=arm, flaw=flaw),
        Sensors(noise_deg=0.15 * noise, noise_mm=0.6 * noise, joints=joints),
    )
    result, evidence = solve(*sensors.streams(rig, duration_s, seed), Settings(mounting, seed=seed))
    flawless = solve(*sensors.streams(Rig(mounting, seed, arm=arm), duration_s, seed), Settings(mounting, seed=seed))[0]
    codes = {finding.code for finding in result.findings}
    if result.T_parent_child is None or result.covariance is None or result.working_error_m is None:
        print(f"seed {seed} was rejected: {sorted(codes)}")
        return None
    errors, new_s = (
        abs(se3.local_coordinates(rig.X, result.T_parent_child)) / np.sqrt(np.diag(result.covariance)),
        np.arange(85, 145),
    )
    hands, seen = rig.T_base_effector(new_s), sensors.noisy(rig.T_camera_target(new_s), rng)
    targets = (hands if mounting == "eye-in-hand" else se3.inverse(hands)) @ result.T_parent_child @ seen
    found = Trial(
        "kinematics" in codes,
        bool(codes & WRONG),
        np.mean(errors < 1.96),
        errors.max(),
        *(1e3 * np.array(misses_m(rig, Record.of(result, evidence), new_s))),
        result.working_error_m / np.sqrt(targets[:, :3, 3].var(0).sum()),
        result.solve_time_s / flawless.solve_time_s,
    )
    if verbose and (found.wrong or found.sigmas > 3.5 or found.after_mm > 1.1 * found.before_mm):
        print(seed, f"flaw {flaw:.1f}, noise {noise:.1f}, {duration_s:.0f} s", codes, np.round(found, 2), flush=True)
    return found


def row(name: str, trials: list[Trial]) -> list[object]:
    named, wrong, covered, sigmas, before, after, stated, slower = np.array(trials).T
    misses = (f"{np.median(each):.2f} / {each.max():.1f}" for each in (before, after))
    counts = int(named.sum()), int(wrong.sum())
    worse, span = int((after > 1.1 * before).sum()), f"{stated.min():.2f} to {stated.max():.2f}"
    return [name, len(trials), *counts, f"{covered.mean():.1%}", sigmas.max(), *misses, worse, span, np.median(slower)]


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--cells", type=int, default=36, help="of each kind")
    options.add_argument("--verbose", action="store_true", help="name each doubtful cell")
    args, trials = options.parse_args(argv), {}
    kinds = {"7 joints": PANDA, "6 joints": SIX_AXES, "5 joints": FIVE_AXES, "7, without their angles": PANDA}
    for number, (name, arm) in enumerate(list(kinds.items())[: 1 if args.quick else None]):
        seeds = 100_000 * args.seed + 1000 * number + np.arange(1 if args.quick else args.cells)
        trials[name] = [t for seed in seeds if (t := trial(arm, int(seed), "without" not in name, args.verbose))]
    rows = [row(name, each) for name, each in trials.items()]
    rows.insert(3, row("all with angles", [t for name, each in trials.items() if "without" not in name for t in each]))
    header = (
        "arm",
        "cells",
        "named",
        "wrong cause",
        "within 1.96 σ",
        "worst, in σ",
        "miss, mm: median / worst",
        "corrected",
    )
    print_table("Flawed arms", (*header, "made worse", "stated / true working error", "time / flawless"), rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
