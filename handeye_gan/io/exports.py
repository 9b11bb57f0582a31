"""A calibration in the forms that other tools take. Frame names stay text in each."""

import shlex
from collections.abc import Callable, Iterable
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from handeye_gan.calibration.evidence import pose_dict
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.saved import EASY_TYPES
from handeye_gan.io.text import yaml_text
from handeye_gan.online.record import Record

_LAUNCH = """from launch import LaunchDescription
from launch_ros.actions import Node


def generate_launch_description():
    arguments = [
{}
    ]
    return LaunchDescription([Node(package="tf2_ros", executable="static_transform_publisher", arguments=arguments)])
"""
_LAUNCH_FOR_ALL = """from launch import LaunchDescription
from launch_ros.actions import Node


def generate_launch_description():
    cameras = [
{}
    ]
    return LaunchDescription(
        [Node(package="tf2_ros", executable="static_transform_publisher", arguments=each) for each in cameras]
    )
"""


def _texts(values: Iterable[float]) -> list[str]:
    return [f"{value + 0:.12f}" for value in values]


def _flags(record: Record) -> list[tuple[str, str]]:
    names = ("--x", "--y", "--z", "--qx", "--qy", "--qz", "--qw", "--frame-id", "--child-frame-id")
    values = *_texts(se3.as_xyz_xyzw(record.T_parent_child)), record.calibration.parent_frame, record.frames.child
    return list(zip(names, values, strict=True))


def _command(record: Record) -> str:
    words = [word for pair in _flags(record) for word in pair]
    return shlex.join(["ros2", "run", "tf2_ros", "static_transform_publisher", *words]) + "\n"


def _arguments(record: Record, indent: int) -> str:
    return "\n".join(f"{' ' * indent}{flag!a}, {value!a}," for flag, value in _flags(record))


def _launch(record: Record) -> str:
    return _LAUNCH.format(_arguments(record, 8))


def launch_for_all(records: Iterable[Record]) -> str:
    return _LAUNCH_FOR_ALL.format("\n".join(f"        [\n{_arguments(each, 12)}\n        ]," for each in records))


def origin_attributes(T: Array) -> dict[str, str]:
    return {"xyz": " ".join(_texts(T[:3, 3])), "rpy": " ".join(_texts(se3.as_rpy(T)))}


def fixed_joint(name: str, parent: str, child: str, T: Array, level: int = 0) -> str:
    if not (parent + child).isprintable():
        raise InputError(f"XML cannot hold the control characters in {parent!r} or {child!r}")
    joint = ElementTree.Element("joint", name=name, type="fixed")
    ElementTree.SubElement(joint, "parent", link=parent)
    ElementTree.SubElement(joint, "child", link=child)
    ElementTree.SubElement(joint, "origin", origin_attributes(T))
    ElementTree.indent(joint, level=level)
    return ElementTree.tostring(joint, "unicode")


def _urdf(record: Record) -> str:
    child = record.frames.child
    return fixed_joint(f"{child}_joint", record.calibration.parent_frame, child, record.T_parent_child) + "\n"


def _easy_handeye2(record: Record) -> str:
    frames = record.frames
    parameters = {
        "name": "handeye_gan",
        "calibration_type": EASY_TYPES[record.calibration.mounting],
        "robot_base_frame": frames.base,
        "robot_effector_frame": frames.effector,
        "tracking_base_frame": frames.child,
        "tracking_marker_frame": frames.target,
        "freehand_robot_movement": True,
        "move_group_namespace": "/",
        "move_group": "manipulator",
    }
    return yaml_text({"parameters": parameters, "transform": pose_dict(record.T_parent_child)})


def _matrix(record: Record) -> str:
    return "".join(" ".join(_texts(row)) + "\n" for row in record.T_parent_child)


def _camera_info(record: Record) -> str:
    lens = record.corrected_lens
    if lens is None:
        raise InputError("this calibration was made from poses, so it knows no lens; calibrate from the images")
    if not np.allclose(lens["R"], np.eye(3).ravel()):
        raise InputError(
            "this lens is that of rectified stereo images, which no CameraInfo describes alone; "
            "calibrate from the raw ones"
        )

    def matrix(values: Array) -> dict[str, object]:
        return {"rows": len(values), "cols": values.shape[1], "data": values.ravel().tolist()}

    K = np.reshape(lens["K"], (3, 3))
    content = {
        "image_width": lens["width"],
        "image_height": lens["height"],
        "camera_name": record.frames.camera,
        "camera_matrix": matrix(K),
        "distortion_model": lens["model"],
        "distortion_coefficients": matrix(np.array([lens["D"]])),
        "rectification_matrix": matrix(np.eye(3)),
        "projection_matrix": matrix(K @ np.eye(3, 4)),
    }
    return yaml_text(content, compact=True)


def _corrected_pose(record: Record) -> str:
    """Returns the command for a corrected lens on an arm whose model stays."""
    corrected = record.calibration.corrected
    if record.corrects_joints:
        raise InputError("this pose is right only with the corrected joints, so use --format corrected-urdf")
    T = corrected.T_parent_child if corrected else record.T_parent_child
    return _command(replace(record, calibration=replace(record.calibration, T_parent_child=T)))


EXPORTS: dict[str, Callable[[Record], str]] = {
    "command": _command,
    "launch": _launch,
    "urdf": _urdf,
    "easy-handeye2": _easy_handeye2,
    "matrix": _matrix,
    "camera-info": _camera_info,
    "corrected-pose": _corrected_pose,
}
