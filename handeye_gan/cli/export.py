"""Print a saved calibration in the form that another tool takes."""

import argparse
from pathlib import Path

from handeye_gan.cli.console import warn_of_placeholders

FORMATS = ("command", "launch", "urdf", "easy-handeye2", "matrix")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("calibration", type=Path, metavar="CALIBRATION", help="our YAML file, or a .calib file")
    parser.add_argument(
        "--format", choices=FORMATS, default=FORMATS[0], help="default: a static_transform_publisher command"
    )


def run(args: argparse.Namespace) -> int:
    from handeye_gan.io import saved
    from handeye_gan.io.exports import EXPORTS

    record = saved.load_any(args.calibration)
    if args.format != "matrix":
        warn_of_placeholders(record.calibration.parent_frame, record.frames.child)
    print(EXPORTS[args.format](record), end="")
    return 0
