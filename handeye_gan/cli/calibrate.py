"""Find a camera's pose from two pose tables, a bag or another tool's samples, or those of all of a cell's cameras."""

import argparse
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from handeye_gan.cli.console import REJECTED, progress_bar, warn
from handeye_gan.cli.data_options import add_data_arguments
from handeye_gan.cli.outputs import check_outputs, record_of, records_of, save_cell, save_record, tell_of_copy
from handeye_gan.cli.solve_options import add_solve_arguments, read_camera, settings_from
from handeye_gan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cell", type=Path, metavar="FILE", help="a YAML file with these options for each camera")
    add_solve_arguments(parser)
    parser.add_argument("--no-refine", action="store_true", help="give the method's own answer, which is never good")
    parser.add_argument("--output", type=Path, metavar="FILE", help="save the result as the nodes load it")
    parser.add_argument("--report", type=Path, metavar="FILE", help="write an HTML report")
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.no_refine and (args.output or args.cell):
        flag = "--output" if args.output else "--cell"
        raise InputError(f"--no-refine is for study, and its answer must not reach a robot; leave out {flag}")
    verdict = _cell(args) if args.cell else _one_camera(args)
    return REJECTED if verdict == "rejected" else 0


def _one_camera(args: argparse.Namespace) -> str:
    from handeye_gan.calibration.pipeline import solve
    from handeye_gan.calibration.summary import summary

    check_outputs(
        args.output, args.report, [args.data, args.robot, args.camera, args.joints, args.urdf, args.intrinsics]
    )
    settings = settings_from(args, refine=not args.no_refine)
    with progress_bar() as progress:
        camera = read_camera(args, settings, progress)
        calibration, evidence = solve(camera.robot, camera.detections, settings, camera.frames, progress=progress)
    text = (
        json.dumps(calibration.as_dict(), allow_nan=False) if args.json else summary(calibration, evidence.advice.text)
    )
    with _printed(text):
        if args.output and calibration.verdict == "rejected":
            warn(f"{args.output} was not written, as the result is rejected")
        elif args.output:
            save_record(record_of(calibration, evidence, args), args.output)
        if args.report:
            from handeye_gan.io.report import write_report

            tell_of_copy(args.report, write_report(args.report, calibration, evidence))
    return calibration.verdict


def _cell(args: argparse.Namespace) -> str:
    from handeye_gan.calibration.cell import calibrate_cell
    from handeye_gan.cli.cell_data import read_cameras
    from handeye_gan.cli.cell_file import read_cell
    from handeye_gan.cli.keys import files_of

    options = read_cell(args)
    check_outputs(
        args.output, args.report, [args.cell, *(file for own in options.values() for file in files_of(own).values())]
    )
    with progress_bar() as progress:
        cell = calibrate_cell(read_cameras(args.cell, options, progress), progress)
    with _printed(json.dumps(cell.as_dict(), allow_nan=False) if args.json else cell.summary()):
        if args.output and cell.rejected:
            names = ", ".join(map(repr, cell.rejected))
            warn(f"{args.output} was not written, as {names} is rejected; mend its data, or take it out of {args.cell}")
        elif args.output:
            save_cell(args.cell, records_of(cell, options), args.output)
        if args.report:
            from handeye_gan.io.report import write_cell_report

            tell_of_copy(args.report, write_cell_report(args.report, cell))
    return cell.verdict


@contextmanager
def _printed(text: str) -> Iterator[None]:
    """Prints the result after the files, so that a closed pipe does not cost them, nor a full disk the result."""
    try:
        yield
    finally:
        print(text, flush=True)
