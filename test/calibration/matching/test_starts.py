"""What the GAN can start, and how its starts are shown."""

import numpy as np
import pytest
from runs import assert_good, assert_rejected, run, scrambled
from simulation.sensors import Sensors

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration import summary
from handeye_gan.calibration.matching.matcher import Matcher
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.recording.readings import record
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.registration.register import LEAST_OVERLAP, PROMISING, Registrar
from handeye_gan.calibration.settings import MOUNTINGS, Settings
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig
from handeye_gan.solvers import pose_gan
from handeye_gan.solvers.interface import Estimate, silent


def assert_started_by_gan(robot, camera, rig, deg=0.1, mm=1.0):
    result = calibrate(scrambled(robot), scrambled(camera, 1), mounting=rig.mounting)
    assert_good(result, rig.X, deg, mm)
    assert result.as_dict()["started_from"] == "gan"


def overlapping(rig, late_s, outlier_share):
    sensors = Sensors(outlier_share=outlier_share)
    return sensors.robot(rig, 0, 60), sensors.camera(rig, late_s, late_s + 60, np.random.default_rng(0))


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_the_gan_starts_streams_that_overlap_in_part_and_hold_outliers(mounting):
    rig = Rig(mounting, 2)
    assert_started_by_gan(*overlapping(rig, 25, 0.3), rig)


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_the_gan_starts_a_robot_that_works_mostly_out_of_the_cameras_sight(mounting):
    rig, sensors, rng = Rig(mounting, 3), Sensors(), np.random.default_rng(0)
    stations = se3.from_rotvec_xyz(np.outer([0, 1, -1, 2], [0, 0, 0.7, 0.1, -0.1, 0.05]))
    hand = [T @ sensors.robot(rig, 30 * k, 30 * (k + 1)).as_matrices() for k, T in enumerate(stations)]
    assert_started_by_gan(PoseStream(np.concatenate(hand)), sensors.camera(rig, 0, 30, rng), rig)


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_the_gan_starts_stops_of_which_the_camera_saw_only_some(mounting):
    rig, times_s = Rig(mounting, 4), 2.5 * np.arange(24)
    camera = Sensors().noisy(rig.T_camera_target(times_s[:14]), np.random.default_rng(0))
    assert_started_by_gan(PoseStream(rig.T_base_effector(times_s)), PoseStream(camera), rig, 0.4, 4)


def test_registration_keeps_a_true_start_whichever_poses_it_samples():
    rig = Rig(seed=2)
    robot, camera = overlapping(rig, 29, 0.3)  # 36% of the camera's poses lie on the path
    recording = record(scrambled(robot), scrambled(camera), Settings(), np.random.default_rng(0))[-1]
    registrars = (Registrar(recording, np.random.default_rng(seed)) for seed in range(20))
    assert max(registrar.from_estimate(rig.X, rig.Y).distance for registrar in registrars) < PROMISING


@pytest.mark.parametrize(
    ("settings", "role", "label"),
    [
        (Settings(), "start", "initial guess"),
        (Settings(refine=False), "answer", "gan alone"),
        (Settings(method="park"), "answer", "park alone"),
    ],
)
def test_only_a_method_that_ran_in_full_is_shown_as_an_answer(settings, role, label):
    robot, camera, _ = run()
    result = solve(robot, camera, settings)[0]
    assert result.as_dict()["estimate"]["role"] == role
    assert [each for each in summary.rows(result) if each.endswith(("guess", "alone"))] == [label]


def test_a_start_that_led_nowhere_is_no_estimate(monkeypatch):
    monkeypatch.setattr(pose_gan, "one_round", lambda *_: [Estimate(np.eye(4), "random", 0.1, np.eye(4))])
    robot, camera, X = run()
    result = calibrate(robot, camera)
    assert_good(result, X)
    assert (result.as_dict()["started_from"], result.as_dict()["estimate"]) == ("stamps", None)
    assert not any(label.startswith("gan") for label in summary.rows(result))


def test_unrelated_runs_have_no_estimate():
    result = calibrate(scrambled(run()[0]), scrambled(run(seed=1)[1]))
    assert_rejected(result, "no_match")
    assert result.as_dict()["estimate"] is None


@pytest.mark.parametrize("outlier_share", [0.03, 0.1])
def test_the_search_hardly_draws_the_outliers_among_the_frames_of_stops(outlier_share):
    rig, times_s, sensors = Rig(), np.repeat(2.5 * np.arange(20), 30), Sensors(outlier_share=outlier_share)
    true = rig.T_camera_target(times_s)
    seen = sensors.noisy(true, np.random.default_rng(0))
    streams = PoseStream(rig.T_base_effector(times_s[::30])), PoseStream(seen)
    recording = Recording(streams, Settings(), np.random.default_rng(0))
    is_outlier = np.linalg.norm(se3.local_coordinates(true, seen)[recording.centres.ids], axis=1) > 0.1
    assert is_outlier.mean() > 0.15 and recording.weights[is_outlier].sum() < 0.05


def test_lone_outliers_do_not_count_against_the_overlap():
    rig = Rig(seed=2)
    robot, camera = overlapping(rig, 32, 0.33)
    result = calibrate(scrambled(robot), scrambled(camera))
    assert_good(result, rig.X)
    assert result.as_dict()["inlier_share"] < LEAST_OVERLAP


@pytest.mark.parametrize(("late_s", "outlier_share"), [(42, 0.0), (42, 0.15), (0, 0.7)])
def test_too_little_overlap_and_too_many_outliers_are_refused_even_from_the_truth(late_s, outlier_share):
    rig, rng = Rig(seed=2), np.random.default_rng(0)
    recording = record(*map(scrambled, overlapping(rig, late_s, outlier_share)), Settings(), rng)[-1]
    assert not Matcher(recording, rng, silent).at(rig.X, rig.Y, "truth").is_valid
