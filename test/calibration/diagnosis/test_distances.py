"""A wrong print and a wrong focal length, from poses alone."""

import re

import numpy as np
import pytest
from known_poses import solve_from
from runs import (
    assert_rejected,
    codes,
    run,
    scaled,
    sigmas_off,
)
from simulation.sensors import Sensors
from simulation.stops import at_stops
from simulation.stops import steps as hand_steps

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig


@pytest.mark.parametrize("factor", [0.8, 1.1])
def test_a_wrong_square_size_is_answered_with_the_one_that_fits(factor):
    robot, camera, _ = run()
    result, _ = solve(robot, scaled(camera, factor), Settings(square_m=0.025 * factor))
    assert_rejected(result, "scale")
    assert float(re.search(r"fits is (\S+) m", result.findings[0].message)[1]) == pytest.approx(0.025, rel=0.003)


def test_a_slight_misprint_is_named_and_widens_sigma_to_cover_the_error():
    robot, camera, X = run()
    result = solve_from(Rig(), robot, scaled(camera, 1.01))[0]
    assert "scale" in codes(result)
    assert (abs(se3.local_coordinates(X, result.T_parent_child)) < 2.5 * np.sqrt(np.diag(result.covariance))).all()


def test_stretched_depth_is_blamed_on_the_lens_and_not_on_the_print():
    robot, camera, X = run()
    result = solve_from(Rig(), robot, PoseStream(camera.xyz_xyzw * [1, 1, 1.01, 1, 1, 1, 1], camera.stamps_s))[0]
    assert codes(result) == ["intrinsics", "uncertain"], "the nominal fit stays, and misses by 5 mm from a depth image"
    assert float(re.search(r"(\S+)% too long", result.findings[0].message)[1]) == pytest.approx(1, abs=0.15)
    assert sigmas_off(result, X) < 2.5


@pytest.mark.parametrize("seed", range(5))
def test_a_hand_that_only_pivots_shows_no_scale(seed):
    rng, rig = np.random.default_rng(seed), Rig(seed=seed, cycle_s=10)
    result = calibrate(*at_stops(rig, hand_steps("pivot", 30, rng), Sensors(noise_mm=2), rng))
    assert codes(result) == [] and sigmas_off(result, rig.X) < 4
