"""Print a saved calibration in the form that another tool takes."""

import argparse
from pathlib import Path

from handeye_gan.api.messages import warn, warn_of_placeholders
from handeye_gan.errors import InputError

FORMATS = ("command", "launch", "urdf", "easy-handeye2", "matrix", "camera-info", "corrected-pose")
ARM_FORMATS = ("corrected-urdf", "franka-kinematics", "ur-kinematics")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("calibration", type=Path, metavar="CALIBRATION", help="our YAML file, or a .calib file")
    parser.add_argument(
        "--format",
        choices=FORMATS + ARM_FORMATS,
        default=FORMATS[0],
        help="default: a static_transform_publisher command",
    )
    parser.add_argument("--camera", metavar="NAME", help="one of a cell's cameras (default: all of them)")
    parser.add_argument("--urdf", type=Path, metavar="FILE", help="the URDF that the robot ran, for the arm's formats")


def run(args: argparse.Namespace) -> int:
    from handeye_gan.io import saved
    from handeye_gan.io.export_warnings import exported
    from handeye_gan.io.urdf import Urdf

    if (args.format in ARM_FORMATS) != bool(args.urdf):
        raise InputError(f"--urdf goes with the formats {', '.join(ARM_FORMATS)}, and they need it")
    cameras = saved.load_any(args.calibration)
    if args.camera is not None:
        record = saved.chosen(cameras, args.camera, args.calibration)
        if args.format not in ARM_FORMATS:
            cameras = {args.camera: record}
        elif len(cameras) > 1:
            warn(f"{args.format} holds every camera, as a corrected arm is right only with all their corrected poses")
    for record in cameras.values() if args.format not in ("matrix", "camera-info") else []:
        warn_of_placeholders(record.calibration.parent_frame, record.frames.child)
    text, warnings = exported(args.format, cameras, Urdf(args.urdf) if args.urdf else None)
    for warning in warnings:
        warn(warning)
    print(text, end="")
    return 0
