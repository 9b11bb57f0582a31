"""Publish a saved calibration, without the solver."""

from launch.actions import OpaqueFunction

from handeye_gan.ros.launching import arguments, nodes
from launch import LaunchDescription


def generate_launch_description():
    return LaunchDescription([*arguments(["publisher"]), OpaqueFunction(function=nodes, args=[["publisher"]])])
