"""People stop the arm and let the camera run."""

import numpy as np
import pytest
from runs import KNOCK, altered, codes, scrambled, sigmas_off
from simulation import habits
from simulation.workcell import Flaws, WorkCell

from handeye_gan import PoseStream
from handeye_gan.calibration.adjustment import folds
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream

STOP_S = habits.REST_S + habits.MOVE_S


def rests(seed=0, count=15, cycles=1, mounting="eye-in-hand"):
    cell = WorkCell(mounting, seed, Flaws())
    return cell, *habits.resting(cell, habits.stop_angles(cell, count), 0.3, cycles)


def rest_count(camera):
    return len(np.unique(camera.stamps_s // STOP_S))


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("has_corners", [True, False])
def test_a_rest_is_one_view_and_a_flawless_arm_gets_no_finding(mounting, has_corners):
    cell, *streams = rests(3, mounting=mounting)
    result, evidence = solve(*(streams if has_corners else habits.without_corners(streams)), Settings(mounting))
    assert codes(result) == [] and sigmas_off(result, cell.rig.X) < 3.5
    assert len(evidence.fit.views) == rest_count(streams[1]) and evidence.fit.views.frames.sum() == len(streams[1])


@pytest.mark.parametrize("form", ["stamped", "rows", "shuffled"])
def test_more_frames_of_the_same_views_do_not_narrow_sigma(form):
    cell, robot, camera = rests(1)
    hands = robot[np.searchsorted(robot.stamps_s, camera.stamps_s - habits.LATENCY_S)]
    rows = ArmStream.of(robot.chain, hands.angles, None), PoseStream(camera.xyz_xyzw)
    firsts = np.unique(camera.stamps_s // STOP_S, return_index=True)[1]
    once = solve(*(stream[firsts] for stream in rows), Settings(paired=True))[0]
    streams = {"stamped": habits.without_corners((robot, camera)), "rows": rows, "shuffled": (robot, scrambled(camera))}
    result = solve(*streams[form], Settings(paired=form == "rows"))[0]
    widest = 2 if form == "shuffled" else 1.4  # without a clock, a view says nothing along the robot's path
    assert codes(result) == [] and 0.7 < np.sqrt(np.trace(result.covariance) / np.trace(once.covariance)) < widest


def test_a_stop_that_recurs_stays_in_one_fold_and_counts_once():
    _, *once = rests(2, 10)
    _, *thrice = rests(2, 10, cycles=3)
    (first, _), (result, evidence) = (solve(*streams, Settings()) for streams in (once, thrice))
    fit = evidence.fit
    assert codes(result) == [] and (fit.stop_count, fit.repeats) == (rest_count(once[1]), 3)
    for halvings in (3, 4):
        labels = folds.by_place({"": fit}, halvings)[""]
        assert all(len(set(labels[fit.stops == stop])) == 1 for stop in range(fit.stop_count))
    assert np.trace(result.covariance) > 0.5 * np.trace(first.covariance)


@pytest.mark.parametrize("at_s", [8 * STOP_S - 0.5, 8 * STOP_S + 1, 19 * STOP_S - 0.5, 19 * STOP_S + 1])
def test_a_knock_between_rests_or_within_one_is_never_averaged_away(at_s):
    cell, robot, camera = rests(1, 20)
    result = solve(robot, altered(camera, camera.stamps_s > at_s, left=se3.inverse(KNOCK)), Settings())[0]
    assert {"camera_moved", "target_moved"} & set(codes(result))
    if at_s < 10 * STOP_S:
        assert "camera_moved" in codes(result) and sigmas_off(result, cell.rig.X @ KNOCK) < 4


def test_a_wild_frame_does_not_shift_its_rest():
    cell, robot, camera = rests(1)
    clean = solve(robot, PoseStream(camera.xyz_xyzw, camera.stamps_s), Settings())[0]
    spoiled = solve(robot, altered(camera, np.arange(len(camera)) % 9 == 4, left=KNOCK), Settings())[0]
    assert codes(spoiled) == [] and se3.distance_deg_mm(clean.T_parent_child, spoiled.T_parent_child)[1] < 0.05
