"""Data that hold no sound answer, and the cause that must be named."""

import re

import numpy as np
import pytest
from runs import KNOCK, altered, assert_good, assert_rejected, codes, run, scaled, scrambled

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.creep import creep_of
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import Sensors

T = np.arange(0, 40, 0.05)


def streams_of(vectors):
    """The robot takes these poses, and the simulator's camera watches its board."""
    rig = Rig()
    H = rig.T_base_effector(np.array(0.0)) @ se3.from_rotvec_xyz(vectors)
    C = Sensors().noisy(se3.inverse(H @ rig.X) @ rig.Y, np.random.default_rng(0))
    return PoseStream(H, T[: len(H)]), PoseStream(C, T[: len(H)])


def wander(amplitudes):
    return np.sin(np.outer(T, [0.7, 0.53, 0.31, 0.43, 0.61, 0.83]) + np.arange(6)) * amplitudes


@pytest.mark.parametrize("count", [0, 1, 5])
def test_too_few_poses(count):
    robot, camera, _ = run()
    assert_rejected(calibrate(robot, camera[::100][:count]), "too_few_poses", f"{count} camera poses")


def test_a_four_axis_robot_is_told_which_component_is_lost_and_how_to_move():
    result = calibrate(*streams_of(wander([0, 0, 0.8, 0.1, 0.1, 0.05])))
    assert_rejected(result, "degenerate_motion", "only about the hand's z axis")
    assert "tilt the hand about its x axis by ±20°" in result.findings[0].message


def test_translation_alone_determines_no_position():
    assert_rejected(calibrate(*streams_of(wander([0, 0, 0, 0.1, 0.1, 0.05]))), "degenerate_motion", "hardly rotates")


def test_small_tilts_are_weak_with_the_largest_sigma_along_the_weak_axis():
    result = calibrate(*streams_of(wander([0.025, 0.025, 0.8, 0.1, 0.1, 0.05])))
    assert result.verdict == "weak" and "degenerate_motion" in codes(result)
    assert np.diag(result.covariance)[3:].argmax() == 2


@pytest.mark.parametrize("which", ["robot", "camera"])
def test_a_frozen_stream_is_named(which):
    streams = dict(zip(("robot", "camera"), run(), strict=False))
    streams[which] = PoseStream(streams[which].xyz_xyzw[[0] * len(streams[which])], streams[which].stamps_s)
    assert_rejected(calibrate(**streams), "frozen_stream", f"The {which}'s pose never changes")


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


@pytest.mark.parametrize(("factors", "words"), [((1000, 1), "robot's positions"), ((1, 1000), "millimetres")])
def test_millimetres_are_named(factors, words):
    assert_rejected(calibrate(*map(scaled, run()[:2], factors)), "units", words)


@pytest.mark.parametrize("factor", [0.8, 1.1])
def test_a_wrong_square_size_is_answered_with_the_one_that_fits(factor):
    robot, camera, _ = run()
    result, _ = solve(robot, scaled(camera, factor), Settings(square_m=0.025 * factor))
    assert_rejected(result, "scale")
    assert float(re.search(r"fits is (\S+) m", result.findings[0].message)[1]) == pytest.approx(0.025, rel=0.003)


def test_a_slight_misprint_is_named_and_widens_sigma_to_cover_the_error():
    robot, camera, X = run()
    result = calibrate(robot, scaled(camera, 1.01))
    assert "scale" in codes(result)
    assert (abs(se3.difference(X, result.T_parent_child)) < 2.5 * np.sqrt(np.diag(result.covariance))).all()


def test_inverted_poses_and_the_wrong_mounting_are_one_finding():
    robot, camera, _ = run()
    for result in (calibrate(robot, camera.inverted()), calibrate(robot, camera, mounting="eye-to-hand")):
        assert_rejected(result, "direction", "mounting")
        assert "--camera-pose" in result.findings[0].message


def test_quaternions_in_the_other_order_are_named():
    robot, camera, _ = run()
    wxyz = PoseStream(camera.xyz_xyzw[:, [0, 1, 2, 6, 3, 4, 5]], camera.stamps_s)
    assert_rejected(calibrate(robot, wxyz), "quaternion_order", "The camera's quaternions fit as w x y z")


def test_a_knock_gives_no_result_where_its_side_is_unknown_or_too_short():
    robot, camera, _ = run(seed=4)
    knocked = altered(camera, camera.stamps_s > 20, left=KNOCK)
    assert_rejected(calibrate(robot, scrambled(knocked)), "camera_moved", "two groups")
    result = calibrate(robot, altered(camera, camera.stamps_s > 39.2, left=KNOCK))
    assert result.verdict == "rejected" and "camera_moved" in codes(result)


@pytest.mark.parametrize("slip", [[0.02, 0.03, -0.02, 0, 0, 0], [0, 0, 0, 0.005, 0, 0.006]])
def test_a_slipping_camera_is_named_and_sigma_covers_its_last_pose(slip):
    robot, camera, X = run()
    steps = se3.from_rotvec_xyz(np.linspace(0, 1, len(camera))[:, None] * slip)
    result = calibrate(robot, altered(camera, ..., left=se3.inverse(steps)))
    assert (result.verdict, codes(result)[0]) == ("weak", "camera_moved") and "slipping" in result.findings[0].message
    assert (abs(se3.difference(X @ steps[-1], result.T_parent_child)) < 3 * np.sqrt(np.diag(result.covariance))).all()


def test_a_slipping_target_is_not_blamed_on_the_camera():
    robot, camera, X = run()
    steps = se3.from_rotvec_xyz(np.linspace(0, 1, len(camera))[:, None] * [0, 0, 0, 0.004, 0.004, 0])
    result, evidence = solve(robot, altered(camera, ..., right=steps), Settings())
    assert_good(result, X)
    assert creep_of(evidence.match.fit).finding.code == "target_moved"


@pytest.mark.parametrize(("count", "since"), [(15, 5), (20, 2)])
@pytest.mark.parametrize("mounting", ["eye-in-hand", "eye-to-hand"])
def test_stops_before_a_late_knock_do_not_give_the_stale_pose(mounting, count, since):
    rig, times_s = Rig(mounting, 3), 2.5 * np.arange(count)
    camera = PoseStream(Sensors().noisy(rig.T_camera_target(times_s), np.random.default_rng(0)), times_s)
    robot, camera = PoseStream(rig.T_base_effector(times_s), times_s), altered(camera, slice(-since, None), left=KNOCK)
    assert_rejected(calibrate(robot, camera, mounting=mounting), "camera_moved")


def test_slipping_shows_in_fifteen_stops():
    rig, times_s = Rig(seed=3), 2.5 * np.arange(15)
    camera = PoseStream(Sensors().noisy(rig.T_camera_target(times_s), np.random.default_rng(0)), times_s)
    steps = se3.from_rotvec_xyz(np.linspace(0, 1, 15)[:, None] * se3.as_rotvec_xyz(KNOCK))
    result = calibrate(PoseStream(rig.T_base_effector(times_s), times_s), altered(camera, ..., left=steps))
    assert result.verdict == "weak" and "slipping" in result.findings[0].message


@pytest.mark.parametrize(("seed", "duration_s"), [(0, 3.5), (2, 7), (16, 3.5)])
def test_a_short_path_is_not_good_where_the_detectors_error_follows_the_view(seed, duration_s):
    robot, camera, X = run(seed=seed, duration_s=20)
    camera, rng = camera[(camera.stamps_s > 10) & (camera.stamps_s < 10 + duration_s)], np.random.default_rng(seed)
    C = camera.as_matrices()
    phases = np.c_[C[:, :3, 3] / 0.1, C[:, :3, :3].reshape(-1, 9) / 0.6] @ rng.normal(size=(12, 6))
    bias = np.sin(phases + rng.uniform(0, 7, 6)) * [0.0074, 0.0074, 0.0022, 0.0007, 0.0007, 0.0017]
    result = calibrate(robot, altered(camera, ..., right=se3.from_rotvec_xyz(bias)))
    assert se3.distance_deg_mm(result.T_parent_child, X)[0] > 1 and result.verdict == "weak"


def test_failed_detections_at_the_very_end_are_no_knock():
    robot, camera, X = run()
    wild = se3.from_rotvec_xyz(np.random.default_rng(0).normal(0, 0.2, (15, 6)))
    assert_good(calibrate(robot, altered(camera, slice(-15, None), right=wild)), X)


def test_a_symmetric_path_without_stamps_is_ambiguous():
    half = np.random.default_rng(0).uniform(-1, 1, (10, 6)) * [0.4, 0.4, 0.6, 0.1, 0.1, 0.1]
    robot, camera = streams_of(np.r_[half, half * [-1, -1, 1, -1, -1, 1]])
    assert_rejected(calibrate(scrambled(robot), scrambled(camera, 1)), "ambiguous", "180°")
    assert_good(calibrate(robot, camera), Rig().X, 0.5, 4)


def test_the_verdict_follows_the_limits_on_sigma():
    robot, camera, _ = run()
    sigma_mm = 1e3 * np.sqrt(np.diag(calibrate(robot, camera).covariance))[3:].max()
    results = [solve(robot, camera, Settings(good_mm=sigma_mm / excess))[0] for excess in (0.9, 2, 5)]
    assert [result.verdict for result in results] == ["good", "weak", "rejected"]
    assert [codes(result) for result in results] == [[], ["uncertain"], ["uncertain"]]


@pytest.mark.parametrize(("method", "words"), [("park", "paired"), ("kl", "forward in time")])
def test_a_method_that_needs_stamps_says_so(method, words):
    robot, camera, _ = run()
    assert_rejected(calibrate(robot, scrambled(camera), method=method), "method", words)


@pytest.mark.parametrize("arguments", [{"mounting": "up"}, {"method": "magic"}, {"seed": -1}, {"robot": np.eye(4)}])
def test_unusable_arguments_raise(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        calibrate(**{"robot": run()[0], "camera": run()[1], **arguments})
