"""Find a camera's pose from two pose tables, a bag or another tool's samples, or those of all of a cell's cameras."""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path

from handeye_gan.cli.console import REJECTED, progress_bar, warn, warn_of_placeholders
from handeye_gan.cli.data_options import add_data_arguments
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

    _check_outputs(args, [args.data, args.robot, args.camera, args.joints, args.urdf, args.intrinsics])
    settings = settings_from(args, refine=not args.no_refine)
    with progress_bar() as progress:
        camera = read_camera(args, settings, progress)
        calibration, evidence = solve(camera.robot, camera.detections, settings, camera.frames, progress=progress)
    # First the result, so that a file that cannot be written does not cost it.
    text = (
        json.dumps(calibration.as_dict(), allow_nan=False) if args.json else summary(calibration, evidence.advice.text)
    )
    print(text, flush=True)
    if args.output and calibration.verdict == "rejected":
        warn(f"{args.output} was not written, as the result is rejected")
    elif args.output:
        from handeye_gan.io import saved
        from handeye_gan.online.record import Record

        warn_of_placeholders(calibration.parent_frame, calibration.child_frame)
        _tell_of_copy(args.output, saved.save_on_top(args.output, Record.of(calibration, evidence)))
    if args.report:
        from handeye_gan.io.report import write_report

        write_report(args.report, calibration, evidence)
    return calibration.verdict


def _cell(args: argparse.Namespace) -> str:
    from handeye_gan.calibration.cell import calibrate_cell
    from handeye_gan.cli.cell_data import read_cameras
    from handeye_gan.cli.cell_file import concerning_camera, files_of, read_cell

    options = read_cell(args)
    _check_outputs(args, [args.cell, *(file for own in options.values() for file in files_of(own).values())])
    with progress_bar() as progress:
        cell = calibrate_cell(read_cameras(args.cell, options, progress), progress)
    print(json.dumps(cell.as_dict(), allow_nan=False) if args.json else cell.summary(), flush=True)
    if args.output and cell.rejected:
        names = ", ".join(map(repr, cell.rejected))
        warn(f"{args.output} was not written, as {names} is rejected; mend its data, or take it out of {args.cell}")
    elif args.output:
        from handeye_gan.io import saved
        from handeye_gan.online.record import Record

        records = {}
        for name, calibration in cell.calibrations.items():
            with concerning_camera(args.cell, name):
                warn_of_placeholders(calibration.parent_frame, calibration.child_frame)
            records[name] = Record.of(calibration, cell.evidence[name])
        _tell_of_copy(args.output, saved.save_cell(args.output, records))
    if args.report:
        from handeye_gan.io.report import write_cell_report

        write_cell_report(args.report, cell)
    return cell.verdict


def _tell_of_copy(path: Path, aside: Path | None) -> None:
    if aside:
        warn(f"{path} held something else, which is kept as {aside}")


def _check_outputs(args: argparse.Namespace, inputs: Iterable[Path | None]) -> None:
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, (args.output, args.report)):
        if clash := _clash(path, taken, is_report=path is args.report):
            raise InputError(f"{path} {clash}; give another name")
        taken.append(path.resolve())


def _clash(path: Path, taken: list[Path], is_report: bool) -> str:
    from handeye_gan.io.bags import is_bag

    if path.is_dir():
        return "is a folder"
    if path.resolve() in taken:
        return "is a file that this command uses already"
    if is_bag(path):
        return "belongs to a bag"
    # Unlike --output, a report keeps no copy of what it replaces.
    if is_report and path.exists() and path.suffix.lower() not in (".html", ".htm"):
        return "exists, and a report replaces only an .html file"
    return ""
