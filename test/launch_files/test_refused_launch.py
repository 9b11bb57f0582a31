"""A configuration that a node refuses ends the whole launch."""

import os
import subprocess

import launched  # noqa: F401
import pytest


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["publish.launch.py"], "calibration.yaml"),
        (["calibrate.launch.py", "board:=2x6", "square_m:=0.025"], "expected 3 to 40 inner corners"),
    ],
)
def test_the_launch_fails_with_the_nodes_message(tmp_path, arguments, words):
    env = {**os.environ, "ROS_DOMAIN_ID": "17", "ROS_HOME": str(tmp_path)}
    command = ["ros2", "launch", "handeye_gan", *arguments]
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=90)
    assert result.returncode == 1 and words in result.stdout + result.stderr
