"""Little data and small changes must not be reported as causes, and what the data cannot show must be said."""

import numpy as np
import pytest
from known_poses import solve_from
from runs import altered, assert_rejected, codes, run, scaled, sigmas_off, streams_of, wander
from simulation import habits
from simulation.arms import FIVE_AXES
from simulation.corners import seen_corners
from simulation.sensors import Sensors
from simulation.stops import at_stops, star
from simulation.workcell import CENTRE, OPTICS, TABLE, Flaws, WorkCell

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.findings import Finding, once_each
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, Known, Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.resection import Resection
from handeye_gan.online.record import Record
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.rig import Rig

KNOWN = Known(2, Rig().X[2, 3])
LEVEL_X = se3.from_rotvec_xyz([0.01, 0.02, 0.3, 0.02, 0.01, 0.05])


@pytest.mark.parametrize(("seed", "duration_s"), [(0, 5), (1, 8), (1, 12), (2, 8), (5, 12), (8, 8)])
def test_a_flawed_arms_first_seconds_show_no_slip(seed, duration_s):
    rig = Rig(seed=seed, flaw=1)
    camera = seen_corners(rig, np.arange(0.1, duration_s, 0.1), OPTICS, INTRINSICS, np.random.default_rng(seed), 0.03)
    result = solve_from(rig, Sensors(joints=True).robot(rig, 0, duration_s + 0.1), camera, offset_s=0.03)[0]
    assert set(codes(result)) <= {"kinematics", "uncertain"}


@pytest.mark.parametrize(("step_m", "found"), [(0.0012, []), (0.003, ["camera_moved"])])
def test_a_move_of_a_millimetre_is_no_finding(step_m, found):
    robot, camera, _ = run(noise_deg=0.02, noise_mm=0.05)
    knock = se3.from_rotvec_xyz([0, 0, 0, step_m, 0, 0])
    assert codes(calibrate(robot, altered(camera, camera.stamps_s > 20, left=knock))) == found


@pytest.mark.parametrize(
    ("flaws", "causes"),
    [
        (Flaws(print_scale=(1.0009, 1.0009)), set()),
        (Flaws(bow_m=0.0008), set()),
        (Flaws(geometry=1, bow_m=0.001), {"kinematics"}),
    ],
)
def test_from_poses_alone_a_bow_or_a_tolerable_misprint_is_no_flaw_of_the_arm_or_the_lens(flaws, causes):
    for seed in range(4):
        cell = WorkCell(MOUNTINGS[seed % 2], seed, flaws)
        result = solve_from(cell.rig, *habits.without_corners(habits.moving(cell, 30)))[0]
        assert set(codes(result)) - {"uncertain"} == causes


@pytest.mark.parametrize("seed", [8, 16, 17, 23])
def test_a_small_knock_is_named_though_the_later_views_are_in_new_poses_of_a_flawed_cell(seed):
    cell = WorkCell(MOUNTINGS[seed % 2], seed, Flaws(geometry=1, lens=LENS_FLAW * (seed % 3) / 2))
    robot, camera = habits.without_corners(habits.moving(cell, 30))
    knock = se3.from_rotvec_xyz(np.random.default_rng(seed).normal(size=6) * np.repeat([0.003, 0.001], 3))
    camera = altered(camera, camera.stamps_s > 10 + 1.7 * (seed % 11), left=knock)
    assert "camera_moved" in codes(solve_from(cell.rig, robot, camera)[0])


def test_a_camera_that_rolls_about_its_line_of_sight_is_named_though_the_target_stays_in_place():
    rig, rng, stamps_s = Rig(), np.random.default_rng(0), 3.0 * np.arange(30)
    C = se3.from_rotvec_xyz(rng.uniform(-1, 1, (30, 6)) * [0.45, 0.45, 0.9, 0.005, 0.005, 0.06] + 0.42 * np.eye(6)[5])
    rolls = se3.from_rotvec_xyz(np.outer(1 - stamps_s / stamps_s[-1], [0, 0, np.radians(1), 0, 0, 0]))
    camera = PoseStream(Sensors(noise_deg=0.03, noise_mm=0.15).noisy(rolls @ C, rng), stamps_s)
    result = calibrate(PoseStream(rig.Y @ se3.inverse(rig.X @ C), stamps_s), camera, paired=True)
    assert codes(result) == ["camera_moved"] and se3.distance_deg_mm(result.T_parent_child, rig.X)[0] < 0.1


def test_joints_that_barely_show_in_a_small_motion_are_corrected_if_they_move_the_camera_far():
    cell = WorkCell("eye-in-hand", 2, Flaws(geometry=1))
    angles = habits.stop_angles(cell, 40)
    streams = habits.stopping(cell, angles.mean(0) + 0.1 * (angles - angles.mean(0)), noise_px=0.03)
    as_is_m, corrected_m = cell.misses_m(solve(*streams, Settings(paired=True, work_box=TABLE))[0])
    assert corrected_m < as_is_m / 3


def test_joints_that_show_too_little_to_be_named_still_widen_sigma():
    rig = Rig("eye-to-hand", 2027, arm=FIVE_AXES, flaw=0.51)
    streams = Sensors(noise_deg=0.094, noise_mm=0.37, joints=True).streams(rig, 27.5, 2027)
    result = solve_from(rig, *streams)[0]
    assert codes(result) == [] and se3.distance_deg_mm(result.T_parent_child, rig.X)[1] > 2
    assert sigmas_off(result, rig.X) < 3


def test_a_cause_is_named_once_and_keeps_all_that_was_said():
    findings = Finding("a", "First"), Finding("b", "Other."), Finding("a", "Second."), Finding("a", "Second.")
    assert once_each(findings) == (Finding("a", "First. Second."), Finding("b", "Other."))


@pytest.mark.parametrize("fate", ["not found", "wrong"])
def test_a_star_that_loses_its_tilted_views_says_so(fate):
    rng, is_tilted = np.random.default_rng(0), star()[:, :2].any(1)
    robot, camera = at_stops(Rig(), star(), Sensors(), rng)
    errors = se3.from_rotvec_xyz(0.3 * rng.normal(size=(is_tilted.sum(), 6)))
    camera = altered(camera, is_tilted, left=errors if fate == "wrong" else np.full((4, 4), np.nan))
    result = calibrate(robot, camera, paired=True)
    assert_rejected(result, "degenerate_motion", "The tilted views were lost")
    assert "--known" not in result.findings[0].message


def test_so_does_one_whose_tilted_views_fit_only_the_nominal_models():
    cell = WorkCell("eye-in-hand", 46, Flaws(geometry=1, sag=0.3, backlash_deg=0.02, ripple_deg=0.01, lens=LENS_FLAW))
    home = PANDA.homes[cell.mounting]
    angles = PANDA.reach(PANDA.chain.forward_kinematics(home) @ se3.from_rotvec_xyz(star()), home)
    result = solve(*habits.stopping(cell, angles), Settings(paired=True, work_box=TABLE))[0]
    assert_rejected(result, "degenerate_motion", "The tilted views were lost")


@pytest.mark.parametrize("paired", [True, False])
def test_a_turntable_is_refused_with_the_turn_that_it_cannot_show(paired):
    robot, camera = (stream[:: 20 if paired else 1] for stream in streams_of(wander([0, 0, 1.5, 0, 0, 0])))
    result = solve(robot, camera, Settings(known=KNOWN, paired=paired))[0]
    assert_rejected(result, "degenerate_motion", "turn about the hand's z axis")


def test_a_scaras_misprint_is_no_drift_and_its_camera_stays_watched():
    robot, camera = streams_of(wander([0, 0, 0.8, 0.2, 0.2, 0.05]))
    result, evidence = solve(robot, scaled(camera, 1.02), Settings(known=KNOWN))
    assert "scale" in codes(result) and "drift" not in codes(result) and Record.of(result, evidence).expected


def level_board(lens, is_estimated):
    """A SCARA at one height, whose camera has INTRINSICS and is said to have `lens`."""
    rng = np.random.default_rng(0)
    H = se3.from_rotvec_xyz(rng.uniform(-1, 1, (14, 6)) * [0, 0, 1, 0.06, 0.06, 0])
    C = se3.inverse(H @ LEVEL_X) @ se3.from_parts(np.eye(3), [0, 0, 0.65] - CENTRE)
    pixels = INTRINSICS.project(se3.transformed(C[:, None], OPTICS.points)).reshape(14, -1, 2)
    pixels += 0.05 * rng.normal(size=pixels.shape)
    seen = PoseStream(Resection.of(C, OPTICS.points, pixels, lens).T_camera_target)
    camera = CornerStream(seen, Optics(OPTICS.points, lens, is_estimated), pixels)
    return solve(PoseStream(H), camera, Settings(paired=True, known=Known(2, 0.05), trust_setup=True))  # it looks up


def test_a_level_board_gives_no_focal_length():
    guess = INTRINSICS.adjusted(np.eye(9)[0] * -0.14)
    assert_rejected(level_board(guess, True)[0], "degenerate_motion", "--intrinsics")


def test_nor_does_it_move_the_given_one():
    result, evidence = level_board(INTRINSICS.adjusted(np.array([0, 0, 8, 0, 0.03, 0, 0, 0, 0])), False)
    assert "intrinsics" in codes(result) and sigmas_off(result, LEVEL_X) < 3
    assert evidence.diagnosis.physical.fit.loop.model.lens.K[0, 0] == pytest.approx(INTRINSICS.K[0, 0], rel=0.003)


def test_and_the_miss_allows_for_a_factorys_focal_length_that_it_cannot_show():
    result = level_board(INTRINSICS.adjusted(np.array([0.01, 0, 8, 0, 0.03, 0, 0, 0, 0])), False)[0]
    assert result.verdict == "weak" and result.nearby_miss_m > 0.01 * 0.6  # that share of the board's distance
