"""The solve's speed, as ratios within this one run."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import opencv_peer
from common import Run, load_run, load_runs, parser, print_table
from simulation.sensors import Sensors
from simulation.stops import at_stops, star

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import PoseStream, join, stamps_of
from handeye_gan.sim.rig import Rig

HAS_PARK = hasattr(cv2, "calibrateHandEye")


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
    last = solve(run.robot, run.camera[stamps < stamps[-1] - 10], run.settings())[1].fit
    assert last
    return solve(run.robot, run.camera, run.settings(), last=last)[0].solve_time_s


def park(run: Run) -> float:
    """OpenCV's, on 200 true pairs."""
    camera = run.camera[np.linspace(0, len(run.camera) - 1, 200).astype(int)]
    rows = np.searchsorted(stamps_of(run.robot), stamps_of(camera) - run.time_offset_s).clip(0, len(run.robot) - 1)
    H = run.robot[rows].as_matrices()
    cv2.setNumThreads(1)
    return opencv_peer.solve("Park", H if run.mounting == "eye-in-hand" else se3.inverse(H), camera.as_matrices())[1]


def one_round(run: Run, folder: Path) -> list[float]:
    """Each pair is timed back to back, as a shared computer's speed drifts."""
    theirs, cold, opencv = kinhec_pipeline(run), in_new_process("folder", folder)[0], park(run) if HAS_PARK else np.nan
    again, warm = resolve(run), ours(run)  # from nothing too, but without a new process's start-up
    return [cold, cold / opencv, cold / theirs, again / warm]


def spoilt(run: Run, other: Run) -> dict[str, Run]:
    robot, camera = run.robot, run.camera
    rows, stamps = robot.xyz_xyzw, robot.stamps_s
    return {
        "two unrelated runs": replace(run, camera=other.camera),
        "the same, shuffled": replace(run, camera=other.camera).scrambled(np.random.default_rng(0)),
        "robot in millimetres": replace(run, robot=PoseStream(rows * np.repeat([1000, 1], [3, 4]), stamps)),
        "camera inverted": replace(run, camera=camera.inverted()),
        "quaternions as wxyz": replace(run, robot=PoseStream(rows[:, [0, 1, 2, 6, 3, 4, 5]], stamps)),
    }


_SCRIPT = """
import sys, cv2, numpy as np
from scipy.spatial.transform import Rotation
rows = [np.loadtxt(name, delimiter=",") for name in sys.argv[1:]]
parts = [list(part) for each in rows for part in (Rotation.from_quat(each[:, 3:]).as_matrix(), each[:, :3].copy())]
print(cv2.calibrateHandEye(*parts, method=cv2.CALIB_HAND_EYE_PARK))
"""


def commands(repeats: int) -> list[float]:
    """Our whole command and a short OpenCV script, on 17 paired stops."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("robot.csv", "camera.csv")]
        for file, stream in zip(files, at_stops(Rig(), star(), Sensors(), np.random.default_rng(0)), strict=True):
            np.savetxt(file, stream.xyz_xyzw, delimiter=",")

        def timed(*command: object) -> float:
            began = time.perf_counter()
            subprocess.run(list(map(str, command)), check=True, capture_output=True)
            return time.perf_counter() - began

        ours = "handeye-gan", "calibrate", "--robot", files[0], "--camera", files[1]
        times = np.array([(timed(*ours), timed(sys.executable, "-c", _SCRIPT, *files)) for _ in range(repeats)])
    return [*np.median(times, 0), np.median(times[:, 0] / times[:, 1])]


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--child", nargs=2, help="for this script's own use")
    options.add_argument("--paper", action="store_true", help="also time gan-paper, which takes minutes")
    args = options.parse_args(argv)
    if args.child:
        child(*args.child)
        return 0
    repeats, rows = 1 if args.quick else 5, []
    for run in load_runs(args.data, "panda/clean" if args.quick else "panda/*"):
        rows.append([run.name, *np.median([one_round(run, args.data / run.name) for _ in range(repeats)], 0)])
    print_table("Solves", ("recording", "cold, s", "cold / Park", "cold / KinHEC", "re-solve / full"), rows)
    if HAS_PARK:
        print_table("Paired rows", ("our command, s", "OpenCV script, s", "ratio"), [commands(repeats)])

    if not args.quick and (pair := load_runs(args.data, "panda/clean", "panda/slow_tf")):
        rows = [
            [name, np.median([ours(bad, seed) / ours(pair[0], seed) for seed in range(repeats)])]
            for name, bad in spoilt(*pair).items()
        ]
        print_table("Refusals", ("data", "in full solves"), rows)

    if args.paper:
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
