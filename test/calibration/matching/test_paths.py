"""Matching streams by their stamps and their path."""

import numpy as np
import pytest
from runs import (
    altered,
    assert_good,
    assert_rejected,
    codes,
    run,
    scrambled,
    sigmas_off,
    streams_of,
)

from handeye_gan import PoseStream, calibrate
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig


@pytest.mark.parametrize("which", ["robot", "camera"])
@pytest.mark.parametrize("when_s", [8, 25])
def test_a_stream_that_freezes_on_the_way_is_named_and_its_live_part_used(which, when_s):
    robot, camera, X = run()
    streams = {"robot": robot, "camera": camera}
    stamps = streams[which].stamps_s
    index = np.minimum(np.arange(len(stamps)), np.searchsorted(stamps, when_s))
    streams[which] = PoseStream(streams[which].xyz_xyzw[index], stamps)
    result = calibrate(**streams)
    assert_good(result, X, 0.2, 2)
    assert which in result.findings[codes(result).index("frozen_stream")].message


@pytest.mark.parametrize("stamped", [True, False])
def test_streams_from_different_runs_do_not_match(stamped):
    robot, camera = run(seed=5)[0], run(seed=6)[1]
    assert_rejected(calibrate(robot, camera if stamped else scrambled(camera)), "no_match", "same run")


def test_a_path_that_fills_its_space_does_not_match_by_chance():
    rng = np.random.default_rng(0)
    clouds = rng.uniform(-1, 1, (2, 60_000, 6)) * [0.15, 0.15, 0.15, 0.02, 0.02, 0.02]
    robot, camera = (se3.from_rotvec_xyz(cloud) for cloud in clouds)
    camera = se3.inverse(camera[:600] @ Rig().X) @ se3.from_rotvec_xyz([0, 0, 0, 0, 0, 0.5])
    assert calibrate(PoseStream(robot), PoseStream(camera)).verdict == "rejected"


def test_a_symmetric_path_without_stamps_is_ambiguous():
    half = np.random.default_rng(0).uniform(-1, 1, (10, 6)) * [0.4, 0.4, 0.6, 0.1, 0.1, 0.1]
    robot, camera = streams_of(np.r_[half, half * [-1, -1, 1, -1, -1, 1]])
    assert_rejected(calibrate(scrambled(robot), scrambled(camera, 1)), "ambiguous", "180°")
    assert_good(calibrate(robot, camera), Rig().X, 0.5, 4)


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


@pytest.mark.parametrize("stamped", [True, False])
def test_half_turned_boards_are_turned_back(stamped):
    robot, camera, X = run(seed=3)
    turned = np.random.default_rng(0).random(len(camera)) < 0.45
    camera = altered(camera, turned, right=se3.from_rotvec_xyz([0, 0, np.pi, 0.2, 0.125, 0]))
    result = calibrate(robot, camera if stamped else scrambled(camera))
    assert_good(result, X)
    assert "half_turns" in codes(result) and result.as_dict()["inlier_share"] > 0.95


@pytest.mark.parametrize("jump_s", [-3, -0.2, 0.05, 0.4, 5])
@pytest.mark.parametrize("when_s", [20, 37])
def test_a_clock_that_jumps_is_no_moved_camera(jump_s, when_s):
    robot, camera, X = run(seed=1)
    result = calibrate(robot, PoseStream(camera.xyz_xyzw, camera.stamps_s + jump_s * (camera.stamps_s > when_s)))
    assert_good(result, X)
    assert set(codes(result)) <= {"clock", "outliers"}


@pytest.mark.parametrize("size", [1, 5])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_drifting_track_is_named_and_solved_on_short_motions(seed, size):
    robot, camera, X = run(seed=seed)
    walk = np.random.default_rng(seed).normal(size=(len(camera), 6)) * 2e-4 + [1e-4, 0, 2e-4, 1e-4, -1e-4, 0]
    result = calibrate(robot, altered(camera, ..., right=se3.from_rotvec_xyz(size * np.cumsum(walk, 0))))
    assert codes(result)[0] == "drift" and "camera_moved" not in codes(result)
    assert sigmas_off(result, X) < 4 and se3.distance_deg_mm(result.T_parent_child, X)[1] < 3 * size
