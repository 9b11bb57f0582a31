"""The solve's speed, as ratios within this one run."""

import re
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import Run, load_run, load_runs, parser, print_table

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import join, stamps_of
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import Sensors


def ours(run: Run, seed: int = 0, method: str = "gan") -> float:
    return solve(run.robot, run.camera, replace(run.settings(seed), method=method))[0].solve_time_s


def in_new_process(*words: object) -> list[float]:
    """Nothing is warm there, and the peak memory is the solve's own."""
    command = [sys.executable, __file__, "--child", *map(str, words)]
    return [float(word) for word in subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()]


def child(kind: str, value: str) -> None:
    if kind == "folder":
        run = load_run(Path(value))
    else:
        rig = Rig(cycle_s=float(value))
        sensors, seconds = Sensors(robot_hz=1000, camera_hz=30), int(value)
        robot = join([sensors.robot(rig, start_s, start_s + 10) for start_s in range(0, seconds, 10)])
        run = Run("long", robot, sensors.camera(rig, 0, seconds, np.random.default_rng(0)), rig.mounting, rig.X, 0)
    seconds = ours(run)
    # getrusage's peak would include the parent's memory.
    print(seconds, int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024)


def kinhec_pipeline(run: Run) -> float:
    """Its clock offset, Shah's closed form, and its refinement on 200 poses. Pairing is left out of the time."""
    from kinhec.solvers import axyb, temporal

    robot_s, camera_s = stamps_of(run.robot), stamps_of(run.camera)
    H, C = run.robot.as_matrices(), run.camera.as_matrices()
    with capped_threads(1):
        began = time.perf_counter()
        offset_s, _ = temporal.estimate_time_offset(robot_s, H, camera_s, C)
        elapsed_s = time.perf_counter() - began
        views = np.linspace(0, len(C) - 1, 200).astype(int)
        A = H[np.searchsorted(robot_s, camera_s[views] - offset_s).clip(0, len(H) - 1)]
        A, B = A if run.mounting == "eye-in-hand" else se3.inverse(A), se3.inverse(C[views])
        began = time.perf_counter()
        axyb.refine_lm_axyb(A, B, *axyb.shah(A, B))
    return elapsed_s + time.perf_counter() - began


def resolve(run: Run) -> float:
    """From the result of a solve that lacked the last ten seconds."""
    stamps = stamps_of(run.camera)
    match = solve(run.robot, run.camera[stamps < stamps[-1] - 10], run.settings())[1].match
    assert match
    return solve(run.robot, run.camera, run.settings(), last=match.fit)[0].solve_time_s


def one_round(run: Run, folder: Path) -> list[float]:
    """Each pair is timed back to back, as a shared computer's speed drifts."""
    cold, theirs = in_new_process("folder", folder)[0], kinhec_pipeline(run)
    again, warm = resolve(run), ours(run)  # from nothing too, but without a new process's start-up
    return [cold, theirs, cold / theirs, again, again / warm]


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--child", nargs=2, help="for this script's own use")
    args = options.parse_args(argv)
    if args.child:
        child(*args.child)
        return 0
    repeats, rows = 1 if args.quick else 5, []
    for run in load_runs(args.data, "panda/clean" if args.quick else "panda/*"):
        rows.append([run.name, *np.median([one_round(run, args.data / run.name) for _ in range(repeats)], 0)])
    print_table(
        "Cold solves and re-solves", ("recording", "cold, s", "KinHEC, s", "ratio", "re-solve, s", "ratio"), rows
    )

    if not args.quick:
        for run in load_runs(args.data, "eth/arm"):
            cold, paper = in_new_process("folder", args.data / run.name)[0], ours(run, args.seed, "gan-paper")
            print_table(
                "Against gan-paper",
                ("recording", "gan, s", "gan-paper, s", "ratio"),
                [[run.name, cold, paper, paper / cold]],
            )

    sizes = (20,) if args.quick else (180, 1800)
    times = [np.median([in_new_process("seconds", size) for _ in range(min(repeats, 3))], 0) for size in sizes]
    rows = [
        [size, float(seconds), float(seconds / times[0][0]), float(mb)]
        for size, (seconds, mb) in zip(sizes, times, strict=True)
    ]
    print_table("Robot at 1 kHz", ("recording, s", "solve, s", "ratio", "peak MB"), rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
