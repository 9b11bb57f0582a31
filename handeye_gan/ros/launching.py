"""What the launch files share. Every node parameter is a launch argument, which overrides the parameter file."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from launch.actions import DeclareLaunchArgument, LogInfo
from launch_ros.actions import Node

from handeye_gan.errors import InputError
from handeye_gan.ros.parameters import NAMESPACE, NODES, Parameter, as_parameter_file, misspellings, parsed
from handeye_gan.ros.process import REFUSED

CALIBRATION = ("pose_buffer", "calibrator", "page")

_SIM_TIME = {"use_sim_time": Parameter(False, "follow /clock")}
_OWN_ARGUMENTS = ("namespace", "params_file", "tf_namespace", "detector", "page", "corrector")


def arguments(names: Sequence[str]) -> list[Any]:
    """Declares the nodes' launch arguments. An empty one leaves its value to the parameter file or the node."""
    parameters = {key: parameter for name in names for key, parameter in NODES[name].items()} | _SIM_TIME
    declared = [
        DeclareLaunchArgument("namespace", default_value=NAMESPACE, description="of the nodes"),
        DeclareLaunchArgument("params_file", default_value="", description="a ROS parameter file"),
        DeclareLaunchArgument("tf_namespace", default_value="", description="of the robot's tf and tf_static"),
    ]
    if "page" in names:
        declared.append(DeclareLaunchArgument("page", default_value="true", description="false: serve no page"))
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
    actions = [LogInfo(msg=text) for text in misspellings(given, [*_OWN_ARGUMENTS, *_SIM_TIME])]
    scope = given.get("tf_namespace", "").strip("/")
    for name in names:
        if name == "page" and not switch(context, "page", True):
            continue
        values = {key: parsed(key, given[key], each) for key, each in (NODES[name] | _SIM_TIME).items() if key in given}
        node = Node(
            package="handeye_gan",
            executable=name,
            namespace=given.get("namespace", "/"),
            parameters=[*files, _parameter_file(values)] if values else files,
            remappings=[(topic, f"/{scope}{topic}") for topic in ("/tf", "/tf_static") if scope],
            output="screen",
            on_exit=partial(_end_if_refused, name),
        )
        actions.append(node)
    return actions


def _parameter_file(values: Mapping[str, Any]) -> str:
    """Writes the values to a temporary file, as launch_ros does with a dict, and returns its path."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", prefix="launch_params_", delete=False) as file:
        file.write(as_parameter_file(values))
    return file.name


def _end_if_refused(name: str, event: Any, context: Any) -> None:
    """Raises if a node has refused its configuration, as only an exception makes a launch fail.

    A crash ends nothing, so that the buffer keeps its poses. Nor does the page, which nothing else needs.
    """
    if event.returncode == REFUSED and name != "page" and not context.is_shutdown:
        raise InputError(f"{name} refused its configuration; its own message is above")


def scratch_file(context: Any) -> str:
    """Returns the given calibration file or a temporary one, so that a demo or a replay spares the robot's own."""
    given = context.launch_configurations["calibration_file"]
    return given or os.path.join(tempfile.mkdtemp(prefix="handeye_gan_"), "calibration.yaml")
