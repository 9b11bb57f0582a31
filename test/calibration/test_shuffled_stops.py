"""Rows that are only presumed to be in order."""

import numpy as np

from handeye_gan import PoseStream, calibrate
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import Sensors
from handeye_gan.sim.stops import at_stops, star


def test_a_shuffled_star_that_roughly_fits_as_it_lies_is_refused():
    rig = Rig("eye-to-hand", 8029, cycle_s=10)
    robot, camera = at_stops(rig, star()[:7], Sensors(), np.random.default_rng(0))
    result = calibrate(robot, PoseStream(camera.xyz_xyzw[[2, 3, 0, 1, 5, 6, 4]]), mounting=rig.mounting)
    assert (result.verdict, result.findings[0].code) == ("rejected", "ambiguous")
