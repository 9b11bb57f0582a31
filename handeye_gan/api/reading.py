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
from handeye_gan.calibration.recording.timeline import MAX_INTERVAL_S
from handeye_gan.errors import InputError, option, options_are_flags
from handeye_gan.geometry.chain import Chain
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, numbers, restamped
from handeye_gan.io.bags import BagOptions, is_bag, read_bag
from handeye_gan.io.folders import MAX_FILES, files_in, read_file_or_folder
from handeye_gan.io.intrinsics import read_intrinsics
from handeye_gan.io.samples import is_samples_file, read_samples
from handeye_gan.io.stamped_names import stamps_in_names
from handeye_gan.io.tables import TableOptions, read_table
from handeye_gan.io.tables.joints import arm_stream, in_si, read_joints
from handeye_gan.io.targets import target_from
from handeye_gan.io.urdf import Urdf
from handeye_gan.solvers.interface import Progress
from handeye_gan.vision.tags import Target

MISSPELT = 0.9  # the likeness of two names that differ by a letter or two, and not by `left` and `right`
_OF_A_BAG = ("robot_topic", "camera_topic", "image_topic", "camera_info_topic")
_OF_IMAGES = ("rectified", "board", "marker", "aprilgrid", "charuco_layout", "circles", "marker_grid", "gap")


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
    for key in ("dictionary", "marker_id"):
        if options.has(key) and not options.marker:
            raise InputError(f"{option(key)} describes markers, alone or on a board, and so also needs {marker}")
    target = target_from(**{key: value for key in BOARD_KEYS if (value := getattr(options, key))})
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
    if options.has_pixels:
        detections = _corners(options, robot, progress)
        options = replace(options, paired=options.paired or detections.stamps_s is None)
    else:
        detections = _stamped(_poses(options, "camera"), options, "camera_stamps_s")
        if table_options(options, "camera").side and np.array_equal(
            robot.xyz_xyzw, detections.xyz_xyzw, equal_nan=True
        ):
            raise InputError(f"{option('robot')} and {option('camera')} both read the same columns of {options.robot}")
    return Camera(robot, detections, options, frames)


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


def _corners(options: Options, robot: PoseStream, progress: Progress) -> PoseStream:
    """Returns views that have stamps of their own, or else one for each of the robot's rows."""
    from handeye_gan.io.photographs import InMemory, LensFile, read_corners, read_photographs  # these load OpenCV

    target, key = required_board(options), "images" if options.has("images") else "corners"
    lens = LensFile(options.intrinsics, options.rectified, options.intrinsics_key)
    if key in options.files and options.images.is_file():
        from handeye_gan.io.video_views import read_video

        if options.has("camera_stamps_s"):
            raise InputError("a video has its own frame times; leave out `camera_stamps_s`")
        return read_video(options.images, len(robot) if options.paired else None, target, lens, warn, progress)
    views = files_in(options.images, images=True) if key in options.files else getattr(options, key)
    count = len(views) if isinstance(views, Sized) else 0
    if not 0 < count <= MAX_FILES:
        raise InputError(f"`{key}` holds {count:,} views; expected a list or an array of 1 to {MAX_FILES:,}")
    if key in options.files and not (options.paired or options.has("camera_stamps_s")):
        options = replace(options, camera_stamps_s=_stamps_of_frames(views, robot))
    if (options.paired or not options.has("camera_stamps_s")) and count != len(robot):
        source, poses = options.files.get(key, option(key)), options.files.get("robot") or options.files.get("joints")
        stamps = "`camera_stamps_s`" if options.in_memory else "a time as its name"
        raise InputError(
            f"{source} holds {count} {'images' if key == 'images' else 'views'}, but {poses or 'the robot'} "
            f"{len(robot)} poses; each needs its own" + f", or else {stamps}" * (not options.paired)
        )
    if key == "corners":
        stream = read_corners(
            list(views), target, read_intrinsics(options.intrinsics, lens.rectified, None, lens.key), warn
        )
    else:
        photographs = [
            Path(image) if isinstance(image, str | os.PathLike) else InMemory(f"image {k}", image)
            for k, image in enumerate(views)
        ]
        stream = read_photographs(photographs, target, lens, warn, progress)
    return _stamped(stream, options, "camera_stamps_s")


def _stamps_of_frames(files: list[Path], robot: PoseStream) -> Array | None:
    """Returns the stamps in their names, unless they are photographs with one of the robot's rows for each."""
    stamps_s = stamps_in_names(files)
    if stamps_s is None or len(files) != len(robot):
        return stamps_s
    is_moving = robot.stamps_s is not None and len(files) > 1 and np.median(np.diff(stamps_s)) <= MAX_INTERVAL_S
    return stamps_s if is_moving else None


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
