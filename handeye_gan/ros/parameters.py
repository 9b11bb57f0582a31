"""Every node's parameters, in one table that the launch files read too.

`ros2 launch` runs on the system's Python, so importing this loads nothing from pip, and no ROS either.
"""

import json
import os
from array import array
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from handeye_gan.calibration.settings import MOUNTINGS, SCALE_TOLERANCE, SCALE_TOLERANCES, SEEN_BY
from handeye_gan.errors import InputError
from handeye_gan.solvers.methods import METHODS

if TYPE_CHECKING:
    from handeye_gan.geometry.frames import Frames


@dataclass(frozen=True)
class Parameter:
    default: Any
    text: str
    span: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    @property
    def limits(self) -> str:
        return "from {:g} to {:g}".format(*self.span) if self.span else ", ".join(self.choices)


NAMESPACE, TARGET_FRAME = "handeye", "checkerboard"

LENGTHS = ("work_box", "tool")

_MOUNTING = {"mounting": Parameter(MOUNTINGS[0], "where the camera is fixed", choices=MOUNTINGS)}
_TARGET = {"target_frame": Parameter(TARGET_FRAME, "the board or marker; in another namespace, with that in front")}
_FILE = {"calibration_file": Parameter("", "the saved result (default: handeye_gan/calibration.yaml in ROS_HOME)")}
_URDF_TOPIC = {"urdf_topic": Parameter("", "the URDF that the robot runs (default: the robot_description that fits)")}
_SEEN_BY = {
    "seen_by": Parameter(
        "unknown", "how your program measures points in the camera's frame", choices=("unknown", *SEEN_BY, "corrected")
    )
}
_RIG = {
    "base_frame": Parameter("panda_link0", "the robot's base"),
    "effector_frame": Parameter("panda_link8", "the robot's hand"),
    "camera_frame": Parameter("camera_color_optical_frame", "the frame in which the target is measured"),
    **_TARGET,
    "child_frame": Parameter("", "the result's child (default: the root of the camera's own frames)"),
    **_MOUNTING,
    "known": Parameter("", "the component that a planar robot cannot show, as in z=0.35"),
}

NODES: dict[str, dict[str, Parameter]] = {
    "corrector": {
        **_FILE,
        "urdf": Parameter("", "the file of the controller's nominal model (default: robot_description)"),
        **_URDF_TOPIC,
        "joint_states_topic": Parameter("/joint_states", "the arm's joints; the driver's own topic is preferred"),
        "controller_runs_urdf": Parameter(
            False, "send poses also for an arm whose own controller has other kinematics"
        ),
        "effector_frame": Parameter("", "the link that goals and commands are for (default: the calibration's)"),
        "camera": Parameter("", "of a cell, the one whose arm and base the commands are for (default: the first)"),
        "camera_info_topic": Parameter(
            "/camera/camera/color/camera_info", "the driver's CameraInfo; for a cell, several with commas between"
        ),
        **_SEEN_BY,
        "frame_prefix": Parameter("corrected/", "of the corrected frames"),
    },
    "pose_buffer": {
        **_RIG,
        "robot_topic": Parameter("", "a pose topic of the hand, instead of TF"),
        "camera_topic": Parameter("", "a pose topic of the target, instead of TF"),
        "pose_index": Parameter(-1, "which pose of a PoseArray is the target; -1: it must hold one", (-1, 1000)),
    },
    "calibrator": {
        **_RIG,
        **_FILE,
        "period_s": Parameter(10.0, "seconds between solves while there is new motion; 0: only on request", (0, 86400)),
        "propose_only": Parameter(False, "publish a result only when accept is called"),
        "keep_during_alarm": Parameter(False, "keep the pose in force while fresh views disagree with it"),
        "trust_setup": Parameter(
            False, "take an implausible result, as the mounting and the poses' direction are right"
        ),
        "keep_lens": Parameter(False, "correct the arm for the CameraInfo as it is"),
        "work_box": Parameter("", "where the robot works: two corners in the base, in metres, as X0,Y0,Z0,X1,Y1,Z1"),
        "tool": Parameter("", "the tool's tip in the hand's frame, in metres, as X,Y,Z (default: 0,0,0.1)"),
        **_SEEN_BY,
        "scale_tolerance": Parameter(
            SCALE_TOLERANCE, "the σ of the board's measured size, as a share of it", SCALE_TOLERANCES
        ),
        "method": Parameter(METHODS[0], "what gives the initial guess", choices=METHODS),
        **_URDF_TOPIC,
        "threads": Parameter(1, "the most threads that a solve may use", (1, 64)),
        "good_mm": Parameter(5.0, "the largest expected miss of a good result", (0.001, 1000)),
        "good_deg": Parameter(0.5, "a σ of four times this in rotation is rejected", (0.0001, 10)),
        "square_m": Parameter(0.0, "the side of a square, as measured on the board", (0, 0.5)),
    },
    "checkerboard": {
        **_TARGET,
        "board": Parameter("", "inner corners or circles, not squares, as in 9x6"),
        "square_m": Parameter(0.0, "the side of a square, as measured on the board", (0, 0.5)),
        "marker_m": Parameter(0.0, "the side of a marker, in a ChArUco board, in a grid or alone", (0, 0.5)),
        "charuco_layout": Parameter("", "current, or legacy for OpenCV's before 4.6 (default: as the views show)"),
        "marker_id": Parameter(0, "of a single marker, or the first of a board", (0, 2319)),
        "circles": Parameter("", "symmetric or asymmetric, if the board is a grid of circles"),
        "marker_grid": Parameter("", "a grid of markers, as in 3x4, in place of a board"),
        "gap_m": Parameter(0.0, "between the markers of a grid", (0, 0.5)),
        "aprilgrid": Parameter("", "Kalibr's target YAML, in place of a board"),
        "dictionary": Parameter("DICT_5X5_250", "the markers' dictionary"),
        "image_topic": Parameter("/camera/camera/color/image_raw", "an Image or CompressedImage topic"),
        "camera_info_topic": Parameter("", "its CameraInfo (default: camera_info beside the images)"),
        "rectified": Parameter(False, "the images are rectified: use P and no distortion"),
    },
    "page": {
        "port": Parameter(8642, "of the page; 0, or one that is busy: any free one", (0, 65535)),
        "address": Parameter("127.0.0.1", "where the page listens; 0.0.0.0 opens it to the network, unencrypted"),
    },
    "publisher": {**_FILE, **_URDF_TOPIC},
    "simulator": {
        **_MOUNTING,
        "images": Parameter(True, "render images of the board; if false, send its noisy poses on /tf"),
        "flawed_arm": Parameter(False, "give the arm a real one's errors, drawn from the seed"),
        "flawed_lens": Parameter(False, "render through a lens that differs from the CameraInfo"),
        "seed": Parameter(0, "picks the camera's pose and the path", (0, 2**31 - 1)),
        "speed": Parameter(1.0, "simulated seconds in each real one", (0.1, 20)),
    },
}


def checked(name: str, value: Any, parameter: Parameter) -> Any:
    kind = type(parameter.default)
    if kind in (float, str) and type(value) is int:
        value = kind(value)
    if name in LENGTHS and isinstance(value, list | array):  # YAML's own way to write them
        value = ",".join(map(str, value))
    if type(value) is not kind:
        expected = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[kind]
        raise InputError(f"the parameter {name} is {value!r}; expected {expected}")
    outside = parameter.span and not parameter.span[0] <= value <= parameter.span[1]
    if outside or (parameter.choices and value not in parameter.choices):
        raise InputError(f"the parameter {name} is {value!r}; expected {'one of ' * (not outside)}{parameter.limits}")
    return value


def parsed(name: str, text: str, parameter: Parameter) -> Any:
    """Returns the checked value of a launch argument."""
    kind, value = type(parameter.default), text
    with suppress(KeyError, ValueError):
        value = {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)  # type: ignore[assignment]
    return checked(name, value, parameter)


def as_parameter_file(values: Mapping[str, Any]) -> str:
    """Returns the text of a ROS parameter file that overrides every section of an earlier file.

    ROS merges sections of one name where that name first came, and then the last section wins. So launch_ros's file
    for a dict can lose under the node's name and under `/**`, while no user writes `/**/**`, which also fits any node.
    JSON is YAML that quotes all text; launch_ros leaves `y` or `1e3` bare, and ROS reads those as other types.
    """
    return json.dumps({"/**/**": {"ros__parameters": values}}, ensure_ascii=False)


def misspellings(given: Iterable[str], also_known: Iterable[str] = ()) -> list[str]:
    """Returns warnings of names that are nearly ours, but may be another node's. It refuses the one that guards TF."""
    known, warnings = sorted(set(also_known).union(*NODES.values())), []
    for name in sorted(set(given).difference(known)):
        meant = get_close_matches(name.lower(), known, 1, 0.8)
        if meant == ["propose_only"] or name.lower().startswith("propos"):
            raise InputError(f"there is no parameter {name}; did you mean propose_only?")
        warnings += [f"{name} is ignored; did you mean {each}?" for each in meant]
    return warnings


def frame_names(values: Mapping[str, Any]) -> "Frames":
    """Returns the rig's frames. The child is empty unless one was chosen."""
    from handeye_gan.geometry.frames import Frames  # it needs NumPy, which only the nodes may import

    base, effector, camera, target, child = (
        values[f"{role}_frame"].lstrip("/") for role in ("base", "effector", "camera", "target", "child")
    )
    if len({base, effector, camera, target} - {""}) < 4 or child in (base, effector, target):
        raise InputError(
            f"the frames must be named and differ; they are {base!r}, {effector!r}, {camera!r}, {target!r}"
        )
    return Frames(base, effector, camera, target, child)


def default_target_frame(namespace: str) -> str:
    """Returns a name of its own for each camera's board, as TF has no namespaces."""
    return f"{_scope(namespace)}/{TARGET_FRAME}".lstrip("/")


def calibration_path(values: Mapping[str, Any], namespace: str) -> Path:
    """Returns the calibration's file. By default each namespace has its own, as it may be another robot's."""
    name = "calibration.yaml" if namespace.strip("/") else "no_namespace.yaml"
    default = Path(os.environ.get("ROS_HOME") or "~/.ros") / "handeye_gan" / _scope(namespace) / name
    return Path(os.path.expanduser(values["calibration_file"] or default)).absolute()


def _scope(namespace: str) -> str:
    """Returns the namespace without its outer slashes, or nothing for the usual one."""
    scope = namespace.strip("/")
    return "" if scope == NAMESPACE else scope
