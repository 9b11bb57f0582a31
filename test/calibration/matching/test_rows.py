"""Stops whose rows are in order, or are said to be."""

import subprocess
import sys

import numpy as np
import pytest
from runs import (
    KNOCK,
    altered,
    assert_good,
    codes,
    run,
    scrambled,
    sigmas_off,
)
from simulation.sensors import Sensors
from simulation.stops import at_stops, star
from simulation.stops import steps as hand_steps

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.settings import MOUNTINGS
from handeye_gan.sim.rig import Rig


@pytest.mark.parametrize(("count", "mounting"), [(8, MOUNTINGS[0]), (9, MOUNTINGS[1]), (30, MOUNTINGS[0])])
def test_separate_stops_calibrate_in_any_order(count, mounting):
    rig, times_s = Rig(mounting, count), 2.5 * np.arange(count)
    camera = PoseStream(Sensors().noisy(rig.T_camera_target(times_s), np.random.default_rng(0)))
    result = calibrate(PoseStream(rig.T_base_effector(times_s)), scrambled(camera), mounting=mounting)
    assert_good(result, rig.X, 0.5, 4)


def stops(steps, seed=0, mounting="eye-in-hand", **sensing):
    rig = Rig(mounting, seed, cycle_s=10)
    return *at_stops(rig, steps, Sensors(**sensing), np.random.default_rng(seed)), rig.X


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("seed", range(3))
def test_a_star_is_solved_by_its_rows_and_shuffled_never_gives_its_twin(seed, mounting):
    robot, camera, X = stops(star(), seed, mounting)
    result = calibrate(robot, camera, mounting=mounting)
    assert_good(result, X, 0.3, 3)
    assert result.as_dict()["started_from"] == "rows"
    shuffled = calibrate(robot, scrambled(camera, seed), mounting=mounting)
    assert codes(shuffled) == ["ambiguous"] or sigmas_off(shuffled, X) < 4


@pytest.mark.parametrize("count", [3, 4, 5, 6])
@pytest.mark.parametrize("seed", range(5))
def test_a_few_pairs_give_an_answer_whose_sigma_admits_it(count, seed):
    robot, camera, X = stops(hand_steps("random", count, np.random.default_rng(seed)), seed)
    result = calibrate(robot, camera, paired=True)
    assert sigmas_off(result, X) < 4 and set(codes(result)) <= {"uncertain", "degenerate_motion"}


def test_swapped_and_bad_rows_are_left_out_and_named():
    robot, camera, X = stops(hand_steps("random", 14, np.random.default_rng(0)))
    rows = altered(camera, [10], left=KNOCK @ KNOCK).xyz_xyzw[[0, 1, 2, 4, 3, *range(5, 14)]]
    rows[0] = np.nan
    result = calibrate(robot, PoseStream(rows), paired=True)
    assert_good(result, X, 0.5, 4)
    assert "Row(s) 4, 5, 11," in result.findings[codes(result).index("outliers")].message


def test_a_bad_stop_that_was_recorded_twice_accounts_for_both_rows():
    robot, camera, _ = stops(hand_steps("random", 14, np.random.default_rng(0))[np.r_[0:7, 6:14]])
    result = calibrate(robot, altered(camera, [6, 7], left=KNOCK @ KNOCK), paired=True)
    assert result.as_dict()["rows_used"] == 13
    assert "Row(s) 7 (and 1 more at that stop)," in result.findings[codes(result).index("outliers")].message


def test_paired_rows_must_be_as_many():
    robot, camera, _ = stops(star())
    with pytest.raises(ValueError, match="17 robot and 16 camera"):
        calibrate(robot, camera[1:], paired=True)


def test_streams_of_equal_length_that_are_some_rows_apart_are_matched_by_their_path():
    robot, camera, X = run(robot_hz=19)
    assert_good(calibrate(PoseStream(robot.xyz_xyzw[2:]), PoseStream(camera.xyz_xyzw[:-2])), X, 0.05, 0.5)


def test_paired_rows_load_no_torch(tmp_path):
    for name, stream in zip(("robot", "camera"), stops(star()), strict=False):
        np.savetxt(tmp_path / name, stream.xyz_xyzw)
    code = "import sys; from handeye_gan.cli.main import main; sys.exit(main() or 'torch' in sys.modules)"
    subprocess.run(
        [sys.executable, "-c", code, "calibrate", "--robot", "robot", "--camera", "camera"], cwd=tmp_path, check=True
    )
