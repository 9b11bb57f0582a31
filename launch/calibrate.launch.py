"""Calibrate beside a running robot driver and camera driver."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from handeye_gan.errors import InputError
from handeye_gan.ros.launching import CALIBRATION, arguments, nodes, switch
from launch import LaunchContext, LaunchDescription


def start(context: LaunchContext) -> list:
    detector, given = switch(context, "detector", True), context.launch_configurations
    missing = " and ".join(name for name in ("board", "square_m") if not given[name])
    if detector and missing and not any(given[name] for name in ("params_file", "marker_m", "aprilgrid")):
        raise InputError(f"give {missing}, as in board:=9x6 square_m:=0.025, or detector:=false to use your own")
    return nodes(context, [*CALIBRATION, *["checkerboard"] * detector])


def generate_launch_description() -> LaunchDescription:
    detector = DeclareLaunchArgument("detector", default_value="true", description="false: bring your own")
    return LaunchDescription([detector, *arguments([*CALIBRATION, "checkerboard"]), OpaqueFunction(function=start)])
