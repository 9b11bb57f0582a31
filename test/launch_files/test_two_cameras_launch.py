"""calibrate.launch.py twice beside one robot."""

import unittest

import pytest
from launched import TestExit, description, included, scratch  # noqa: F401
from scenarios import LEFT, two_cameras_calibrate


@pytest.mark.launch_test
def generate_test_description():
    shared = {"board": "9x6", "square_m": 0.025, "period_s": 0}
    return description("calibrate", 15, scratch(), included("calibrate", namespace="left", **LEFT, **shared), **shared)


class TestTwoCameras(unittest.TestCase):
    def test_each_has_its_own_file_and_board_frame(self, graph):
        with graph() as client:
            client.start("simulator")
            two_cameras_calibrate(client)
