"""The adjustment on corners: its time, and its held-out error on real photographs beside OpenCV's."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
import opencv_peer
from common import parser, print_table

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.io.folders import files_in
from handeye_gan.io.photographs import read_photographs
from handeye_gan.io.tables import read_table
from handeye_gan.sim.corners import seen_corners
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import Sensors
from handeye_gan.solvers.interface import silent
from handeye_gan.vision.board import Board

SETS = {
    "franka_images": ("", Board(9, 6, 0.0236), "eye-in-hand"),
    "ur3_images": ("images", Board(9, 7, 0.02), "eye-to-hand"),
}
FOLDS = 8


def times(views: int, seed: int) -> list[float]:
    """From corners with every flaw, from the same views as poses, and from the poses of a flawless cell."""
    optics, rng, duration_s = Optics(Board(9, 6, 0.025).points, INTRINSICS), np.random.default_rng(seed), views / 8
    times_s, rig, sound = np.arange(1, views + 1) / 8, Rig(seed=seed, flaw=1, cycle_s=600), Rig(seed=seed, cycle_s=600)
    flawed = seen_corners(rig, times_s, optics, INTRINSICS.adjusted(LENS_FLAW), rng, readout_s=0.025)
    seen, robot = (
        seen_corners(sound, times_s, optics, INTRINSICS, rng),
        Sensors(joints=True).robot(rig, 0, duration_s + 1),
    )
    runs = (
        (robot, flawed),
        (robot, PoseStream(flawed.xyz_xyzw, flawed.stamps_s)),
        (Sensors().robot(sound, 0, duration_s + 1), PoseStream(seen.xyz_xyzw, seen.stamps_s)),
    )
    return [solve(*streams, Settings())[0].solve_time_s for streams in runs]


def ours(robot: PoseStream, camera: CornerStream, mounting: str, corrected: bool) -> tuple[Array, Intrinsics]:
    result = solve(robot, camera, Settings(mounting, paired=True))[0]
    assert result.T_parent_child is not None and result.camera_info
    if corrected and result.corrected:
        return result.corrected.T_parent_child, Intrinsics(**result.corrected.details["camera_info"])
    return result.T_parent_child, Intrinsics(**result.camera_info)


def opencv(H: Array, camera: CornerStream) -> tuple[Array, Intrinsics]:
    seen, lens = np.isfinite(camera.pixels[..., 0]), camera.optics.lens
    points = [camera.optics.points[each].astype(np.float32) for each in seen]
    pixels = [view[each].astype(np.float32) for view, each in zip(camera.pixels, seen, strict=True)]
    _, K, D, turns, shifts = cv2.calibrateCamera(points, pixels, (lens.width, lens.height), None, None)
    C = se3.from_rotvec_xyz(np.c_[np.reshape(turns, (-1, 3)), np.reshape(shifts, (-1, 3))])
    return np.array(opencv_peer.solve("Park", H, C)[0]), Intrinsics(lens.width, lens.height, K, D)


def photographs(folder: Path, images: str, board: Board, mounting: str, folds: int) -> list[object]:
    """Both get the views that fit, with half turns mended, as OpenCV can do neither."""
    robot, files = read_table(folder / "robot.csv"), files_in(folder / images, images=True)
    camera = read_photographs(files, board, folder / "camera.yaml", False, lambda _: None, silent)
    result, evidence = solve(robot, camera, Settings(mounting, paired=True))
    assert evidence.diagnosis
    fit = evidence.diagnosis.physical.fit
    views, H = fit.views[fit.inliers], fit.loop.robot.T_targetlink_cameralink[fit.inliers]
    assert views.pixels is not None
    robot, camera = (
        PoseStream(fit.recording.as_base_effector(H)),
        CornerStream(PoseStream(views.T_camera_target), camera.optics, views.pixels),
    )
    errors: list[list[float]] = [[], [], []]
    for fold in range(folds):
        test = np.arange(len(H)) % FOLDS == fold
        train = robot[~test], camera[~test], mounting
        for found, (X, lens) in zip(
            errors, (opencv(H[~test], train[1]), ours(*train, False), ours(*train, True)), strict=True
        ):
            centres = (
                H
                @ X
                @ Resection.of(views.T_camera_target, board.points, views.pixels, lens).T_camera_target
                @ np.r_[board.centre, 1]
            )
            found += list(np.linalg.norm(centres[test] - centres[~test].mean(0), axis=1))
    print(folder.name, json.dumps([finding.message for finding in result.findings], indent=1, ensure_ascii=False))
    return [folder.name, f"{len(H)} of {len(files)}", *(1e3 * np.sqrt(np.mean(np.square(each))) for each in errors)]


def main(argv: Sequence[str] | None = None) -> int:
    args, rows = parser(__doc__).parse_args(argv), []
    for views in (100,) if args.quick else (400, 4000):
        runs = np.array([times(views, args.seed + k) for k in range(1 if args.quick else 5)])
        rows.append([views, np.median(runs[:, 0]), *np.median(runs[:, :1] / runs[:, 1:], 0)])
    print_table(
        "54 corners a view",
        ("views", "s", "/ their poses alone", "/ flawless poses", "/ the first"),
        [[*row, row[1] / rows[0][1]] for row in rows],
    )
    if hasattr(cv2, "calibrateHandEye"):
        chosen = [name for name in list(SETS)[: 1 if args.quick else None] if (args.data / name).is_dir()]
        rows = [photographs(args.data / name, *SETS[name], 1 if args.quick else FOLDS) for name in chosen]
        print_table(
            "Held-out error, mm rms", ("photographs", "used", "OpenCV", "ours, published", "ours, corrected"), rows
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())
