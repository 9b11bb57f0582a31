"""What the benchmarks share: their options, the public recordings, tables and plots."""

import argparse
import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from handeye_gan.calibration.recording.timeline import Timeline
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, stamps_of
from handeye_gan.io.tables import read_table

_HERE = Path(__file__).resolve().parent


def parser(description: str | None) -> argparse.ArgumentParser:
    data = os.environ.get("HANDEYE_DATA") or _HERE.parents[1] / "shared" / "data"
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--quick", action="store_true", help="a few seconds that only show that the script works")
    result.add_argument("--seed", type=int, default=0)
    result.add_argument("--data", type=Path, default=Path(data), help="the public recordings (default: $HANDEYE_DATA)")
    result.add_argument("--out", type=Path, default=_HERE / "out", help="the folder for plots")
    return result


@dataclass(frozen=True, eq=False)
class Run:
    """Two streams and their reference X. `camera` holds the target in the camera, whichever way its file has it."""

    name: str
    robot: PoseStream
    camera: PoseStream
    mounting: str
    X: Array
    time_offset_s: float
    Y: Array | None = None  # the target's pose

    def settings(self, seed: int = 0) -> Settings:
        return Settings(mounting=self.mounting, seed=seed)

    def scrambled(self, rng: np.random.Generator) -> "Run":
        """Shuffled and unstamped."""
        robot, camera = (PoseStream(rng.permutation(stream.xyz_xyzw)) for stream in (self.robot, self.camera))
        return replace(self, robot=robot, camera=camera)

    def error_deg_mm(self, X: Array | None) -> tuple[float, float]:
        """Infinite where there is no result, so that a median counts it as the worst."""
        return (np.inf, np.inf) if X is None else se3.distance_deg_mm(self.X, X)


def load_run(folder: Path) -> Run:
    """From a folder of robot.csv, camera.csv and reference.json."""
    reference = json.loads((folder / "reference.json").read_text())
    robot, camera = read_table(folder / "robot.csv"), read_table(folder / "camera.csv")
    if reference["camera_pose"] == "camera-in-target":
        camera = camera.inverted()
    name, X = f"{folder.parent.name}/{folder.name}", se3.from_xyz_xyzw(reference["camera"])
    Y = se3.from_xyz_xyzw(reference["target"]) if "target" in reference else None
    return Run(name, robot, camera, reference["mounting"], X, reference["time_offset_s"], Y)


def load_runs(data: Path, *patterns: str) -> list[Run]:
    """The recordings that match patterns such as `eth/*`. Says so if there are none."""
    files = [file for pattern in patterns for file in sorted(data.glob(f"{pattern}/reference.json"))]
    if not files:
        print(f"Skipped {', '.join(patterns)}: not in {data}. Set HANDEYE_DATA or --data to the public recordings.")
    return [load_run(file.parent) for file in files]


def paired(run: Run) -> tuple[Array, Array]:
    """H and C: the robot interpolated at each camera pose, by the reference's clock offset."""
    T, _, known = Timeline(run.robot.xyz_xyzw, stamps_of(run.robot)).at(stamps_of(run.camera) - run.time_offset_s)
    return (T if run.mounting == "eye-in-hand" else se3.inverse(T))[known], run.camera.as_matrices()[known]


def spaced(H: Array, C: Array, most: int) -> tuple[Array, Array]:
    rows = np.linspace(0, len(H) - 1, min(most, len(H))).astype(int)
    return H[rows], C[rows]


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown."""
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(cell, row)), "|")
    print(flush=True)


def cell(value: object) -> str:
    """Floats get three significant digits."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def save_plot(figure: Figure, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / f"{name}.png", dpi=80)
    print(f"Plot: {out / name}.png")
