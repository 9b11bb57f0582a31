"""The flags that describe a board."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from handeye_gan.errors import InputError

if TYPE_CHECKING:
    from handeye_gan.vision.board import Board


def add_board_arguments(parser: argparse.ArgumentParser, required: bool) -> None:
    group = parser.add_argument_group("board")
    group.add_argument(
        "--board", required=required, metavar="COLSxROWS", help="inner corners, not squares: 9x6 has 10 by 7 squares"
    )
    group.add_argument("--square", required=required, type=float, metavar="METRES", help="the side of a square")
    group.add_argument("--marker", type=float, metavar="METRES", help="the side of a marker, for a ChArUco board")
    group.add_argument("--dictionary", metavar="NAME", help="the ChArUco markers' dictionary (default: DICT_5X5_250)")


def board_from(args: argparse.Namespace) -> Board | None:
    """None if no board flag was given."""
    if all(value is None for value in (args.board, args.square, args.marker, args.dictionary)):
        return None
    if args.board is None or args.square is None:
        raise InputError("a board needs both --board and --square, as in --board 9x6 --square 0.025")
    if args.dictionary is not None and not args.marker:
        raise InputError("--dictionary describes a ChArUco board, which also needs --marker")
    from handeye_gan.vision.board import DEFAULT_DICTIONARY, Board  # loads NumPy, which --help does not need

    return Board.parse(args.board, args.square, args.marker or 0.0, args.dictionary or DEFAULT_DICTIONARY)
