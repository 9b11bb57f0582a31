"""publish.launch.py with the corrector, whose frames a tf2_ros.Buffer joins to the robot's."""

import unittest

import pytest
from corrections import GOAL, HOME, Truth
from launched import TestExit, Tf2Listener, description, scratch  # noqa: F401
from scenarios import Arm, is_near, sees

from handeye_gan.geometry import se3
from handeye_gan.sim.rig import FRAMES

FOLDER = scratch()
TRUTH = Truth(FOLDER)


@pytest.mark.launch_test
def generate_test_description():
    return description("publish", 18, FOLDER, calibration_file=TRUTH.path, corrector="true", urdf=TRUTH.urdf_path)


class TestCorrector(unittest.TestCase):
    def test_a_goal_is_answered_beside_the_published_pose(self, graph):
        with graph() as client:
            arm, listener, T_base_camera = Arm(client), Tf2Listener(client), TRUTH.T_base_camera(HOME)
            sees(client, listener, TRUTH.record.T_parent_child, deg=1e-5, mm=1e-6)
            client.wait(
                lambda: is_near(listener.lookup(FRAMES.base, f"corrected/{FRAMES.camera}"), T_base_camera, 1e-5, 1e-5)
            )
            arm.send(FRAMES.camera, se3.inverse(T_base_camera) @ GOAL, arm.now_s())
            TRUTH.assert_arrives(arm.commands(1), HOME, GOAL)
