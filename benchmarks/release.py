"""One camera's solve beside an earlier release's, which is taken from this checkout's history."""

import io
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from common import parser, print_table
from simulation.corners import seen_corners
from simulation.sensors import Sensors

from handeye_gan.geometry.corners import Optics
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.rig import FRAMES, Rig
from handeye_gan.sim.sensors import ticks
from handeye_gan.vision.board import Board

PROJECT = Path(__file__).resolve().parents[1]
DURATION_S = 50
# Runs in each release's folder, so it uses the documented interface alone. It answers each file with its solve's time.
WORKER = """
import pickle
import sys
from pathlib import Path
from handeye_gan import PoseStream, calibrate

for line in sys.stdin:
    keywords = pickle.loads(Path(line.strip()).read_bytes())
    if "camera" in keywords:
        keywords["camera"] = PoseStream(*keywords["camera"])
    print(calibrate(**keywords).solve_time_s, flush=True)
"""
CASES = {
    "20 stops, a flawless arm": ("eye-in-hand", 0, 0.4, False),
    "20 stops, a flawed arm": ("eye-to-hand", 1, 0.4, False),
    "50 s, a flawless arm": ("eye-in-hand", 0, 19, False),
    "50 s, a flawed arm": ("eye-in-hand", 1, 19, False),
    "50 s, a flawed arm, a fixed camera": ("eye-to-hand", 1, 19, False),
    "400 views of corners, a flawed arm": ("eye-in-hand", 1, 8, True),
}


def keywords(folder: Path, mounting: str, flaw: float, camera_hz: float, has_corners: bool) -> dict[str, object]:
    """Returns the keywords of `calibrate` for a case, as plain values that any release can unpickle."""
    rig, paired = Rig(mounting, 1, flaw=flaw), camera_hz < 1
    sensors = Sensors(camera_hz, camera_hz) if paired else Sensors(camera_hz=camera_hz)
    robot_s, rng = ticks(0, DURATION_S, sensors.robot_hz), np.random.default_rng(0)
    urdf = folder / "arm.urdf"
    urdf.write_text(rig.arm.urdf())
    arm = {"joints": rig.joints(robot_s), "robot_stamps_s": robot_s, "urdf": str(urdf), "mounting": mounting}
    arm |= {"base_frame": FRAMES.base, "effector_frame": FRAMES.effector, "paired": paired}
    if not has_corners:
        camera = sensors.camera(rig, 0, DURATION_S, rng)
        return arm | {"camera": (camera.xyz_xyzw, camera.stamps_s)}
    optics = Optics(Board(9, 6, 0.025).points, INTRINSICS)
    views = seen_corners(rig, ticks(0, DURATION_S, camera_hz), optics, INTRINSICS, rng)
    target = {"board": "9x6", "square": 0.025, "intrinsics": INTRINSICS.as_dict()}
    return arm | target | {"corners": views.pixels, "camera_stamps_s": views.stamps_s}


def worker(folder: Path) -> subprocess.Popen[str]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, text=True, **pipes)


def solve_time_s(process: subprocess.Popen[str], path: Path) -> float:
    assert process.stdin and process.stdout
    print(path, file=process.stdin, flush=True)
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
    with tempfile.TemporaryDirectory() as temporary, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        folder = Path(temporary)
        path = folder / "case.pickle"
        files.extractall(folder)
        with worker(PROJECT) as ours, worker(folder) as theirs:
            for name, case in list(CASES.items())[: 1 if args.quick else None]:
                path.write_bytes(pickle.dumps(keywords(folder, *case)))
                rounds = [[solve_time_s(each, path) for each in (ours, theirs)] for _ in range(2 if args.quick else 10)]
                now_s, then_s = np.transpose(rounds[1:])  # the first loads the libraries
                rows.append([name, float(np.median(now_s)), float(np.median(now_s / then_s))])
    print_table("One camera", ("recording", "seconds", f"to {args.release}"), rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
