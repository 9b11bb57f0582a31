"""The flags that say how one camera is solved."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from handeye_gan.cli.console import warn
from handeye_gan.cli.data_options import MOUNTINGS, is_paired, read_data
from handeye_gan.errors import InputError
from handeye_gan.solvers.methods import METHODS

if TYPE_CHECKING:
    from collections.abc import Callable

    from handeye_gan.calibration.pipeline import Camera
    from handeye_gan.calibration.settings import Settings
    from handeye_gan.geometry.stream import PoseStream

NO_LENS_TO_KEEP = "--keep-lens needs the lens to keep: give the camera's own as --intrinsics"


def add_solve_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mounting", choices=MOUNTINGS, default=MOUNTINGS[0], help="default: %(default)s")
    parser.add_argument(
        "--method", choices=METHODS, help="gives the initial guess (default: gan, and none for paired rows)"
    )
    parser.add_argument(
        "--good-mm",
        type=float,
        default=5.0,
        metavar="MM",
        help="the largest expected miss of a good result (default: 5)",
    )
    parser.add_argument(
        "--good-deg",
        type=float,
        default=0.5,
        metavar="DEG",
        help="a σ of four times this in rotation is rejected (default: 0.5)",
    )
    parser.add_argument("--keep-lens", action="store_true", help="correct the arm for the CameraInfo as it is")
    parser.add_argument(
        "--work-box", default="", metavar="X0,Y0,Z0,X1,Y1,Z1", help="where the robot works, in the base, in metres"
    )
    parser.add_argument("--tool", default="", metavar="X,Y,Z", help="the tip, in the hand's frame (default: 0,0,0.1)")
    parser.add_argument(
        "--seen-by", choices=("depth", "pnp"), help="how your program measures points (default: either way)"
    )
    parser.add_argument(
        "--scale-tolerance",
        type=float,
        metavar="SHARE",
        help="the σ of the board's measured size (default: 0.001, which is 0.1%%)",
    )


def settings_from(args: argparse.Namespace, refine: bool = True) -> Settings:
    # --help needs no NumPy.
    from handeye_gan.calibration.settings import SCALE_TOLERANCE, Known, Settings, WorkBox, parse_tool

    if args.keep_lens and args.images and not args.intrinsics:
        raise InputError(NO_LENS_TO_KEEP)
    return Settings(
        mounting=args.mounting,
        camera_pose=args.camera_pose,
        method=args.method,
        refine=refine,
        ignore_time=args.ignore_time,
        seed=args.seed,
        paired=is_paired(args),
        known=Known.parse(args.known),
        trust_setup=args.trust_setup,
        good_mm=args.good_mm,
        good_deg=args.good_deg,
        keep_lens=args.keep_lens,
        square_m=args.square or args.marker or 0.0,
        work_box=WorkBox.parse(args.work_box),
        tool=parse_tool(args.tool),
        seen_by=args.seen_by,
        scale_tolerance=SCALE_TOLERANCE if args.scale_tolerance is None else args.scale_tolerance,
    )


def read_camera(args: argparse.Namespace, settings: Settings, progress: Callable[[str, float], None]) -> Camera:
    from handeye_gan.calibration.pipeline import Camera

    robot, detections, frames = read_data(args, args.mounting, progress)
    warn_of_idle_keep_lens(settings, detections)
    return Camera(robot, detections, settings, frames)


def warn_of_idle_keep_lens(settings: Settings, detections: PoseStream) -> None:
    from handeye_gan.geometry.corners import CornerStream

    if settings.keep_lens and not isinstance(detections, CornerStream):
        warn("--keep-lens does nothing without images: from poses alone, no lens is corrected or allowed for")
