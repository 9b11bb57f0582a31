"""replay.launch.py with a simulated bag, in a loop."""

import unittest

import pytest
from launched import TestExit, Tf2Listener, description, scratch  # noqa: F401
from scenarios import calibrates, sees

from handeye_gan.cli.main import main
from handeye_gan.sim.rig import Rig


@pytest.mark.launch_test
def generate_test_description():
    pytest.importorskip("ros2bag", reason="`ros2 bag play` comes only with a ROS 2 install")
    folder = scratch()
    assert main(["simulate", str(folder / "a bag"), "--duration", "20", "--seed", "3"]) == 0
    saved = folder / "replay.yaml"
    return description(
        "replay", 14, folder, bag=folder / "a bag", rate=3, loop=True, period_s=0, calibration_file=saved
    )


class TestReplay(unittest.TestCase):
    def test_the_bag_calibrates_across_a_loop(self, graph):
        with graph() as client:
            client.status("pose_buffer", lambda status: int(status["clock_jumps"]) > 0)
            calibrates(client, 400)
            sees(client, Tf2Listener(client), Rig(seed=3).T_parent_child)
