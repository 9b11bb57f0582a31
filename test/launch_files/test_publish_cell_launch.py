"""publish.launch.py with a cell's file."""

import unittest
from pathlib import Path

import pytest
from launched import TestExit, Tf2Listener, description, scratch  # noqa: F401
from scenarios import is_near

from handeye_gan.io import saved

STORED = Path(__file__).parents[1] / "stored" / "format2_cell.yaml"


@pytest.mark.launch_test
def generate_test_description():
    return description("publish", 19, scratch(), calibration_file=STORED)


class TestPublish(unittest.TestCase):
    def test_every_cameras_transform_arrives(self, graph):
        with graph() as client:
            listener = Tf2Listener(client)
            for record in saved.load_any(STORED).values():
                frames = record.calibration.parent_frame, record.frames.child
                client.wait(lambda frames=frames: listener.lookup(*frames) is not None)
                assert is_near(listener.lookup(*frames), record.T_parent_child, 1e-5, 1e-6)
