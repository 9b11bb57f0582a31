"""The live logic on simulated time: how soon it sees a move, whether normal work alarms it, and its memory."""

import sys
import tracemalloc
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from common import load_runs, parser, print_table

from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import MOUNTINGS
from handeye_gan.geometry.stream import stamps_of
from handeye_gan.online.buffer import PoseBuffer
from handeye_gan.sim.cell import Cell
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import Sensors

MOVES = {"camera, 1°": ("X", [np.radians(1), 0]), "camera, 5 mm": ("X", [0, 0.005]), "board, 10 mm": ("Y", [0, 0.01])}


def move(seed: int, name: str, sizes: list[float], flaw: float) -> tuple[float, float, float, float, bool]:
    """Seconds to the alarm and to its end, the error of what is then published, and whether the cause was named."""
    cell, rng = (
        Cell(Rig(MOUNTINGS[seed % 2], seed, flaw=flaw), Sensors(joints=bool(flaw)), seed),
        np.random.default_rng(seed),
    )
    cell.run(30 + rng.uniform(0, 10))
    directions = rng.normal(size=(2, 3))
    step = directions / np.linalg.norm(directions, axis=1, keepdims=True) * np.array(sizes)[:, None]
    setattr(cell.rig, name, getattr(cell.rig, name) @ se3.from_rotvec_xyz(step.ravel()))
    alarm_s = cell.run(20, until=lambda: cell.state == "disturbed" or bool(cell.session.event))
    settled_s = alarm_s + (0 if cell.session.event else cell.run(60, until=lambda: cell.state == "calibrated"))
    named = cell.session.event.startswith("camera_moved" if name == "X" else "target_moved")
    return alarm_s, settled_s, *se3.distance_deg_mm(cell.published[-1].T_parent_camera, cell.rig.X), named


def normal_work(name: str, sensors: Sensors, seed: int, duration_s: float, flaw: float) -> list[object]:
    cell = Cell(Rig(MOUNTINGS[seed % 2], seed, cycle_s=600, flaw=flaw), sensors, seed)
    cell.run(duration_s)
    error = "{:.3f}°, {:.2f} mm".format(*se3.distance_deg_mm(cell.published[-1].T_parent_camera, cell.rig.X))
    assert cell.session.last
    return [name, cell.session.solves, cell.alarms, len(cell.published), error, cell.session.last[0].solve_time_s]


def memory(hours: int, hour_s: int, seed: int) -> list[list[object]]:
    """The buffer's heap, with the robot at 200 Hz."""
    rig, sensors, buffer = Rig(seed=seed, cycle_s=1800), Sensors(robot_hz=200, camera_hz=30), PoseBuffer()
    rng, sizes = np.random.default_rng(seed), []
    tracemalloc.start()
    for second in range(hours * hour_s):
        buffer.add(sensors.robot(rig, second, second + 1), sensors.camera(rig, second, second + 1, rng), second)
        if (second + 1) % hour_s == 0:
            sizes.append((tracemalloc.get_traced_memory()[0], sum(buffer.counts())))
    tracemalloc.stop()
    return [[k * hour_s, size / 1e6, size / sizes[0][0], poses] for k, (size, poses) in enumerate(sizes, 1)]


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("parts", nargs="*", metavar="PART", help="moves, work, real or memory (default: all)")
    options.add_argument("--seconds", type=float, default=3600, help="of normal work")
    options.add_argument("--only", default="", help="the kinds of normal work whose name holds this")
    args = options.parse_args(argv)
    parts = args.parts or ["moves", "work", "real", "memory"]
    if "moves" in parts:
        rows = []
        for flaw, (name, (which, sizes)) in list(product((0, 1), MOVES.items()))[: 1 if args.quick else None]:
            runs = np.array([move(args.seed + k, which, sizes, flaw) for k in range(1 if args.quick else 12)])
            worst = "{:.3f}°, {:.2f} mm".format(*runs[:, 2:4].max(0))
            rows.append(
                [
                    f"{name}, flawed arm" if flaw else name,
                    len(runs),
                    runs[:, 0].max(),
                    np.median(runs[:, 1]),
                    runs[:, 1].max(),
                    worst,
                    int(runs[:, 4].sum()),
                ]
            )
        header = ("move", "runs", "slowest alarm, s", "settled, median s", "slowest, s", "worst error then", "named")
        print_table("Moves", header, rows)
    if "work" in parts:
        rough = replace(Sensors(), noise_deg=0.3, noise_mm=1.2, correlated_share=0.5, outlier_share=0.1, drift=7.5e-5)
        kinds = {"white noise": Sensors(), "twice that, half correlated, 10% outliers, drift": rough}
        kinds |= {"flawed arm": Sensors(joints=True), "flawed arm, without joint angles": Sensors()}
        rows = [
            normal_work(name, kind, args.seed + k, 12 if args.quick else args.seconds, float("flawed" in name))
            for k, (name, kind) in enumerate(kinds.items())
            if args.only in name
        ]
        print_table(
            "Normal work", ("sensors", "solves", "alarms", "publications", "final error", "last solve, s"), rows
        )
    if "real" in parts and not args.quick:
        rows = []
        for run in load_runs(args.data, "eth/*"):
            cell, (robot_s, camera_s) = Cell(Rig(), Sensors(), args.seed), map(stamps_of, (run.robot, run.camera))
            for start_s in np.arange(robot_s[0], robot_s[-1], 0.5):
                cell.step(run.robot[(robot_s - start_s) // 0.5 == 0], run.camera[(camera_s - start_s) // 0.5 == 0])
            error = "{:.2f}°, {:.1f} mm".format(*run.error_deg_mm(cell.published[-1].T_parent_camera))
            rows.append([run.name, cell.session.solves, cell.alarms, len(cell.published), error])
        print_table("Real recordings", ("recording", "solves", "alarms", "publications", "from the reference"), rows)
    if "memory" in parts:
        rows = memory(2, 30, args.seed) if args.quick else memory(8, 3600, args.seed)
        print_table("The buffer's memory", ("seconds", "MB", "ratio to the first", "poses"), rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
