"""demo.launch.py: from rendered images to a tf2_ros.Buffer, twice."""

import unittest

import pytest
from launched import TestExit, Tf2Listener, description, scratch  # noqa: F401
from scenarios import calibrates_twice


@pytest.mark.launch_test
def generate_test_description():
    folder = scratch()
    return description("demo", 11, folder, period_s=0, flawed_arm=False, calibration_file=folder / "demo.yaml")


class TestDemo(unittest.TestCase):
    def test_a_second_calibration_reaches_early_and_late_buffers(self, graph):
        with graph() as client:
            calibrates_twice(client, Tf2Listener, 150)
