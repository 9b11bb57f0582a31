"""The real calibrator with one fault put into its solver or its disk. ROS is untouched."""

import os
import signal
import sys
import time
from pathlib import Path

from handeye_gan.online import job
from handeye_gan.ros.process import run

fault, solve, calls = sys.argv.pop(1), job.solve, []


def held(*arguments):
    """Lasts until the test creates a file."""
    while not Path(os.environ["ROS_HOME"], "release").exists():
        arguments[-1]("held", 0)
        time.sleep(0.02)
    return solve(*arguments)


def raises_once(*arguments):
    calls.append(1)
    if len(calls) == 1:
        raise FloatingPointError("a bug in the solver")
    return solve(*arguments)


if fault == "dies_saving":
    os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
else:
    job.solve = {"held": held, "raises_once": raises_once}[fault]
sys.exit(run("calibrator"))
