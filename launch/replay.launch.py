"""Play a bag into the nodes, on the bag's clock."""

import os

from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, TimerAction

from handeye_gan.errors import InputError
from handeye_gan.ros.launching import CALIBRATION, arguments, nodes, scratch_file, switch
from launch import LaunchContext, LaunchDescription

NODES_START_S = 5.0


def start(context: LaunchContext) -> list:
    given, saved = context.launch_configurations, scratch_file(context)
    bag = os.path.abspath(os.path.expanduser(given["bag"]))
    if not os.path.exists(bag):
        raise InputError(f"the bag {bag} does not exist")
    has_target = any(given[name] for name in ("board", "marker_m", "aprilgrid"))
    names = [*CALIBRATION, *["checkerboard"] * switch(context, "detector", has_target)]
    play = ["ros2", "bag", "play", bag, "--clock", "--rate", given["rate"]]
    # The delay lets the nodes discover the player. A loop would repeat it, and brings the start again anyway.
    play += ["--loop"] if switch(context, "loop", False) else ["--delay", "1"]
    return [
        LogInfo(msg=f"The result goes to {saved}"),
        *nodes(context, names, {"use_sim_time": "true", "calibration_file": saved}),
        TimerAction(period=NODES_START_S, actions=[ExecuteProcess(cmd=play, output="screen")]),
    ]


def generate_launch_description() -> LaunchDescription:
    own = [
        DeclareLaunchArgument("bag", description="a rosbag2 folder or file"),
        DeclareLaunchArgument("rate", default_value="1.0", description="the speed of playback"),
        DeclareLaunchArgument("loop", default_value="false", description="play it again and again"),
        DeclareLaunchArgument(
            "detector", default_value="", description="find the board in images [if a target is given]"
        ),
    ]
    return LaunchDescription([*own, *arguments([*CALIBRATION, "checkerboard"]), OpaqueFunction(function=start)])
