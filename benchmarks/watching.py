"""The live logic on simulated time: how soon it sees a move, whether normal work alarms it, and its memory."""

import sys
import tracemalloc
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from common import load_runs, parser, print_table
from habits import LENS_SIGMAS, PRINTS, drawn_flaws
from simulation import habits
from simulation.cell import Cell
from simulation.sensors import Sensors
from simulation.workcell import WorkCell

from handeye_gan.calibration.settings import MOUNTINGS
from handeye_gan.geometry import se3
from handeye_gan.online.buffer import PoseBuffer
from handeye_gan.sim.rig import Rig

MOVES = {"camera, 1°": ("X", [np.radians(1), 0]), "camera, 5 mm": ("X", [0, 0.005]), "board, 10 mm": ("Y", [0, 0.01])}
MIXED_CELLS, MIXED_S = 96, 300  # eight hours, in short runs, as the first minute is the likeliest for a false alarm
EARLY_S, LATER_PERIOD_S = 60, 120  # fewer solves save time, and leave the watch with an older calibration


def move(seed: int, name: str, sizes: list[float], flaw: float) -> tuple[float, float, float, float, bool]:
    """Seconds to the alarm and to its end, the error of what is then published, and whether the cause was named."""
    cell, rng = (
        Cell(Rig(MOUNTINGS[seed % 2], seed, flaw=flaw), Sensors(joints=bool(flaw)), seed, accepts=True),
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
    cell = Cell(Rig(MOUNTINGS[seed % 2], seed, cycle_s=600, flaw=flaw), sensors, seed, accepts=True)
    cell.run(duration_s)
    error = "{:.3f}°, {:.2f} mm".format(*se3.distance_deg_mm(cell.published[-1].T_parent_camera, cell.rig.X))
    assert cell.session.last
    return [name, cell.session.solves, cell.withdrawals, len(cell.published), error, cell.session.last[0].solve_time_s]


def mixed_flaws(seed: int, duration_s: float) -> list[int]:
    """Whether it had a calibration, and its solves, alarms and withdrawals. Every other pair has a wrong lens."""
    rng = np.random.default_rng([seed, 3])
    flaws, _ = drawn_flaws(rng, rng.choice(PRINTS))
    work = WorkCell(MOUNTINGS[seed % 2], seed, replace(flaws, lens=LENS_SIGMAS * rng.normal(size=9) * (seed // 2 % 2)))
    cell, streams = Cell(work.rig, Sensors(), seed, accepts=True), habits.moving(work, duration_s)
    if seed % 3 == 0:
        streams = habits.without_corners(streams)
    cell.replay(*streams, end_s=EARLY_S)
    cell.session.period_s = LATER_PERIOD_S
    cell.replay(*streams)
    return [bool(cell.published), cell.session.solves, cell.alarms, cell.withdrawals]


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
    options.add_argument("parts", nargs="*", metavar="PART", help="moves, work, mixed, real or memory (default: all)")
    options.add_argument("--seconds", type=float, default=3600, help="of normal work")
    options.add_argument("--only", default="", help="the kinds of normal work whose name holds this")
    args = options.parse_args(argv)
    parts = args.parts or ["moves", "work", "mixed", "real", "memory"]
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
            "Normal work", ("sensors", "solves", "withdrawals", "publications", "final error", "last solve, s"), rows
        )
    if "mixed" in parts:
        count, duration_s = (1, 12) if args.quick else (MIXED_CELLS, MIXED_S)
        totals = np.sum([mixed_flaws(args.seed + k, duration_s) for k in range(count)], 0).tolist()
        header = "hours", "cells", "calibrated", "solves", "alarms", "withdrawals"
        print_table("Mixed flaws", header, [[count * duration_s / 3600, count, *totals]])
    if "real" in parts and not args.quick:
        rows = []
        for run in load_runs(args.data, "eth/*"):
            cell = Cell(Rig(), Sensors(), args.seed, accepts=True)
            cell.replay(run.robot, run.camera)
            error = "{:.2f}°, {:.1f} mm".format(*run.error_deg_mm(cell.published[-1].T_parent_camera))
            rows.append([run.name, cell.session.solves, cell.withdrawals, len(cell.published), error])
        print_table(
            "Real recordings", ("recording", "solves", "withdrawals", "publications", "from the reference"), rows
        )
    if "memory" in parts:
        rows = memory(2, 30, args.seed) if args.quick else memory(8, 3600, args.seed)
        print_table("The buffer's memory", ("seconds", "MB", "ratio to the first", "poses"), rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
