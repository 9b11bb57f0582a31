"""What the launch_testing tests share. Importing it skips them where ROS's launch or tf2_ros is absent."""

import atexit
import tempfile
import unittest
from pathlib import Path

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="launch_testing comes only with a ROS 2 install")
tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a ROS 2 install")

from ament_index_python import get_package_share_path  # noqa: E402
from launch.actions import GroupAction, IncludeLaunchDescription, SetEnvironmentVariable  # noqa: E402
from launch_testing.actions import ReadyToTest  # noqa: E402
from rclpy.time import Time  # noqa: E402
from ros_graph import Graph, pose_of  # noqa: E402

from launch import LaunchDescription  # noqa: E402

SHARE = get_package_share_path("handeye_gan")


def scratch():
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    return Path(folder.name)


def included(name, **arguments):
    """In a group, or its arguments would reach the next one too."""
    pairs = [(key, str(value)) for key, value in arguments.items()]
    return GroupAction([IncludeLaunchDescription(str(SHARE / "launch" / f"{name}.launch.py"), launch_arguments=pairs)])


def description(name, domain, folder, *others, **arguments):
    """Our installed launch file, on a domain of its own and with `folder` as ROS_HOME."""
    actions = [
        SetEnvironmentVariable("ROS_DOMAIN_ID", str(domain)),
        SetEnvironmentVariable("ROS_HOME", str(folder)),
        included(name, **arguments),
        *others,
        ReadyToTest(),
    ]
    return LaunchDescription(actions), {"graph": lambda: Graph(folder, domain)}


class Tf2Listener:
    def __init__(self, graph):
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, graph.node)

    def lookup(self, parent, child):
        try:
            return pose_of(self._buffer.lookup_transform(parent, child, Time()))
        except tf2_ros.TransformException:
            return None


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_process_exits_0(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
