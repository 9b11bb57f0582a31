"""Solves that start from the simulator's truth, for tests of what comes after the search."""

import numpy as np
from simulation.sensors import Sensors

from handeye_gan.calibration.adjustment.variables import Clock
from handeye_gan.calibration.adjustment.variables.poses import plain_state
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.settings import Settings


def solve_from(rig, robot, camera, settings=None, frames=None, offset_s=Sensors.offset_s):
    """Solves two stamped streams as if an earlier solve had found the rig's poses and that clock offset."""
    settings = settings or Settings(rig.mounting)
    recording = Recording((robot, camera), settings, np.random.default_rng(0))
    last = Fit(recording, recording.views, plain_state(rig.X, rig.Y, Clock.at(offset_s, 0)))
    result, evidence = solve(robot, camera, settings, frames, last)
    assert not evidence.search.starts, "the known poses did not spare the search"
    return result, evidence
