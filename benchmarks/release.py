"""One camera's solve beside an earlier release's, which is taken from this checkout's history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from common import parser, print_table

PROJECT = Path(__file__).resolve().parents[1]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(PROJECT / "benchmarks")}
# Runs in each release's folder, on what they have in common. It answers each case with the time of its solve.
WORKER = """
import json
import sys
import numpy as np
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry.corners import Optics
from simulation.corners import seen_corners
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import Sensors
from handeye_gan.vision.board import Board

for line in sys.stdin:
    mounting, flaw, hz, has_corners = json.loads(line)
    rig, sensors = Rig(mounting, 1, flaw=flaw), Sensors(camera_hz=hz, joints=True)
    if hz < 1:
        sensors = Sensors(robot_hz=hz, camera_hz=hz, joints=True)
    robot, camera = sensors.streams(rig, 50)
    if has_corners:
        optics = Optics(Board(9, 6, 0.025).points, INTRINSICS)
        camera = seen_corners(rig, np.arange(0, 50, 1 / hz), optics, INTRINSICS, np.random.default_rng(0))
    print(solve(robot, camera, Settings(mounting, paired=hz < 1))[0].solve_time_s, flush=True)
"""
CASES = {
    "20 stops, a flawless arm": ("eye-in-hand", 0, 0.4, False),
    "20 stops, a flawed arm": ("eye-to-hand", 1, 0.4, False),
    "50 s, a flawless arm": ("eye-in-hand", 0, 19, False),
    "50 s, a flawed arm": ("eye-in-hand", 1, 19, False),
    "50 s, a flawed arm, a fixed camera": ("eye-to-hand", 1, 19, False),
    "400 views of corners, a flawed arm": ("eye-in-hand", 1, 8, True),
}


def worker(folder: Path | str) -> subprocess.Popen[str]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, env=ENVIRONMENT, text=True, **pipes)


def solve_time_s(process: subprocess.Popen[str], case: Sequence[object]) -> float:
    assert process.stdin and process.stdout
    print(json.dumps(case), file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--release", default="208e8e3", help="a commit")
    args = options.parse_args(argv)
    archive = subprocess.run(["git", "archive", args.release, "handeye_gan"], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        print(f"Skipped: this checkout's history lacks {args.release}.")
        return 0
    rows = []
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder)
        with worker(PROJECT) as ours, worker(folder) as theirs:
            for name, case in list(CASES.items())[: 1 if args.quick else None]:
                rounds = [[solve_time_s(each, case) for each in (ours, theirs)] for _ in range(2 if args.quick else 10)]
                now_s, then_s = np.transpose(rounds[1:])  # the first loads the libraries
                rows.append([name, float(np.median(now_s)), float(np.median(now_s / then_s))])
    print_table("One camera", ("recording", "seconds", f"to {args.release}"), rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
