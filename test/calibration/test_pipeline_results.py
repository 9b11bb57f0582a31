"""Data that hold an answer."""

import json

import numpy as np
import pytest
import torch
from runs import KNOCK, altered, assert_good, codes, run, scrambled

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.errors import Cancelled
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import MOUNTINGS
from handeye_gan.geometry.stream import join
from handeye_gan.io.tables import read_table
from handeye_gan.sim import panda
from handeye_gan.sim.rig import FRAMES, Rig
from handeye_gan.sim.sensors import Sensors


def test_the_simulated_arm_is_a_panda_within_its_limits():
    np.testing.assert_allclose(panda.flange(np.zeros(7))[:3, 3], [0.088, 0, 0.926], atol=1e-12)
    for seed, mounting in enumerate(MOUNTINGS * 3):
        q = Rig(mounting, seed).joints(np.arange(0, 150, 0.02))
        assert (q > panda.LOWER_RAD).all() and (q < panda.UPPER_RAD).all()


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("stamped", [True, False])
def test_a_path_calibrates_with_or_without_stamps_and_order(mounting, stamped):
    robot, camera, X = run(mounting, 1)
    streams = (robot, camera) if stamped else (scrambled(robot), scrambled(camera))
    result = calibrate(*streams, mounting=mounting)
    assert_good(result, X, 0.05, 0.5)
    assert result.time_offset_s == (pytest.approx(0.04, abs=0.002) if stamped else None)
    assert (abs(se3.difference(X, result.T_parent_child)) < 4 * np.sqrt(np.diag(result.covariance))).all()
    facts = json.loads(json.dumps(result.as_dict(), allow_nan=False))
    assert 0 < facts["estimate"]["quality"] <= 1 and facts["estimate"]["translation"] != facts["translation"]


@pytest.mark.parametrize(("count", "mounting"), [(8, MOUNTINGS[0]), (9, MOUNTINGS[1]), (30, MOUNTINGS[0])])
def test_separate_stops_calibrate_in_any_order(count, mounting):
    rig, times_s = Rig(mounting, count), 2.5 * np.arange(count)
    camera = PoseStream(Sensors().noisy(rig.T_camera_target(times_s), np.random.default_rng(0)))
    result = calibrate(PoseStream(rig.T_base_effector(times_s)), scrambled(camera), mounting=mounting)
    assert_good(result, rig.X, 0.5, 4)


def test_the_same_seed_gives_the_same_result_and_leaves_torch_as_it_was():
    robot, camera, _ = run()
    threads, state = torch.get_num_threads(), torch.get_rng_state()
    a, b, c = (calibrate(robot, camera, seed=seed).as_dict() | {"solve_time_s": 0} for seed in (5, 5, 6))
    assert a == b and a["estimate"] != c["estimate"]
    assert torch.get_num_threads() == threads and torch.equal(torch.get_rng_state(), state)


def test_clocks_from_different_epochs_that_drift_are_fitted():
    robot, camera, X = run(offset_s=1.7e9, drift=5e-4)
    result = calibrate(robot, camera)
    assert_good(result, X)
    assert result.time_offset_s == pytest.approx(1.7e9 + 0.01, abs=0.003, rel=0)
    assert result.as_dict()["clock_drift"] == pytest.approx(5e-4, abs=1.5e-4)


def test_stamps_that_fit_no_clock_are_ignored_and_named():
    robot, camera, X = run()
    result = calibrate(robot, PoseStream(camera.xyz_xyzw, np.random.default_rng(0).permutation(camera.stamps_s)))
    assert_good(result, X)
    assert "clock" in codes(result) and result.time_offset_s is None


def test_partial_overlap_outliers_and_failed_detections_are_left_out():
    robot, camera, X = run(seed=2, duration_s=60, outlier_share=0.2)
    rows = camera.xyz_xyzw[:-250].copy()
    rows[:10], rows[10:15, 3:] = np.nan, 0
    result = calibrate(scrambled(robot[600:]), scrambled(PoseStream(rows)))
    assert_good(result, X)
    assert {"outliers", "failed_poses"} <= set(codes(result)) and "15 camera row" in result.findings[-1].message


def test_a_long_idle_spell_carries_no_weight():
    robot, camera, X = run()
    idle_s, rng = np.arange(-900, 0, 0.05), np.random.default_rng(0)
    still = PoseStream(np.tile(robot.xyz_xyzw[0], (len(idle_s), 1)), idle_s)
    biased = Rig().T_camera_target(np.zeros(len(idle_s))) @ se3.from_rotvec_xyz([0, 0, 0, 0, 0, 0.001])
    assert_good(calibrate(join([still, robot]), join([PoseStream(Sensors().noisy(biased, rng), idle_s), camera])), X)


@pytest.mark.parametrize("stamped", [True, False])
def test_half_turned_boards_are_turned_back(stamped):
    robot, camera, X = run(seed=3)
    turned = np.random.default_rng(0).random(len(camera)) < 0.45
    camera = altered(camera, turned, right=se3.from_rotvec_xyz([0, 0, np.pi, 0.2, 0.125, 0]))
    result = calibrate(robot, camera if stamped else scrambled(camera))
    assert_good(result, X)
    assert "half_turns" in codes(result) and result.as_dict()["inlier_share"] > 0.95


@pytest.mark.parametrize("stamped", [True, False])
def test_both_sides_of_a_moved_target_are_used(stamped):
    robot, camera, X = run(seed=4)
    camera = altered(camera, camera.stamps_s > 22, right=KNOCK)
    result = calibrate(robot, camera if stamped else scrambled(camera))
    assert_good(result, X)
    assert "target_moved" in codes(result) and result.as_dict()["inlier_share"] > 0.95


@pytest.mark.parametrize("when_s", [10, 28])
def test_a_knocked_camera_gives_the_new_pose_and_no_blend(when_s):
    robot, camera, X = run(seed=4)
    result = calibrate(robot, altered(camera, camera.stamps_s > when_s, left=se3.inverse(KNOCK)))
    assert_good(result, X @ KNOCK)
    assert f"{when_s} s into the recording" in result.findings[codes(result).index("camera_moved")].message


@pytest.mark.parametrize("method", ["batch", "new-batch", "kl", "frobenius", "kronecker", "park"])
def test_each_analytic_method_can_start_the_solve(method):
    robot, camera, X = run()
    result = calibrate(robot, camera, method=method)
    assert_good(result, X)
    assert (result.as_dict()["started_from"] == method) != ("method" in codes(result))


def test_without_refinement_the_answer_is_the_methods_own_and_never_good():
    robot, camera, X = run()
    result, evidence = solve(robot, camera, Settings(refine=False))
    assert result.verdict == "weak" and codes(result)[0] == "unrefined"
    np.testing.assert_array_equal(result.T_parent_child, evidence.starts[0].X)
    assert 0.05 < se3.distance_deg_mm(result.T_parent_child, X)[0] < 10


def test_a_solve_goes_on_from_the_last_one_and_gives_the_childs_pose():
    robot, camera, _ = run()
    last = solve(robot, camera[:500], Settings())[1].match.fit
    result, _ = solve(robot, camera, Settings(), FRAMES, last)
    assert_good(result, Rig().T_parent_child)
    assert (result.as_dict()["started_from"], result.child_frame) == ("last calibration", "camera_link")


def test_threads_are_capped_during_a_solve_and_progress_can_cancel_it():
    def progress(stage, share):
        if stage == "GAN":
            raise Cancelled(torch.get_num_threads())

    for threads in (1, 2):
        with pytest.raises(Cancelled, match=str(threads)):
            solve(*run()[:2], Settings(threads=threads), progress=progress)


def test_a_real_arm_calibrates_shuffled_and_unstamped(data):
    folder = data / "eth" / "arm"
    robot, camera = read_table(folder / "robot.csv"), read_table(folder / "camera.csv").inverted()
    X = se3.from_xyz_xyzw(json.loads((folder / "reference.json").read_text())["camera"])
    result = calibrate(scrambled(robot), scrambled(camera))
    deg, mm = se3.distance_deg_mm(result.T_parent_child, X)
    assert deg < 0.5 and mm < 7, "OpenCV's paired solvers lie within 0.32° and 6.7 mm"
