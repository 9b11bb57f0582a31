"""Each camera's data from a cell file, and the checks that the cameras describe one cell."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path

from handeye_gan.calibration.pipeline import Camera
from handeye_gan.cli.board_options import board_from
from handeye_gan.cli.cell_file import concerning_camera
from handeye_gan.cli.console import warn
from handeye_gan.cli.keys import Options
from handeye_gan.cli.solve_options import read_camera, settings_from
from handeye_gan.errors import InputError
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.vision.tags import Target

Progress = Callable[[str, float], None]


def read_cameras(path: Path, options: Mapping[str, Options], progress: Progress) -> dict[str, Camera]:
    """What the file alone shows to be wrong is refused first, as finding the boards can take minutes."""
    settings, boards = {}, {}
    for name, own in options.items():
        with concerning_camera(path, name):
            settings[name] = settings_from(own)
            boards[name] = board_from(own) if not own.camera else None
            for earlier in list(boards)[:-1]:
                _check_options(own, boards[name], earlier, options[earlier], boards[earlier])
    cameras: dict[str, Camera] = {}
    for name, own in options.items():
        with concerning_camera(path, name):
            camera = read_camera(own, settings[name], partial(_named, progress, name))._replace(target=own.target)
            _check_alone(camera)
            for other_name, other in cameras.items():
                _check_frames(camera, other_name, other)
                _check_joints(camera, "bag" if own.bag else "urdf", other_name, other)
        cameras[name] = camera
    without = [name for name, camera in cameras.items() if not isinstance(camera.robot, ArmStream)]
    if 0 < len(without) < len(cameras):
        warn(
            f"the arm is not corrected, as there are no joint angles for {', '.join(map(repr, without))}: a corrected "
            "arm would not go with such a camera's pose. Give `joints`, or a bag with each link on /tf"
        )
    return cameras


def _named(progress: Progress, name: str, stage: str, share: float) -> None:
    progress(f"{name}: {stage}", share)


def _check_alone(camera: Camera) -> None:
    robot, detections, frames = camera.robot, camera.detections, camera.frames
    if camera.settings.paired and len(robot) != len(detections):
        raise InputError(
            f"`paired` needs as many rows in both, and the robot has {len(robot)}, the camera {len(detections)}"
        )
    if isinstance(robot, ArmStream) and frames.camera in (joint.child for joint in robot.chain.joints):
        raise InputError(f"`camera_frame` {frames.camera!r} is a link of the arm; give the camera's optical frame")


def _check_options(own: Options, board: Target | None, name: str, other: Options, other_board: Target | None) -> None:
    if own.camera_frame and own.camera_frame.lstrip("/") == other.camera_frame.lstrip("/"):
        raise _repeated("camera_frame", own.camera_frame, name)
    is_other_size = own.square and other.square and own.square != other.square  # tables name no more of a board
    is_other_board = is_other_size or (board and other_board and not _is_same(board, other_board))
    if own.target and own.target == other.target and is_other_board:
        raise InputError(
            f"`target` {own.target!r} is shared with {name!r}, whose board is another; give each its own `target`"
        )


def _is_same(a: Target, b: Target) -> bool:
    """One camera may name a ChArUco board's layout, and another leave it to the views."""
    fields = [{key: value for key, value in asdict(each).items() if key != "layout"} for each in (a, b)]
    return fields[0] == fields[1]


def _check_frames(camera: Camera, name: str, other: Camera) -> None:
    if camera.frames.camera.lstrip("/") == other.frames.camera.lstrip("/"):
        raise _repeated("camera_frame", camera.frames.camera, name)
    if camera.frames.child.lstrip("/") == other.frames.child.lstrip("/"):
        raise _repeated("child_frame", camera.frames.child, name)
    link, other_link = (each.frames.target_link(each.settings.mounting) for each in (camera, other))
    if camera.target and camera.target == other.target and link != other_link:
        raise InputError(
            f"`target` {camera.target!r} is on the link {link!r} here, and on {other_link!r} for {name!r}; check "
            "`mounting`, `base_frame` and `effector_frame`, or give each its own `target`"
        )


def _repeated(key: str, frame: str, name: str) -> InputError:
    return InputError(
        f"`{key}` {frame!r} is also that of {name!r}; a frame takes one pose, so each camera needs its own"
    )


def _check_joints(camera: Camera, key: str, name: str, other: Camera) -> None:
    if not (isinstance(camera.robot, ArmStream) and isinstance(other.robot, ArmStream)):
        return
    theirs = {joint.child: joint for joint in other.robot.chain.joints}
    for joint in camera.robot.chain.joints:
        if joint.child in theirs and not joint.is_same(theirs[joint.child]):
            raise InputError(
                f"`{key}` has the joint of the link {joint.child!r} elsewhere than {name!r} has it; record every "
                "camera with the same robot description"
            )
