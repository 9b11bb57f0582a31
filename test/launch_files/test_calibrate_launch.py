"""calibrate.launch.py beside a simulated robot, with a parameter file and somebody else's detector."""

import unittest

import pytest
from launched import SHARE, TestExit, Tf2Listener, description, scratch  # noqa: F401
from scenarios import calibrates_twice


@pytest.mark.launch_test
def generate_test_description():
    return description("calibrate", 12, scratch(), params_file=SHARE / "config/panda.yaml", detector=False, period_s=0)


class TestCalibrate(unittest.TestCase):
    def test_arguments_override_the_file_and_both_calibrations_arrive(self, graph):
        with graph() as client:
            client.start("simulator", images=False, speed=2)
            calibrates_twice(client, Tf2Listener, 400)
            assert client.status("calibrator")["solves"] == "2", "the file's period_s would have given more"
            assert (client.folder / "handeye_gan" / "calibration.yaml").is_file()
