"""Find the board in image files and print its poses as a table."""

import argparse
import re
import sys
from pathlib import Path
from statistics import mode

from handeye_gan.api.messages import warn
from handeye_gan.api.options import BOARD_KEYS, Options, read_values
from handeye_gan.cli.console import progress_bar
from handeye_gan.cli.flags import add_flags, given
from handeye_gan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="IMAGE", help="one row is printed for each, in order")
    parser.add_argument(
        "--intrinsics", required=True, type=Path, metavar="FILE", help="of ROS, OpenCV or Kalibr; JSON or .npz"
    )
    add_flags(parser, ("intrinsics_key", "rectified", *BOARD_KEYS))


def run(args: argparse.Namespace) -> int:
    from handeye_gan.api.reading import required_board
    from handeye_gan.geometry import se3
    from handeye_gan.io.photographs import LensFile, detect_all
    from handeye_gan.vision.detector import Detector
    from handeye_gan.vision.layout import settled_together

    options = Options(**read_values(given(args)))
    board = required_board(options)
    detector = Detector(board)
    given_lens = LensFile(options.intrinsics, options.rectified, options.intrinsics_key)
    for warning in filter(None, [board.warning, _order_warning(args.files)]):
        warn(warning)
    with progress_bar() as progress:
        detections = settled_together(board, detect_all(args.files, detector, given_lens, progress)[0])

    rows, errors_px, advice = [], [], []
    for path, detection in zip(args.files, detections, strict=True):
        if detection.T_camera_target is None:
            print(f"{path}: {detection.reason}", file=sys.stderr)
            rows.append(",".join(["nan"] * 7))
            advice.append(detector.advice(detection))
        else:
            rows.append(",".join(f"{value:.9f}" for value in se3.as_xyz_xyzw(detection.T_camera_target)))
            errors_px.append(detection.rms_px)
    if not errors_px:
        raise InputError(f"no pose from any of the {len(rows)} image(s): {mode(advice)}")
    # The table comes last, so that a failure never leaves half of one in a redirected file.
    print("x,y,z,qx,qy,qz,qw", *rows, sep="\n")
    print(
        f"Found the board in {len(errors_px)} of {len(rows)} image(s), with at most {max(errors_px):.2f} px RMS error.",
        file=sys.stderr,
    )
    return 0


def _order_warning(paths: list[Path]) -> str:
    """Warns if a shell has expanded * in alphabetical order, which is rarely that of the robot's file."""
    parts = [re.fullmatch(r"(.*?)(\d+)(\D*)", path.name) for path in paths]
    for k, (a, b) in enumerate(zip(parts, parts[1:], strict=False)):
        if a and b and a.group(1, 3) == b.group(1, 3) and len(a[2]) > len(b[2]) and int(a[2]) > int(b[2]):
            return f"{paths[k].name} comes before {paths[k + 1].name}; the rows follow the order of the arguments"
    return ""
