"""The real calibrator or buffer with one fault put into it. ROS is untouched."""

import os
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from handeye_gan.calibration.findings import Finding
from handeye_gan.geometry import se3
from handeye_gan.online import job, watch
from handeye_gan.online.expectation import Expectation
from handeye_gan.online.intake import Intake
from handeye_gan.online.ledger import Ledger
from handeye_gan.ros.buffer_link import PATIENCE_S, RETRY_S
from handeye_gan.ros.process import run

fault, solve, calls = sys.argv.pop(1), job.solve, []
release, snapshot = Path(os.environ["ROS_HOME"], "release"), Intake.snapshot


def held(*arguments):
    """Lasts until the test creates a file."""
    while not release.exists():
        arguments[-1]("held", 0)
        time.sleep(0.02)
    return solve(*arguments)


def raises_once(*arguments):
    calls.append(1)
    if len(calls) == 1:
        raise FloatingPointError("a bug in the solver")
    return solve(*arguments)


def vague_later(*arguments):
    """From the second solve on: 80 mm off, with a σ and a miss of 100 mm and a new finding."""
    calls.append(1)
    result, evidence = solve(*arguments)
    if len(calls) > 1:
        T = result.T_parent_child @ se3.from_rotvec_xyz([0, 0, 0, 0.08, 0, 0])
        findings = (Finding("scale", "The print may be wrong."),)
        result = replace(result, verdict="weak", T_parent_child=T, covariance=0.01 * np.eye(6), findings=findings)
        result = replace(result, expected_miss_m=0.1)
    return result, evidence


def make_raise(owner, name, is_over):
    original = getattr(owner, name)

    def step(*arguments):
        if not is_over():
            calls.append(name)
            raise FloatingPointError(f"a bug in {name}")
        return original(*arguments)

    setattr(owner, name, step)


def slow_snapshot(intake, now_s, whole):
    """Every one outlasts the time to a repeated request, and the first also the patience with a silent buffer."""
    if whole:
        time.sleep(0.5 + (RETRY_S if calls else PATIENCE_S))
        calls.append(1)
    return snapshot(intake, now_s, whole)


if fault == "dies_saving":
    os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
elif fault == "each_step_raises":
    make_raise(Expectation, "after", lambda: "after" in calls)
    make_raise(Ledger, "offer", lambda: "offer" in calls)
    make_raise(watch, "read", release.exists)
elif fault == "slow_snapshot":
    Intake.snapshot = slow_snapshot
else:
    job.solve = {"held": held, "raises_once": raises_once, "vague_later": vague_later}[fault]
sys.exit(run("pose_buffer" if fault == "slow_snapshot" else "calibrator"))
