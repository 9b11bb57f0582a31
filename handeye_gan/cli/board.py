"""Write a board or a marker as a true-scale PDF."""

import argparse
from pathlib import Path

from handeye_gan.api.messages import warn
from handeye_gan.api.options import BOARD_KEYS, Options, read_values
from handeye_gan.cli.flags import add_flags, given
from handeye_gan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, BOARD_KEYS)
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("board.pdf"), metavar="FILE", help="default: board.pdf"
    )
    parser.add_argument(
        "--paper", type=str.lower, help="a4 to a0, letter or tabloid (default: the smallest A size that fits)"
    )


def run(args: argparse.Namespace) -> int:
    from handeye_gan.api.outputs import tell_of_copy
    from handeye_gan.api.reading import required_board
    from handeye_gan.io import atomic
    from handeye_gan.io.board_pdf import CREATOR, RULER_MM, board_pdf, choose_paper
    from handeye_gan.vision.tags import AprilGrid

    board = required_board(Options(**read_values(given(args))))
    if isinstance(board, AprilGrid):
        raise InputError("print an AprilGrid with Kalibr's own kalibr_create_target_pdf")
    if args.output.suffix.lower() != ".pdf":
        raise InputError(f"the output is {args.output}; expected a name that ends in .pdf")
    paper = choose_paper(board, args.paper)
    tell_of_copy(args.output, atomic.replace_own(args.output, board_pdf(board, paper), f"({CREATOR})".encode()))
    if board.warning:
        warn(board.warning)
    print(
        f"Wrote {args.output}. Print it on {paper.capitalize()} at actual size (100%), "
        f"and check that its ruler measures {RULER_MM} mm."
    )
    return 0
