"""A nominal controller's true miss through `load`, with flaws that the model lacks."""

import sys
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import parser, print_table
from simulation import habits
from simulation.workcell import CENTRE, OPTICS, TABLE, Flaws, WorkCell

import handeye_gan
from handeye_gan.calibration.settings import MOUNTINGS
from handeye_gan.correction.model import CorrectedModel
from handeye_gan.geometry import se3
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.rig import BOARD, SQUARE_M, TOOL

sys.path.append(str(Path(__file__).resolve().parents[1]))
from demo.reaching import Reaches

FLAWS = Flaws(geometry=1, sag=1, backlash_deg=0.02, ripple_deg=0.01)
ELBOWS_RAD = 0.0, 0.3, 1.0
PART_SHARE = 0.3  # of the board's size: a marker of 6 by 4 cm
POINTS = 100


def calibrated(cell: WorkCell, folder: Path) -> tuple[handeye_gan.Calibration, CorrectedModel, Reaches]:
    robot, camera = habits.stopping(cell, habits.stop_angles(cell, 30))
    (folder / "panda.urdf").write_text(PANDA.urdf())
    result = handeye_gan.calibrate(
        joints=robot.angles,
        urdf=folder / "panda.urdf",
        corners=[view if is_found else None for view, is_found in zip(camera.pixels, _found(camera), strict=True)],
        intrinsics=INTRINSICS.as_dict(),
        board=BOARD,
        square=SQUARE_M,
        mounting=cell.mounting,
        work_box=np.ravel(TABLE),
    )
    path = folder / "calibration.yaml"
    path.unlink(missing_ok=True)
    result.save(path)
    sides = np.random.default_rng(0).normal(size=(4 * POINTS, 7))  # of the backlash
    reaches = Reaches.within(TABLE, cell.rig, POINTS, lambda q: cell.T_base_effector(q, sides[: len(q)]))
    return result, handeye_gan.load(path, seen_by="corrected"), reaches


def _found(camera: handeye_gan.PoseStream) -> Array:
    return np.isfinite(camera.xyz_xyzw).all(1)


def commands_for(model: CorrectedModel, reaches: Reaches) -> Array:
    return model.command(model.T_base_camera(reaches.looks) @ reaches.T_camera_goal, reaches.looks)


def arm_misses(cell: WorkCell, folder: Path) -> list[float]:
    result, model, reaches = calibrated(cell, folder)
    commands = commands_for(model, reaches)
    misses_m = [reaches.miss_m(commands, elbow_rad) for elbow_rad in ELBOWS_RAD]
    published = reaches.as_published(result.T_parent_child)
    stated_m = result.expected_miss_m, (result.corrected or result).expected_miss_m
    return [reaches.miss_m(published), *misses_m, reaches.miss_m(published, ELBOWS_RAD[-1]), *stated_m]


def measured(cell: WorkCell, points: Array, seen_by: str) -> Array:
    """Where a program that has the driver's lens finds the points."""
    if seen_by == "depth":
        return np.c_[INTRINSICS.undistort(cell.lens.project(points)), np.ones(len(points))] * points[:, 2:]
    part = (OPTICS.points - CENTRE) * PART_SHARE
    T_camera_part = se3.from_parts(se3.rotation_exp(cell.rng.uniform(-0.4, 0.4, (len(points), 3))), points)
    return Resection.of(T_camera_part, part, cell.pixels(T_camera_part, part), INTRINSICS).T_camera_target[:, :3, 3]


def lens_misses(cell: WorkCell, folder: Path) -> dict[str, list[float]]:
    result, model, reaches = calibrated(cell, folder)

    def seeing(points: Array) -> Reaches:
        T_camera_goal = reaches.T_camera_goal.copy()
        T_camera_goal[:, :3, 3] += points - (T_camera_goal @ TOOL)[:, :3]
        return replace(reaches, T_camera_goal=T_camera_goal)

    misses_m = {}
    for seen_by, other in (("depth", "pnp"), ("pnp", "depth")):
        points = measured(cell, (reaches.T_camera_goal @ TOOL)[:, :3], seen_by)
        used = points, model.corrected_points(points, other), model.corrected_points(points, seen_by)
        misses_m[seen_by] = [
            reaches.miss_m(seeing(points).as_published(result.T_parent_child)),
            *(reaches.miss_m(commands_for(model, seeing(each))) for each in used),
        ]
    return misses_m


def spread(misses_m: Sequence[Sequence[float]]) -> list[str]:
    return [f"{1e3 * np.median(each):.2f} / {1e3 * max(each):.1f}" for each in np.transpose(misses_m)]


def main(argv: Sequence[str] | None = None) -> int:
    args = parser(__doc__).parse_args(argv)
    seeds = range(100 * args.seed, 100 * args.seed + (1 if args.quick else 24))
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        folder, rows = Path(name), []
        for mounting in MOUNTINGS[: 1 if args.quick else None]:
            misses_m = np.array([arm_misses(WorkCell(mounting, seed, FLAWS), folder) for seed in seeds])
            rows.append([mounting, *spread(misses_m), int((misses_m[:, 1] > misses_m[:, 0] + 2e-4).sum())])
        header = "published", *(f"command, elbow {each:g} rad" for each in ELBOWS_RAD), "published, last elbow"
        header += "stated as is", "stated corrected", "made worse"
        print_table("The tool's miss, mm: median / worst", ("mounting", *header), rows)

        cells = [lens_misses(WorkCell(MOUNTINGS[0], seed, replace(FLAWS, lens=LENS_FLAW)), folder) for seed in seeds]
        rows = [[seen_by, *spread([each[seen_by] for each in cells])] for seen_by in cells[0]]
        header = "points from", "published", "command alone", "with the wrong seen_by", "with corrected_points"
        print_table("With a wrong lens too", header, rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
