"""Calibrate a simulated Panda. It publishes a Panda's frames, so keep it off a real robot's ROS domain."""

from launch.actions import LogInfo, OpaqueFunction

from handeye_gan.ros.launching import CALIBRATION, arguments, nodes, scratch_file, switch
from launch import LaunchContext, LaunchDescription

DEFAULTS = {"board": "9x6", "square_m": "0.025", "flawed_arm": "true"}  # the board is the simulator's


def start(context: LaunchContext) -> list:
    saved = scratch_file(context)
    names = ["simulator", *CALIBRATION, *["checkerboard"] * switch(context, "images", True)]
    return [LogInfo(msg=f"The result goes to {saved}"), *nodes(context, names, DEFAULTS | {"calibration_file": saved})]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(["simulator", "calibrator", "page"]), OpaqueFunction(function=start)])
