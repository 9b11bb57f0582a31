"""A camera or a target that moved or slips."""

import numpy as np
import pytest
from known_poses import solve_from
from runs import KNOCK, altered, assert_good, assert_rejected, codes, run, scrambled
from simulation.sensors import Sensors

from handeye_gan import PoseStream, calibrate
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig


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
    result = solve_from(Rig(), robot, altered(camera, ..., left=se3.inverse(steps)))[0]
    assert (result.verdict, codes(result)[0]) == ("weak", "camera_moved") and "slipping" in result.findings[0].message
    assert (
        abs(se3.local_coordinates(X @ steps[-1], result.T_parent_child)) < 3 * np.sqrt(np.diag(result.covariance))
    ).all()


def test_a_slipping_target_is_not_blamed_on_the_camera():
    robot, camera, X = run()
    steps = se3.from_rotvec_xyz(np.linspace(0, 1, len(camera))[:, None] * [0, 0, 0, 0.004, 0.004, 0])
    result, _ = solve_from(Rig(), robot, altered(camera, ..., right=steps))
    assert_good(result, X)
    assert codes(result) == ["target_moved"] and "slipping" in result.findings[0].message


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


def test_failed_detections_at_the_very_end_are_no_knock():
    robot, camera, X = run()
    wild = se3.from_rotvec_xyz(np.random.default_rng(0).normal(0, 0.2, (15, 6)))
    assert_good(solve_from(Rig(), robot, altered(camera, slice(-15, None), right=wild))[0], X)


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


def test_a_run_of_bad_detections_is_no_move():
    robot, camera, X = run(seed=4)
    result = solve_from(Rig(seed=4), robot, altered(camera, abs(camera.stamps_s - 20) < 1.5, left=KNOCK))[0]
    assert_good(result, X)
    assert codes(result) == []
