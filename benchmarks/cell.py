"""A cell's cameras together, against each alone: a tool's miss, the time and the memory."""

import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from common import parser, print_table
from simulation.cameras import at_stops, camera_of, rigs_on_one_arm, stop_times_s
from simulation.corners import seen_corners
from simulation.misses import true_miss_m
from simulation.sensors import Sensors

from handeye_gan.calibration.cell import MAX_CAMERAS, calibrate_cell
from handeye_gan.calibration.corrections import corrections_in
from handeye_gan.calibration.pipeline import Camera, solve
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.settings import WorkBox
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.stream import PoseStream, stamps_of
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.rig import Rig
from handeye_gan.vision.board import Board

SENSORS = Sensors(noise_deg=0.05, noise_mm=0.2, joints=True)
BOARD, STOPS = Board(9, 6, 0.025), 12
NEW_S = np.arange(85, 145)

Recorder = Callable[[str, Rig, np.random.Generator], Camera]


def stops(name: str, rig: Rig, rng: np.random.Generator) -> Camera:
    return at_stops(name, rig, STOPS, SENSORS, rng)


def photographs(name: str, rig: Rig, rng: np.random.Generator) -> Camera:
    seen = seen_corners(rig, stop_times_s(2 * STOPS), Optics(BOARD.points, INTRINSICS), INTRINSICS, rng)[:STOPS]
    robot = ArmStream.of(rig.arm.chain, rig.joints(stamps_of(seen)), None)
    return camera_of(name, rig, robot, seen, paired=True)


def motion(name: str, rig: Rig, rng: np.random.Generator, duration_s: float = 40) -> Camera:
    return camera_of(name, rig, SENSORS.robot(rig, 0, duration_s), SENSORS.camera(rig, 0, duration_s, rng))


def recorded(recorder: Recorder, count: int, seed: int) -> tuple[dict[str, Rig], dict[str, Camera]]:
    rigs, rng = rigs_on_one_arm(count, seed), np.random.default_rng(seed)
    return rigs, {name: recorder(name, rig, rng) for name, rig in rigs.items()}


def alone(camera: Camera) -> Calibration:
    return solve(camera.robot, camera.detections, camera.settings, camera.frames)[0]


def miss_mm(rig: Rig, result: Calibration, is_corrected: bool) -> float:
    if not (is_corrected and result.corrected):
        assert result.T_parent_child is not None
        return 1e3 * true_miss_m(rig, result.T_parent_child, rig.arm.chain, NEW_S)
    chain = rig.arm.chain.corrected(corrections_in(result.corrected.details.get("joints", [])))
    return 1e3 * true_miss_m(rig, result.corrected.T_parent_child, chain, NEW_S)


def box_of(rig: Rig) -> WorkBox:
    """Where the new views see the board, which is where the tool is sent."""
    T_base_target = rig.Y[None] if rig.mounting == "eye-in-hand" else rig.T_base_effector(NEW_S) @ rig.Y
    centres = se3.transformed(T_base_target, BOARD.centre)
    return WorkBox(centres.min(0).tolist(), centres.max(0).tolist())


def accuracy(label: str, recorder: Recorder, seeds: Sequence[int]) -> list[object]:
    rows = []
    for seed in seeds:
        rigs, cameras = recorded(recorder, 3, seed)
        boxed = {
            k: each._replace(settings=replace(each.settings, work_box=box_of(rigs[k]))) for k, each in cameras.items()
        }
        for name, result in calibrate_cell(boxed).calibrations.items():
            misses = [
                miss_mm(rigs[name], *each) for each in ((result, False), (alone(cameras[name]), True), (result, True))
            ]
            rows.append([*misses, 1e3 * result.expected_miss_m, 1e3 * (result.corrected or result).expected_miss_m])
    as_is, single, together, says, says_corrected = np.transpose(rows)
    spans = [f"{np.median(each):.2f} / {each.max():.1f}" for each in (as_is, single, together)]
    ratios = [f"{np.median(each):.1f} / {each.min():.1f}" for each in (says / as_is, says_corrected / together)]
    return [label, len(rows), *spans, int((together > as_is + 0.2).sum()), *ratios]


def time_ratio(recorder: Recorder, count: int, seed: int) -> float:
    cameras, began_s = recorded(recorder, count, seed)[1], time.perf_counter()
    calibrate_cell(cameras)
    middle_s = time.perf_counter()
    for camera in cameras.values():
        alone(camera)
    return (middle_s - began_s) / (time.perf_counter() - middle_s)


def time_ratios(recorder: Recorder, count: int, seeds: Sequence[int]) -> str:
    ratios = [time_ratio(recorder, count, seed) for seed in seeds]
    return f"{np.median(ratios):.2f} / {max(ratios):.2f}"


def memory(count: int, views: int) -> list[object]:
    def spaced(name: str, rig: Rig, rng: np.random.Generator) -> Camera:
        times_s = np.linspace(0, 140, views)
        robot = ArmStream.of(rig.arm.chain, rig.joints(times_s), None)
        return camera_of(name, rig, robot, PoseStream(SENSORS.noisy(rig.T_camera_target(times_s), rng)), paired=True)

    cameras = recorded(spaced, count, 0)[1]
    tracemalloc.start()
    calibrate_cell(cameras)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [count, count * views, peak / 1e6, peak / 1e3 / (count * views)]


def main(argv: Sequence[str] | None = None) -> int:
    args = parser(__doc__).parse_args(argv)
    kinds = {"12 stops, poses": stops, "12 stops, corners": photographs, "40 s of motion": motion}
    kinds = dict(list(kinds.items())[: 1 if args.quick else None])
    seeds = [100 * args.seed + k for k in range(1 if args.quick else 12)]
    header = "recording", "cameras", "as published", "each alone", "together", "made worse"
    rows = [accuracy(label, recorder, seeds) for label, recorder in kinds.items()]
    title = "Miss in mm, median / worst; stated over true, median / least"
    print_table(title, (*header, "stated as is", "stated corrected"), rows)

    counts = [2] if args.quick else [3, 8, MAX_CAMERAS]
    rows = [
        [label, *(time_ratios(recorder, count, seeds[:5]) for count in counts)] for label, recorder in kinds.items()
    ]
    print_table(
        "Time, to the sum of the single solves: median / worst", ("recording", *(f"{k} cameras" for k in counts)), rows
    )

    sizes = [(2, 20)] if args.quick else [(4, 100), (4, 400), (4, 1600), (MAX_CAMERAS, 100), (MAX_CAMERAS, 400)]
    print_table("Peak memory of the solve", ("cameras", "views", "MB", "kB a view"), [memory(*each) for each in sizes])
    return 0


if __name__ == "__main__":
    sys.exit(main())
