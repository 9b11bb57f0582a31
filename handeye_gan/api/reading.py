"""One camera's data, of which each side may be in a bag, in files or in memory."""

import difflib
import os
from collections.abc import Mapping, Sized
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from handeye_gan.api.messages import warn
from handeye_gan.api.options import BOARD_KEYS, FRAME_KEYS, TOPIC_KEYS, Options
from handeye_gan.calibration.pipeline import Camera
from handeye_gan.errors import InputError, option, options_are_flags
from handeye_gan.geometry.chain import Chain
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.stream import PoseStream, numbers, restamped
from handeye_gan.io.bags import BagOptions, is_bag, read_bag
from handeye_gan.io.folders import MAX_FILES, files_in, read_file_or_folder
from handeye_gan.io.intrinsics import read_intrinsics
from handeye_gan.io.samples import is_samples_file, read_samples
from handeye_gan.io.tables import TableOptions, read_table
from handeye_gan.io.tables.joints import arm_stream, in_si, read_joints
from handeye_gan.io.targets import target_from
from handeye_gan.io.urdf import Urdf
from handeye_gan.solvers.interface import Progress
from handeye_gan.vision.tags import Target

MISSPELT = 0.9  # the likeness of two names that differ by a letter or two, and not by `left` and `right`
_OF_A_BAG = ("robot_topic", "camera_topic", "image_topic", "camera_info_topic")
_OF_IMAGES = ("rectified", "board", "marker", "aprilgrid", "charuco_layout")


def read_camera(options: Options, progress: Progress) -> Camera:
    urdf = Urdf(options.urdf) if options.urdf else None
    options = replace(options, square_m=options.square or options.marker or 0.0)
    camera = _from_bag(options, urdf, progress) if options.bag else _from_both_sides(options, urdf, progress)
    if camera.frames.warning:
        warn(camera.frames.warning)
    if options.keep_lens and not isinstance(camera.detections, CornerStream):
        warn(
            f"{option('keep_lens')} does nothing without images: from poses alone, no lens is corrected or allowed for"
        )
    return camera._replace(target=options.target)


def board_of(options: Options) -> Target | None:
    """Returns None if no option describes one."""
    return required_board(options) if any(map(options.has, BOARD_KEYS)) else None


def required_board(options: Options) -> Target:
    board, square, marker = map(option, ("board", "square", "marker"))
    if options.has("dictionary") and not options.marker:
        raise InputError(f"{option('dictionary')} describes a ChArUco board or a marker, which also needs {marker}")
    if options.has("marker_id") and (options.board or not options.marker):
        raise InputError(f"{option('marker_id')} describes a single marker: give {marker}, and no {board}")
    target = target_from(
        options.board or "",
        options.square or 0.0,
        options.marker or 0.0,
        options.dictionary or "",
        options.marker_id or 0,
        str(options.aprilgrid or ""),
        options.charuco_layout or "",
    )
    if target is None:
        example = "--board 9x6 --square 0.025" if options_are_flags.get() else "9x6 and 0.025"
        raise InputError(f"a board needs both {board} and {square}, as in {example}; one marker needs {marker} alone")
    return target


def table_options(options: Options, side: str) -> TableOptions:
    """Returns those of the "robot" or the "camera"."""
    table = TableOptions.parse(getattr(options, f"{side}_format"), f"{side}_format")
    if side == "camera" and options.has("camera_pose"):  # that states the direction
        table = replace(table, direction=table.direction or "as-written")
    files = [options.files[each].resolve() for each in ("robot", "camera") if each in options.files]
    return replace(table, key=getattr(options, f"{side}_key"), side=side if len(set(files)) < len(files) else "")


def bag_options(options: Options, urdf: Urdf | None) -> BagOptions:
    names = {key: getattr(options, key) for key in (*FRAME_KEYS, *TOPIC_KEYS)}
    return BagOptions(**names, rectified=options.rectified, board=board_of(options), urdf=urdf)


def _from_bag(options: Options, urdf: Urdf | None, progress: Progress) -> Camera:
    path = options.bag
    assert path
    if not is_bag(path) and is_samples_file(path):
        robot, detections = read_samples(path, options.mounting)
        return Camera(robot, detections, replace(options, paired=True), _named_frames(options, urdf))
    if not is_bag(path) and path.is_file():
        raise InputError(
            f"{path} is neither a bag nor a samples file; pose tables go after {option('robot')} and "
            f"{option('camera')}, and a cell file after {option('cell')}"
        )
    recording = read_bag(path, bag_options(options, urdf), warn, progress)
    return Camera(recording.robot, recording.camera, options, recording.frames)


def _from_both_sides(options: Options, urdf: Urdf | None, progress: Progress) -> Camera:
    if options.has("joints"):
        if urdf is None:
            raise InputError(
                f"{option('joints')} and {option('urdf')} go together: the angles, and the arm that they move"
            )
        base, effector = urdf.ends(options.base_frame, options.effector_frame)
        options = replace(options, base_frame=base, effector_frame=effector)
        robot = _joints(options, urdf, urdf.chain(base, effector))
    elif urdf and options.camera_frame not in urdf.links:
        raise InputError(
            f"without {option('joints')}, {option('urdf')} only gives the camera's frames, so "
            f"{option('camera_frame')} must be in {urdf.path}"
        )
    else:
        robot = _poses(options, "robot")
    robot, frames = _stamped(robot, options, "robot_stamps_s"), _named_frames(options, urdf)
    if options.has_pixels:  # these go with the robot's rows, unless they have stamps of their own
        options = replace(options, paired=options.paired or not options.has("camera_stamps_s"))
        detections = _corners(options, len(robot), progress)
    else:
        detections = _poses(options, "camera")
        if table_options(options, "camera").side and np.array_equal(
            robot.xyz_xyzw, detections.xyz_xyzw, equal_nan=True
        ):
            raise InputError(f"{option('robot')} and {option('camera')} both read the same columns of {options.robot}")
    return Camera(robot, _stamped(detections, options, "camera_stamps_s"), options, frames)


def _poses(options: Options, side: str) -> PoseStream:
    source, table = getattr(options, side), table_options(options, side)
    if isinstance(source, Path):
        return read_file_or_folder(source, read_table, table, warn)
    if not isinstance(source, PoseStream):
        raise InputError("robot and camera must each be a file or a PoseStream, as in PoseStream(poses, stamps_s)")
    return source


def _joints(options: Options, urdf: Urdf, chain: Chain) -> PoseStream:
    joints, table = options.joints, table_options(options, "robot")
    if isinstance(joints, Path):
        return read_file_or_folder(joints, partial(read_joints, urdf, chain), table, warn)
    drivers = [name for name, _, _ in urdf.drivers(chain)]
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
    return arm_stream(urdf, chain, in_si(reported, units, drivers, chain, table, "`joints`"), None)


def _corners(options: Options, robot_poses: int, progress: Progress) -> PoseStream:
    from handeye_gan.io.photographs import InMemory, read_corners, read_photographs  # these load OpenCV

    target, key = required_board(options), "images" if options.has("images") else "corners"
    views = files_in(options.images, images=True) if key in options.files else getattr(options, key)
    count = len(views) if isinstance(views, Sized) else 0
    if not 0 < count <= MAX_FILES:
        raise InputError(f"`{key}` holds {count:,} views; expected a list or an array of 1 to {MAX_FILES:,}")
    if options.paired and count != robot_poses:
        source, robot = options.files.get(key, option(key)), options.files.get("robot") or options.files.get("joints")
        raise InputError(
            f"{source} holds {count} {'images' if key == 'images' else 'views'}, but {robot or 'the robot'} "
            f"{robot_poses} poses; each needs its own" + ", or else `camera_stamps_s`" * bool(options.in_memory)
        )
    lens, rectified, lens_key = options.intrinsics, options.rectified, options.intrinsics_key
    if key == "corners":
        return read_corners(list(views), target, read_intrinsics(lens, rectified, None, lens_key), warn)
    photographs = [
        Path(image) if isinstance(image, str | os.PathLike) else InMemory(f"image {k}", image)
        for k, image in enumerate(views)
    ]
    return read_photographs(photographs, target, lens, rectified, warn, progress, lens_key)


def _stamped(stream: PoseStream, options: Options, key: str) -> PoseStream:
    if not options.has(key):
        return stream
    stamps_s = numbers(getattr(options, key), f"`{key}`")
    if stamps_s.shape != (len(stream),):
        raise InputError(f"`{key}` has the shape {stamps_s.shape}; expected one for each of the {len(stream)} rows")
    return restamped(stream, stamps_s)


def _named_frames(options: Options, urdf: Urdf | None) -> Frames:
    """Returns the frames of data that name none. Unless a URDF holds the camera, the options only name the result."""
    if unused := [option(key) for key in _OF_A_BAG + _OF_IMAGES * (not options.has_pixels) if getattr(options, key)]:
        raise InputError(f"only a bag takes {', '.join(unused)}")
    roles = ("base", "effector", "camera", "target")
    base, effector, camera, target = (getattr(options, f"{role}_frame") or role for role in roles)
    if len({base, effector, camera, target}) < len(roles):
        raise InputError(f"the four frames must differ; they are {base!r}, {effector!r}, {camera!r} and {target!r}")
    if urdf and camera in urdf.links:
        if missing := [name for name in (base, effector) if name not in urdf.links]:
            ends = f"{option('base_frame')} and {option('effector_frame')}"
            raise InputError(f"{urdf.path} has no link {missing[0]!r}; name its own with {ends}")
        # `known` is a component of the child's position, and for tables that is the camera frame's.
        child = options.child_frame or (camera if options.known else "")
        return Frames.in_tree(urdf.tree, base, effector, camera, target, child)
    if urdf and (near := difflib.get_close_matches(camera, sorted(urdf.links), 1, MISSPELT)):
        warn(f"{urdf.path} has no link {camera!r}, so it is taken as a new frame. Is {near[0]!r} meant?")
    if options.child_frame not in ("", camera):
        raise InputError(
            f"{option('child_frame')} needs a bag or a {option('urdf')} whose fixed links lead from it to the camera "
            f"frame {camera!r}"
        )
    return Frames(base, effector, camera, target, camera)
