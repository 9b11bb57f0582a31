"""Find a camera's pose from two pose tables, a bag or another tool's samples, or those of all of a cell's cameras."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

from handeye_gan.api.messages import warn
from handeye_gan.cli.console import REJECTED, progress_bar
from handeye_gan.cli.flags import FLAGS, add_flags, given
from handeye_gan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cell", type=Path, metavar="FILE", help="a YAML file with these options for each camera")
    parser.add_argument("--output", type=Path, metavar="FILE", help="save the result as the nodes load it")
    parser.add_argument("--report", type=Path, metavar="FILE", help="write an HTML report")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--no-refine", action="store_true", help="give the method's own answer, which is never good")
    add_flags(parser, FLAGS)


def run(args: argparse.Namespace) -> int:
    from handeye_gan.api import outputs
    from handeye_gan.api.calibrate import solve
    from handeye_gan.api.cell_file import CellOptions

    if args.no_refine and (args.output or args.cell):
        flag = "--output" if args.output else "--cell"
        raise InputError(f"--no-refine is for study, and its answer must not reach a robot; leave out {flag}")
    cell = CellOptions.of(given(args), args.cell)
    if args.no_refine:
        cell.cameras[""] = replace(cell.cameras[""], refine=False)
    outputs.check_outputs(args.output, args.report, cell.files)
    with progress_bar() as progress:
        result = solve(cell, progress)
    text = json.dumps(result.as_dict(), allow_nan=False) if args.json else result.summary()
    # The result is printed after the files, so that a closed pipe does not cost them, nor a full disk the result.
    try:
        if args.output and result.rejected:
            names = ", ".join(map(repr, result.rejected))
            cause = f"{names} is rejected; mend its data, or take it out of {args.cell}"
            warn(f"{args.output} was not written, as {cause if args.cell else 'the result is rejected'}")
        elif args.output:
            outputs.save(outputs.records_of(result, cell), cell.path, args.output)
        if args.report:
            outputs.write_report(args.report, result)
    finally:
        print(text, flush=True)
    return REJECTED if result.rejected else 0
