"""The arguments that name a recording: two tables, a bag or another tool's samples."""

from __future__ import annotations

import argparse
import difflib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from handeye_gan.cli.bag_options import add_bag_arguments, bag_options_from
from handeye_gan.cli.board_options import FLAGS as BOARD_FLAGS
from handeye_gan.cli.board_options import add_board_arguments, board_from, required_board
from handeye_gan.cli.console import warn
from handeye_gan.cli.table_options import add_table_arguments, table_options_from
from handeye_gan.errors import InputError

if TYPE_CHECKING:
    from handeye_gan.geometry.chain import Chain
    from handeye_gan.geometry.frames import Frames
    from handeye_gan.geometry.stream import PoseStream
    from handeye_gan.io.urdf import Urdf

MOUNTINGS = ("eye-in-hand", "eye-to-hand")
MISSPELT = 0.9  # the likeness of two names that differ by a letter or two, and not by `left` and `right`
_BAG_ONLY = (
    "robot_topic",
    "camera_topic",
    "image_topic",
    "camera_info_topic",
    "rectified",
    "board",
    "marker",
    "aprilgrid",
    "charuco_layout",
)


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA", help="a bag, or easy_handeye2 or MoveIt samples")
    parser.add_argument(
        "--robot", type=Path, metavar="FILE", help="a table or a folder of the hand's poses in the base"
    )
    parser.add_argument("--joints", type=Path, metavar="FILE", help="a table of joint angles, in place of --robot")
    parser.add_argument("--camera", type=Path, metavar="FILE", help="a table of the detector's poses")
    parser.add_argument("--images", type=Path, metavar="DIR", help="one photograph for each pose, in place of --camera")
    parser.add_argument("--intrinsics", type=Path, metavar="FILE", help="the lens of --images (default: estimate it)")
    parser.add_argument("--intrinsics-key", default="", metavar="KEY", help="of a file that holds several lenses")
    parser.add_argument(
        "--camera-pose",
        choices=("target-in-camera", "camera-in-target"),
        default="target-in-camera",
        help="what the detector's poses are (default: %(default)s)",
    )
    parser.add_argument("--ignore-time", action="store_true", help="match poses without their stamps")
    parser.add_argument("--paired", action="store_true", help="row k of the robot belongs to row k of the camera")
    parser.add_argument("--known", default="", metavar="z=METRES", help="the component that a planar robot cannot show")
    parser.add_argument(
        "--trust-setup", action="store_true", help="take an implausible result, as you have checked the set-up"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the same seed gives the same result")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    add_table_arguments(parser)
    add_bag_arguments(parser)
    add_board_arguments(parser)


def is_paired(args: argparse.Namespace) -> bool:
    return args.paired or bool(args.images) or _has_samples(args)


def _has_samples(args: argparse.Namespace) -> bool:
    if args.data is None:
        return False
    from handeye_gan.io.bags import is_bag
    from handeye_gan.io.samples import is_samples_file

    return not is_bag(args.data) and is_samples_file(args.data)


def read_data(
    args: argparse.Namespace, mounting: str, progress: Callable[[str, float], None]
) -> tuple[PoseStream, PoseStream, Frames]:
    robot, camera, frames = _read(args, mounting, progress)
    if frames.warning:
        warn(frames.warning)
    return robot, camera, frames


def _read(
    args: argparse.Namespace, mounting: str, progress: Callable[[str, float], None]
) -> tuple[PoseStream, PoseStream, Frames]:
    given = [bool(args.robot) + bool(args.joints), bool(args.camera) + bool(args.images)]
    if given != ([0, 0] if args.data else [1, 1]):
        raise InputError(
            "give either a bag or a samples file, or two tables with both --robot and --camera. "
            "--joints may stand for the first, and --images for the second"
        )
    if args.intrinsics and not args.images:
        raise InputError("--intrinsics goes with --images; a bag has its CameraInfo")
    if args.intrinsics_key and not args.intrinsics:
        raise InputError("--intrinsics-key picks a lens from the file that --intrinsics names")
    from handeye_gan.io.urdf import Urdf

    urdf = Urdf(args.urdf) if args.urdf else None
    if args.images:
        return _read_photographs(args, urdf, progress)
    if args.data is None:
        return _read_tables(args, urdf)
    from handeye_gan.io.bags import is_bag, read_bag  # slow to import
    from handeye_gan.io.samples import read_samples

    if args.robot_format or args.camera_format:
        raise InputError("--robot-format and --camera-format describe tables, which go after --robot and --camera")
    if not args.data.exists():
        raise InputError(f"{args.data} does not exist")
    if _has_samples(args):
        return *read_samples(args.data, mounting), named_frames(args, urdf)
    if not is_bag(args.data) and args.data.is_file():
        raise InputError(
            f"{args.data} is neither a bag nor a samples file; pose tables go after --robot and --camera, "
            "and a cell file after --cell"
        )
    recording = read_bag(args.data, bag_options_from(args, board_from(args), urdf), warn, progress)
    return recording.robot, recording.camera, recording.frames


def _read_photographs(
    args: argparse.Namespace, urdf: Urdf | None, progress: Callable[[str, float], None]
) -> tuple[PoseStream, PoseStream, Frames]:
    from handeye_gan.io.folders import files_in
    from handeye_gan.io.photographs import read_photographs

    if args.camera_format or args.camera_pose != "target-in-camera":
        raise InputError("--camera-format and --camera-pose describe a table, and not --images")
    target, robot, files = required_board(args), read_robot(args, urdf), files_in(args.images, images=True)
    frames = named_frames(args, urdf, allowed=("rectified", *BOARD_FLAGS))
    if len(files) != len(robot):
        raise InputError(
            f"{args.images} holds {len(files)} images, but {args.robot or args.joints} {len(robot)} poses; "
            "each image needs its own"
        )
    return (
        robot,
        read_photographs(files, target, args.intrinsics, args.rectified, warn, progress, args.intrinsics_key),
        frames,
    )


def _read_tables(args: argparse.Namespace, urdf: Urdf | None) -> tuple[PoseStream, PoseStream, Frames]:
    import numpy as np

    robot, frames, camera = read_robot(args, urdf), named_frames(args, urdf), read_camera_table(args)
    if table_options_from(args, "camera").side and np.array_equal(robot.xyz_xyzw, camera.xyz_xyzw, equal_nan=True):
        raise InputError(f"--robot and --camera both read the same columns of {args.robot}")
    return robot, camera, frames


def read_camera_table(args: argparse.Namespace) -> PoseStream:
    from handeye_gan.io.folders import read_file_or_folder
    from handeye_gan.io.tables import read_table

    options = table_options_from(args, "camera")
    return read_file_or_folder(args.camera, lambda file, warn: read_table(file, options, warn), warn)


def read_robot(args: argparse.Namespace, urdf: Urdf | None) -> PoseStream:
    """With joint angles, this also settles the names of the base and the effector."""
    from handeye_gan.io.folders import read_file_or_folder
    from handeye_gan.io.tables import read_table

    options = table_options_from(args, "robot")
    if args.robot:
        check_urdf_without_joints(args, urdf)
        return read_file_or_folder(args.robot, lambda file, warn: read_table(file, options, warn), warn)
    from handeye_gan.io.tables.joints import read_joints

    urdf, chain = arm_of(args, urdf)
    return read_file_or_folder(args.joints, lambda file, warn: read_joints(file, urdf, chain, options, warn), warn)


def check_urdf_without_joints(args: argparse.Namespace, urdf: Urdf | None) -> None:
    if urdf and args.camera_frame not in urdf.links:
        raise InputError(
            f"without --joints, --urdf only gives the camera's frames, so --camera-frame must be in {urdf.path}"
        )


def arm_of(args: argparse.Namespace, urdf: Urdf | None) -> tuple[Urdf, Chain]:
    """For joint angles. It settles the names of the base and the effector."""
    if urdf is None:
        raise InputError("--joints and --urdf go together: the angles, and the arm that they move")
    args.base_frame, args.effector_frame = ends = urdf.ends(args.base_frame, args.effector_frame)
    return urdf, urdf.chain(*ends)


def named_frames(args: argparse.Namespace, urdf: Urdf | None, allowed: tuple[str, ...] = ()) -> Frames:
    """Unless a URDF holds the camera, the frame flags only name the result."""
    from handeye_gan.geometry.frames import Frames

    if flags := [f"--{name.replace('_', '-')}" for name in _BAG_ONLY if getattr(args, name) and name not in allowed]:
        raise InputError(f"only a bag takes {', '.join(flags)}")
    base, effector, camera, target = (
        getattr(args, f"{role}_frame") or role for role in ("base", "effector", "camera", "target")
    )
    if len({base, effector, camera, target}) < 4:
        raise InputError(f"the four frames must differ; they are {base!r}, {effector!r}, {camera!r} and {target!r}")
    if urdf and camera in urdf.links:
        if missing := [name for name in (base, effector) if name not in urdf.links]:
            raise InputError(
                f"{urdf.path} has no link {missing[0]!r}; name its own with --base-frame and --effector-frame"
            )
        # --known is a component of the child's position, and tables have always meant the camera frame's.
        child = args.child_frame or (camera if args.known else "")
        return Frames.in_tree(urdf.tree, base, effector, camera, target, child)
    if urdf and (near := difflib.get_close_matches(camera, sorted(urdf.links), 1, MISSPELT)):
        warn(f"{urdf.path} has no link {camera!r}, so it is taken as a new frame. Is {near[0]!r} meant?")
    if args.child_frame not in ("", camera):
        raise InputError(
            f"--child-frame needs a bag or a --urdf whose fixed links lead from it to the camera frame {camera!r}"
        )
    return Frames(base, effector, camera, target, camera)
