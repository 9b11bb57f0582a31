"""Write a board or a marker as a true-scale PDF."""

import argparse
import sys
from pathlib import Path

from handeye_gan.cli.board_options import add_board_arguments, required_board
from handeye_gan.cli.outputs import tell_of_copy
from handeye_gan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_board_arguments(parser)
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("board.pdf"), metavar="FILE", help="default: board.pdf"
    )
    parser.add_argument(
        "--paper", type=str.lower, help="a4 to a0, letter or tabloid (default: the smallest A size that fits)"
    )


def run(args: argparse.Namespace) -> int:
    from handeye_gan.io import atomic
    from handeye_gan.io.board_pdf import CREATOR, RULER_MM, board_pdf, choose_paper
    from handeye_gan.vision.tags import AprilGrid

    board = required_board(args)
    if isinstance(board, AprilGrid):
        raise InputError("print an AprilGrid with Kalibr's own kalibr_create_target_pdf")
    if args.output.suffix.lower() != ".pdf":
        raise InputError(f"the output is {args.output}; expected a name that ends in .pdf")
    paper = choose_paper(board, args.paper)
    tell_of_copy(args.output, atomic.replace_own(args.output, board_pdf(board, paper), f"({CREATOR})".encode()))
    if board.warning:
        print(f"warning: {board.warning}", file=sys.stderr)
    print(
        f"Wrote {args.output}. Print it on {paper.capitalize()} at actual size (100%), "
        f"and check that its ruler measures {RULER_MM} mm."
    )
    return 0
