"""Each camera's data, and the checks that the cameras describe one cell."""

from dataclasses import asdict
from functools import partial

from handeye_gan.api.cell_file import CellOptions, concerning_camera
from handeye_gan.api.messages import warn
from handeye_gan.api.options import Options
from handeye_gan.api.reading import board_of, read_camera
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.pipeline import Camera
from handeye_gan.calibration.recording.readings import check_row_counts
from handeye_gan.errors import InputError, StereoPair, option
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.solvers.interface import Progress
from handeye_gan.vision.tags import Target


def read_cameras(cell: CellOptions, progress: Progress) -> dict[str, Camera]:
    """Refuses first what the options alone show to be wrong, as finding the boards can take minutes."""
    boards: dict[str, Target | None] = {}
    for name, own in cell.cameras.items():
        with concerning_camera(cell.path, name):
            boards[name] = board_of(own) if cell.path and not own.camera else None
            for earlier in list(boards)[:-1]:
                _check_options(own, boards[name], earlier, cell.cameras[earlier], boards[earlier])
    cameras: dict[str, Camera] = {}
    for name, own in cell.cameras.items():
        with concerning_camera(cell.path, name):
            try:
                camera = read_camera(own, partial(_named, progress, name))
            except StereoPair as error:  # the files are sound, so this is a result and no error
                fault = Finding("stereo_pair", f"{error}.")
                cameras[name] = Camera(
                    PoseStream([]), PoseStream([]), own, Frames(camera=name or "camera"), fault=fault
                )
                continue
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
    progress(f"{name}: {stage}" if name else stage, share)


def _check_alone(camera: Camera) -> None:
    robot, frame = camera.robot, camera.frames.camera
    check_row_counts(robot, camera.detections, camera.settings)
    if isinstance(robot, ArmStream) and frame in (joint.child for joint in robot.chain.joints):
        raise InputError(f"{option('camera_frame')} {frame!r} is a link of the arm; give the camera's optical frame")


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
    """Returns whether both are one board. One camera may name a ChArUco layout, and another leave it to the views."""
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
