"""One camera's data, of which each side may be a file or in memory."""

import os
from collections.abc import Mapping, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from handeye_gan.api.arguments import Arguments
from handeye_gan.calibration.pipeline import Camera
from handeye_gan.cli.board_options import FLAGS as BOARD_KEYS
from handeye_gan.cli.board_options import required_board
from handeye_gan.cli.console import warn
from handeye_gan.cli.data_options import (
    arm_of,
    check_urdf_without_joints,
    named_frames,
    read_camera_table,
    read_robot,
)
from handeye_gan.cli.keys import require_one_of
from handeye_gan.cli.solve_options import NO_LENS_TO_KEEP, read_camera, settings_from, warn_of_idle_keep_lens
from handeye_gan.cli.table_options import table_options_from
from handeye_gan.errors import InputError
from handeye_gan.geometry.stream import PoseStream, numbers, restamped
from handeye_gan.io.folders import MAX_FILES, files_in
from handeye_gan.io.intrinsics import read_intrinsics
from handeye_gan.io.tables.joints import arm_stream, in_si
from handeye_gan.io.urdf import Urdf
from handeye_gan.solvers.interface import silent

_ROBOT_KEYS, _CAMERA_KEYS = ("robot", "joints", "bag"), ("camera", "images", "corners", "bag")


def camera_of(arguments: Arguments) -> Camera:
    options, in_memory = arguments
    has_pixels = arguments.has("images") or arguments.has("corners")
    _check(arguments, has_pixels)
    if not in_memory:
        return read_camera(options, settings_from(options), silent)
    # Photographs go with the rows of the robot, unless they have stamps of their own.
    is_paired = options.paired or (has_pixels and "camera_stamps_s" not in in_memory)
    options.intrinsics = in_memory.get("intrinsics", options.intrinsics)
    settings = replace(settings_from(options), paired=is_paired)
    urdf = Urdf(options.urdf) if options.urdf else None
    robot = _stamped(_robot(arguments, urdf), arguments, "robot_stamps_s")
    frames = named_frames(options, urdf, allowed=("rectified", *BOARD_KEYS) if has_pixels else ())
    if frames.warning:
        warn(frames.warning)
    views = _corners(arguments) if has_pixels else _stream(arguments, "camera")
    if has_pixels and is_paired and len(views) != len(robot):
        raise InputError(
            f"there are {len(views)} views, but {len(robot)} poses of the robot; each view needs its own, "
            "or else `camera_stamps_s`"
        )
    warn_of_idle_keep_lens(settings, views)
    return Camera(robot, _stamped(views, arguments, "camera_stamps_s"), settings, frames)


def _check(arguments: Arguments, has_pixels: bool) -> None:
    options, in_memory = arguments
    for keys in (_ROBOT_KEYS, _CAMERA_KEYS):
        require_one_of(keys, arguments.has)
    if options.bag and in_memory:
        raise InputError(f"a bag has its own stamps and CameraInfo; leave out `{next(iter(in_memory))}`")
    for key in ("robot", "camera"):
        if key in in_memory and getattr(options, f"{key}_format"):
            raise InputError(f"`{key}_format` describes a file; a PoseStream is in metres, with quaternions as xyzw")
    if arguments.has("intrinsics") and not has_pixels:
        raise InputError("`intrinsics` goes with `images` or `corners`")
    if "intrinsics" in in_memory and not (isinstance(in_memory["intrinsics"], Mapping) and in_memory["intrinsics"]):
        raise InputError("`intrinsics` must be a file, or a dict with width, height, K and D")
    if has_pixels and options.camera_pose != "target-in-camera":
        raise InputError("`camera_pose` describes poses, and not images or corners")
    if arguments.has("corners") and not arguments.has("intrinsics"):
        raise InputError("`corners` needs the camera's lens as `intrinsics`, with the size of its images")
    if options.keep_lens and has_pixels and not arguments.has("intrinsics"):
        raise InputError(NO_LENS_TO_KEEP)


def _stream(arguments: Arguments, key: str) -> PoseStream:
    if key not in arguments.in_memory:
        return read_camera_table(arguments.options)
    stream = arguments.in_memory[key]
    if not isinstance(stream, PoseStream):
        raise InputError("robot and camera must each be a file or a PoseStream, as in PoseStream(poses, stamps_s)")
    return stream


def _robot(arguments: Arguments, urdf: Urdf | None) -> PoseStream:
    options, in_memory = arguments
    if "robot" in in_memory:
        check_urdf_without_joints(options, urdf)
        return _stream(arguments, "robot")
    if "joints" not in in_memory:
        return read_robot(options, urdf)
    urdf, chain = arm_of(options, urdf)
    drivers, joints = [name for name, _, _ in urdf.drivers(chain)], in_memory["joints"]
    names = list(dict.fromkeys(drivers))
    if isinstance(joints, Mapping):
        if missing := [name for name in names if name not in joints]:
            raise InputError(f"`joints` lacks {', '.join(missing)}")
        values = numbers([joints[name] for name in names], "`joints`").T
    else:
        values = numbers(joints, "`joints`")
    if values.shape[1:] != (len(names),) or not np.isfinite(values).all(1).any():
        raise InputError(f"`joints` has the shape {values.shape}; expected rows of finite {', '.join(names)}")
    reported, units = values[:, [names.index(name) for name in drivers]], [""] * len(drivers)
    reported[~np.isfinite(reported)] = np.nan
    reported = in_si(reported, units, drivers, chain, table_options_from(options, "robot"), "`joints`")
    return arm_stream(urdf, chain, reported, None)


def _corners(arguments: Arguments) -> PoseStream:
    from handeye_gan.io.photographs import InMemory, read_corners, read_photographs  # these load OpenCV

    options, in_memory = arguments
    target, lens = required_board(options), options.intrinsics
    if "corners" in in_memory:
        corners = _listed(in_memory["corners"], "corners")
        return read_corners(
            corners, target, read_intrinsics(lens, options.rectified, None, options.intrinsics_key), warn
        )
    images = _listed(in_memory["images"], "images") if "images" in in_memory else files_in(options.images, images=True)
    photographs = [
        Path(image) if isinstance(image, str | os.PathLike) else InMemory(f"image {k}", image)
        for k, image in enumerate(images)
    ]
    return read_photographs(photographs, target, lens, options.rectified, warn, silent, options.intrinsics_key)


def _stamped(stream: PoseStream, arguments: Arguments, key: str) -> PoseStream:
    if key not in arguments.in_memory:
        return stream
    stamps_s = numbers(arguments.in_memory[key], f"`{key}`")
    if stamps_s.shape != (len(stream),):
        raise InputError(f"`{key}` has the shape {stamps_s.shape}; expected one for each of the {len(stream)} rows")
    return restamped(stream, stamps_s)


def _listed(views: Any, key: str) -> list[Any]:
    count = len(views) if isinstance(views, Sized) else 0
    if not 0 < count <= MAX_FILES:
        raise InputError(f"`{key}` holds {count:,} views; expected a list or an array of 1 to {MAX_FILES:,}")
    return list(views)
