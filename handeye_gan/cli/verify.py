"""Tell whether a saved calibration, ours or easy_handeye2's, still fits new data."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from handeye_gan.cli.console import REJECTED, warn
from handeye_gan.cli.data_options import add_data_arguments
from handeye_gan.errors import InputError

if TYPE_CHECKING:
    from handeye_gan.io.saved import Cameras
    from handeye_gan.online.record import Record


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 it fits, 3 it does not or the data cannot tell, 2 unusable arguments or files."
    parser.add_argument("calibration", type=Path, metavar="CALIBRATION", help="our YAML file, or a .calib file")
    parser.add_argument(
        "--cell", type=Path, metavar="FILE", help="new data for a cell's cameras, as calibrate takes it"
    )
    parser.add_argument("--tolerance-mm", type=float, default=5.0, metavar="MM", help="default: 5")
    parser.add_argument("--tolerance-deg", type=float, default=0.5, metavar="DEG", help="default: 0.5")
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from handeye_gan.cli.verification import verified
    from handeye_gan.io import saved

    if not min(args.tolerance_mm, args.tolerance_deg) > 0:
        raise InputError("--tolerance-mm and --tolerance-deg must be positive")
    cameras = saved.load_any(args.calibration)
    if args.cell:
        return _cell(args, cameras)
    result = verified(_chosen(args, cameras), args)
    print(json.dumps(result.facts) if args.json else result.text)
    return 0 if result.fits else REJECTED


def _chosen(args: argparse.Namespace, cameras: Cameras) -> Record:
    """The camera that one recording is for."""
    found = [each for each in cameras.values() if args.camera_frame in (each.frames.camera, each.frames.child)]
    if len(cameras) > 1 and len(found) != 1:
        frames = ", ".join(repr(record.frames.camera) for record in cameras.values())
        raise InputError(
            f"{args.calibration} holds a cell; give new data for its cameras with --cell, or choose one with "
            f"--camera-frame: {frames}"
        )
    return next(iter(found or cameras.values()))


def _cell(args: argparse.Namespace, cameras: Cameras) -> int:
    """Each camera is checked alone, so that one which has moved cannot drag the others along."""
    from handeye_gan.calibration.cell import FORMAT
    from handeye_gan.calibration.summary import printable
    from handeye_gan.cli.cell_file import concerning_camera, read_cell
    from handeye_gan.cli.verification import WORDS, verified

    options, results = read_cell(args), {}
    if "" in cameras:
        raise InputError(f"{args.calibration} holds one camera and not a cell; give its data without --cell")
    if unknown := [name for name in options if name not in cameras]:
        names = ", ".join(map(repr, cameras))
        raise InputError(f"{args.cell} has the camera {unknown[0]!r}, and {args.calibration} only {names}")
    if unchecked := [name for name in cameras if name not in options]:
        warn(f"{args.cell} has no data for {', '.join(map(repr, unchecked))}, so the answer leaves that out")
    for name, own in options.items():
        with concerning_camera(args.cell, name):
            results[name] = verified(cameras[name], argparse.Namespace(**vars(args) | vars(own)))
    fits = min((result.fits for result in results.values()), key=[False, None, True].index)
    if args.json:
        print(json.dumps({"format": FORMAT, "fits": fits, "cameras": {k: each.facts for k, each in results.items()}}))
    else:
        parts = [f"Camera {printable(name)}\n{result.text}" for name, result in results.items()]
        print(*parts, f"The cell: {WORDS[fits]}.", sep="\n\n")
    return 0 if fits else REJECTED
