"""A launch argument against a parameter file that says otherwise in every way that it can."""

import unittest

import pytest
from launched import TestExit, description, scratch  # noqa: F401
from scenarios import calibrates, unasked_file


@pytest.mark.launch_test
def generate_test_description():
    folder = scratch()
    return description("calibrate", 16, folder, params_file=unasked_file(folder), detector=False, propose_only=True)


class TestPrecedence(unittest.TestCase):
    def test_the_argument_wins(self, graph):
        with graph() as client:
            client.start("simulator", images=False, speed=4)
            assert calibrates(client, 300).endswith("call accept to publish it")
