"""Write a simulated Panda's run as a bag, and print the true transform."""

import argparse
import re
from pathlib import Path

from handeye_gan.calibration.settings import MOUNTINGS
from handeye_gan.cli.console import progress_bar
from handeye_gan.errors import InputError

MAX_DURATION_S = 3600
EPOCH_S = 1_700_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="the folder to create")
    parser.add_argument("--mounting", choices=MOUNTINGS, default=MOUNTINGS[0], help="default: %(default)s")
    parser.add_argument("--duration", type=float, default=30.0, metavar="SECONDS", help="default: 30")
    parser.add_argument("--images", action="store_true", help="images of a 9x6 board of 25 mm squares, not its poses")
    parser.add_argument(
        "--flawed-arm", action="store_true", help="give the arm a real one's errors, drawn from the seed"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="picks the camera's pose and the path")
    parser.add_argument(
        "--camera-name", default="camera", metavar="NAME", help="starts its frames' names (default: %(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    from handeye_gan.calibration.result import Calibration
    from handeye_gan.calibration.summary import rows
    from handeye_gan.sim.drivers import Drivers
    from handeye_gan.sim.rig import Rig

    if not 0 < args.duration <= MAX_DURATION_S or args.seed < 0:
        raise InputError(f"--duration must be above 0 and at most {MAX_DURATION_S}, and --seed 0 or more")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", args.camera_name):
        raise InputError(
            f"--camera-name is {args.camera_name!r}; expected a letter, then up to 63 letters, digits or underscores"
        )
    rig = Rig(args.mounting, args.seed, flaw=float(args.flawed_arm))
    drivers = Drivers(rig, args.images, args.seed, EPOCH_S, camera_name=args.camera_name)
    with progress_bar() as progress:
        drivers.write_bag(args.bag, args.duration, progress)
    (args.bag / "panda.urdf").write_text(rig.arm.urdf())
    frames = drivers.frames
    truth = Calibration("good", frames.parent(args.mounting), frames.child, args.mounting, rig.T_parent_child)
    print(f"True {truth.parent_frame} -> {truth.child_frame}:")
    print(*(f"  {label:<16}{value}" for label, value in rows(truth).items()), sep="\n")
    return 0
