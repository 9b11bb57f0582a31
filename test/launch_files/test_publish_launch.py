"""publish.launch.py with a stored calibration."""

import unittest
from pathlib import Path

import pytest
from launched import TestExit, Tf2Listener, description, scratch  # noqa: F401
from scenarios import sees

from handeye_gan.io import saved

STORED = Path(__file__).parents[1] / "stored" / "format1.yaml"


@pytest.mark.launch_test
def generate_test_description():
    return description("publish", 13, scratch(), calibration_file=STORED)


class TestPublish(unittest.TestCase):
    def test_the_saved_transform_arrives(self, graph):
        with graph() as client:
            sees(client, Tf2Listener(client), saved.load(STORED)[0].T_parent_child, deg=1e-5, mm=1e-6)
