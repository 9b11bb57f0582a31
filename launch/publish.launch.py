"""Publish a saved calibration, without the solver, and on request correct goals with it."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from handeye_gan.ros.launching import arguments, nodes, switch
from launch import LaunchContext, LaunchDescription


def start(context: LaunchContext) -> list:
    return nodes(context, ["publisher", *["corrector"] * switch(context, "corrector", False)])


def generate_launch_description() -> LaunchDescription:
    corrector = DeclareLaunchArgument("corrector", default_value="false", description="true: also correct goals")
    return LaunchDescription([corrector, *arguments(["publisher", "corrector"]), OpaqueFunction(function=start)])
