"""Find the camera's pose from two pose tables, a bag, or another tool's samples."""

import argparse
import json
from pathlib import Path

from handeye_gan.cli.console import REJECTED, progress_bar, warn, warn_of_placeholders
from handeye_gan.cli.data_options import MOUNTINGS, add_data_arguments, is_paired, read_data
from handeye_gan.errors import InputError
from handeye_gan.solvers.methods import METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mounting", choices=MOUNTINGS, default=MOUNTINGS[0], help="default: %(default)s")
    parser.add_argument("--method", choices=METHODS, help="gives the start (default: gan, and none for paired rows)")
    parser.add_argument("--no-refine", action="store_true", help="give the method's own answer, which is never good")
    parser.add_argument("--good-mm", type=float, default=5.0, metavar="MM", help="the largest good σ (default: 5)")
    parser.add_argument(
        "--good-deg", type=float, default=0.5, metavar="DEG", help="the same in rotation (default: 0.5)"
    )
    parser.add_argument("--keep-lens", action="store_true", help="correct the arm for the CameraInfo as it is")
    parser.add_argument("--output", type=Path, metavar="FILE", help="save the result as the nodes load it")
    parser.add_argument("--report", type=Path, metavar="FILE", help="write an HTML report")
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from handeye_gan.calibration.pipeline import solve
    from handeye_gan.calibration.settings import Known, Settings
    from handeye_gan.calibration.summary import summary
    from handeye_gan.geometry.corners import CornerStream

    _check_outputs(args)
    if args.keep_lens and args.images and not args.intrinsics:
        raise InputError("--keep-lens needs the lens to keep: give the camera's own as --intrinsics")
    settings = Settings(
        mounting=args.mounting,
        camera_pose=args.camera_pose,
        method=args.method,
        refine=not args.no_refine,
        ignore_time=args.ignore_time,
        seed=args.seed,
        paired=is_paired(args),
        known=Known.parse(args.known),
        good_mm=args.good_mm,
        good_deg=args.good_deg,
        keep_lens=args.keep_lens,
        square_m=args.square or args.marker or 0.0,
    )
    with progress_bar() as progress:
        robot, camera, frames = read_data(args, args.mounting, progress)
        if args.keep_lens and not isinstance(camera, CornerStream):
            warn("--keep-lens does nothing without images: from poses alone, no lens is corrected or allowed for")
        calibration, evidence = solve(robot, camera, settings, frames, progress=progress)
    # First the result, so that a file that cannot be written does not cost it.
    text = (
        json.dumps(calibration.as_dict(), allow_nan=False) if args.json else summary(calibration, evidence.advice.text)
    )
    print(text, flush=True)
    rejected = calibration.verdict == "rejected"
    if args.output and rejected:
        warn(f"{args.output} was not written, as the result is rejected")
    elif args.output:
        from handeye_gan.io import saved
        from handeye_gan.online.record import Record

        warn_of_placeholders(calibration.parent_frame, calibration.child_frame)
        if aside := saved.save_on_top(args.output, Record.of(calibration, evidence)):
            warn(f"{args.output} held something else, which is kept as {aside}")
    if args.report:
        from handeye_gan.io.report import write_report

        write_report(args.report, calibration, evidence)
    return REJECTED if rejected else 0


def _check_outputs(args: argparse.Namespace) -> None:
    if args.output and args.no_refine:
        raise InputError("--no-refine is for study, and its answer must not reach a robot; leave out --output")
    taken = [
        path.resolve() for path in (args.data, args.robot, args.camera, args.joints, args.urdf, args.intrinsics) if path
    ]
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
