"""The flags that describe a board."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from handeye_gan.errors import InputError

if TYPE_CHECKING:
    from handeye_gan.vision.tags import Target

FLAGS = ("board", "square", "marker", "dictionary", "marker_id", "aprilgrid", "charuco_layout")


def add_board_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("target", "A board, one marker, or an AprilGrid.")
    group.add_argument("--board", metavar="COLSxROWS", help="inner corners, not squares: 9x6 has 10 by 7 squares")
    group.add_argument("--square", type=float, metavar="METRES", help="the side of a square")
    group.add_argument("--marker", type=float, metavar="METRES", help="a marker's side: in a ChArUco board, or alone")
    group.add_argument("--dictionary", metavar="NAME", help="the markers' dictionary (default: DICT_5X5_250)")
    group.add_argument(
        "--charuco-layout",
        choices=("current", "legacy"),
        help="legacy: OpenCV's before 4.6 (default: as the views show)",
    )
    group.add_argument("--marker-id", type=int, metavar="N", help="of a single marker (default: 0)")
    group.add_argument("--aprilgrid", metavar="FILE", help="Kalibr's target YAML")


def board_from(args: argparse.Namespace) -> Target | None:
    """None if no flag describes one."""
    return None if all(getattr(args, flag) is None for flag in FLAGS) else required_board(args)


def required_board(args: argparse.Namespace) -> Target:
    from handeye_gan.io.targets import target_from  # loads NumPy, which --help does not need

    if args.dictionary is not None and not args.marker:
        raise InputError("--dictionary describes a ChArUco board or a marker, which also needs --marker")
    if args.marker_id is not None and (args.board or not args.marker):
        raise InputError("--marker-id describes a single marker: give --marker, and no --board")
    target = target_from(
        args.board or "",
        args.square or 0.0,
        args.marker or 0.0,
        args.dictionary or "",
        args.marker_id or 0,
        args.aprilgrid or "",
        args.charuco_layout or "",
    )
    if target is None:
        raise InputError(
            "a board needs both --board and --square, as in --board 9x6 --square 0.025; one marker needs --marker alone"
        )
    return target
