"""What the launch files share. Every node parameter is a launch argument, which overrides the parameter file."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, LogInfo
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from handeye_gan.errors import InputError
from handeye_gan.ros.parameters import NODES, Parameter, misspellings, parsed

CALIBRATION = ("pose_buffer", "calibrator")

_SIM_TIME = {"use_sim_time": Parameter(False, "follow /clock")}


def arguments(names: Sequence[str]) -> list[Any]:
    """Each is empty by default, which leaves it to the parameter file or the node."""
    parameters = {key: parameter for name in names for key, parameter in NODES[name].items()} | _SIM_TIME
    declared = [
        DeclareLaunchArgument("namespace", default_value="handeye", description="of the nodes"),
        DeclareLaunchArgument("params_file", default_value="", description="a ROS parameter file"),
    ]
    for key, parameter in parameters.items():
        usual = "" if parameter.default == "" else f" [{parameter.default}]"
        declared.append(DeclareLaunchArgument(key, default_value="", description=parameter.text + usual))
    return declared


def switch(context: Any, name: str, default: bool) -> bool:
    text = context.launch_configurations[name]
    return parsed(name, text, Parameter(default, "")) if text else default


def nodes(context: Any, names: Sequence[str], defaults: Mapping[str, str] | None = None) -> list[Any]:
    given = {**(defaults or {}), **{key: text for key, text in context.launch_configurations.items() if text}}
    files = [os.path.expanduser(given["params_file"])] if "params_file" in given else []
    if files and not os.path.isfile(files[0]):  # launch_ros would only warn, and go on without it
        raise InputError(f"params_file {files[0]} does not exist")
    actions = [LogInfo(msg=text) for text in misspellings(given, ["params_file", "detector", *_SIM_TIME])]
    for name in names:
        values = {key: parsed(key, given[key], each) for key, each in (NODES[name] | _SIM_TIME).items() if key in given}
        typed = {key: ParameterValue(value, value_type=type(value)) for key, value in values.items()}
        namespace, parameters = given.get("namespace", "/"), [*files, *[typed] * bool(typed)]
        actions.append(
            Node(package="handeye_gan", executable=name, namespace=namespace, parameters=parameters, output="screen")
        )
    return actions


def scratch_file(context: Any) -> str:
    """A demo or a replay must not replace the robot's own calibration."""
    given = context.launch_configurations["calibration_file"]
    return given or os.path.join(tempfile.mkdtemp(prefix="handeye_gan_"), "calibration.yaml")
