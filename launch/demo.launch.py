"""Calibrate a simulated Panda. It publishes a Panda's frames, so keep it off a real robot's ROS domain."""

from launch.actions import LogInfo, OpaqueFunction

from handeye_gan.ros.launching import CALIBRATION, arguments, nodes, scratch_file, switch
from handeye_gan.sim.rig import BOARD, SQUARE_M
from launch import LaunchDescription


def start(context):
    saved = scratch_file(context)
    names = ["simulator", *CALIBRATION, *["checkerboard"] * switch(context, "images", True)]
    defaults = {"board": BOARD, "square_m": str(SQUARE_M), "calibration_file": saved, "flawed_arm": "true"}
    return [LogInfo(msg=f"The result goes to {saved}"), *nodes(context, names, defaults)]


def generate_launch_description():
    return LaunchDescription([*arguments(["simulator", "calibrator"]), OpaqueFunction(function=start)])
