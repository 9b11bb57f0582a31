"""The flags that say where in a bag the poses are."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from handeye_gan.io.bags import BagOptions
    from handeye_gan.io.urdf import Urdf
    from handeye_gan.vision.tags import Target

_NAMES = {
    "base_frame": "the robot's base, such as panda_link0",
    "effector_frame": "the hand's frame, such as panda_link8",
    "camera_frame": "the frame in which the target is measured, such as camera_color_optical_frame",
    "target_frame": "the board or marker",
    "child_frame": "the result's child (default: the root of the camera's own frames)",
    "robot_topic": "take the robot's poses from this topic instead of TF",
    "camera_topic": "take the target's poses from this topic instead of TF",
    "image_topic": "find the board in this Image or CompressedImage topic",
    "camera_info_topic": "the images' CameraInfo (default: camera_info beside the image topic)",
}


def add_bag_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("frames and topics", "A bag needs these only where it leaves a choice.")
    for name, text in _NAMES.items():
        group.add_argument(f"--{name.replace('_', '-')}", default="", metavar=name.split("_")[-1].upper(), help=text)
    group.add_argument("--urdf", type=Path, metavar="FILE", help="the arm for joint angles, and the camera's frames")
    group.add_argument("--pose-index", type=int, default=-1, metavar="N", help="of a PoseArray with several, from 0")
    group.add_argument("--rectified", action="store_true", help="the images are rectified: use P and no distortion")


def bag_options_from(args: argparse.Namespace, board: Target | None, urdf: Urdf | None) -> BagOptions:
    from handeye_gan.io.bags import BagOptions  # loads NumPy, which --help does not need

    return BagOptions(
        **{name: getattr(args, name) for name in _NAMES},
        pose_index=args.pose_index,
        rectified=args.rectified,
        board=board,
        urdf=urdf,
    )
