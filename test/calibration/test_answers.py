"""The published pose and the correction, by the tool's true miss."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from runs import codes
from simulation import habits
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan import calibrate
from handeye_gan.calibration.adjustment.variables import JointOrigins
from handeye_gan.calibration.corrections import corrections_in, models_in_use
from handeye_gan.calibration.diagnosis.offer import is_favoured
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, SEEN_BY, Known, Settings, WorkBox
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream, correction
from handeye_gan.geometry.frames import T_LINK_OPTICAL
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW


def streams_of(cell, count=25):
    return habits.stopping(cell, habits.stop_angles(cell, count))


def solved(cell, streams=None, **chosen):
    settings = Settings(cell.mounting, paired=True, **{"work_box": TABLE} | chosen)
    return solve(*(streams or streams_of(cell)), settings)


def test_the_published_pose_misses_by_far_less_than_the_nominal_fit_and_its_sigma_covers_the_physical_pose():
    ratios = []
    for seed in range(8):
        cell = WorkCell(MOUNTINGS[seed % 2], seed, Flaws(geometry=1, sag=0.5))
        result, evidence = solved(cell)
        ratios.append(cell.misses_m(result)[0] / cell.miss_m(evidence.fit.T_link_camera, PANDA.chain, INTRINSICS))
        step = se3.local_coordinates(evidence.diagnosis.physical.fit.T_link_camera, result.T_parent_child)
        assert (abs(step) < 1.6 * np.sqrt(np.diag(result.covariance))).all() and np.linalg.norm(step[:3]) < 0.015
    assert np.median(ratios) < 0.7 and np.sum(np.array(ratios) > 1) <= 1 and max(ratios) < 1.2


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_no_other_position_of_the_camera_is_expected_to_miss_by_less(mounting):
    diagnosis = solved(WorkCell(mounting, 1, Flaws(geometry=1, lens=LENS_FLAW)))[1].diagnosis
    miss, T = diagnosis.miss, diagnosis.published.T_link_camera
    steps = np.random.default_rng(0).normal(size=(30, 6)) * [0, 0, 0, 1e-3, 1e-3, 1e-3]
    others_m = [miss.rms_m(models_in_use(diagnosis.full.fit.state, se3.retract(T, step), {})) for step in steps]
    assert miss.rms_m(diagnosis.published.models) < 1.01 * min(others_m)


def test_without_a_flaw_the_published_pose_is_the_fitted_one():
    result, evidence = solved(WorkCell("eye-in-hand", 0, Flaws()))
    np.testing.assert_array_equal(result.T_parent_child, evidence.fit.T_link_camera)


@pytest.mark.parametrize("has_joints", [True, False])
def test_a_misprint_leaves_with_the_board(has_joints):
    cell = WorkCell("eye-in-hand", 0, Flaws(print_scale=(1.015, 1.015)))
    robot, camera = streams_of(cell)
    result, evidence = solved(cell, (robot if has_joints else PoseStream(robot.xyz_xyzw), camera))
    assert cell.misses_m(result)[0] < 0.001 and cell.miss_m(evidence.fit.T_link_camera, PANDA.chain, INTRINSICS) > 0.004
    assert codes(result) == ["scale"] and "ignores it" not in result.findings[0].message


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_a_size_that_is_too_wrong_for_a_misprint_stays_in_the_pose_and_is_charged_with_the_miss(mounting):
    cell = WorkCell(mounting, 0, Flaws(print_scale=(1.04, 1.04)))
    result = solved(cell, habits.without_corners(streams_of(cell)))[0]
    message = result.findings[0].message
    added_mm = float(re.search(r"adds (\S+) mm to the expected miss", message)[1])
    assert added_mm == pytest.approx(1e3 * cell.misses_m(result)[0], rel=0.2) and "detector" not in message
    assert result.verdict == "weak" and result.best_step.startswith("Measure the squares")


def test_from_two_streams_of_poses_a_misprint_stays_in_the_pose_and_the_finding_says_by_how_much():
    cell = WorkCell("eye-in-hand", 0, Flaws(print_scale=(1.015, 1.015)))
    result = solved(cell, [PoseStream(each.xyz_xyzw) for each in streams_of(cell)])[0]
    stated_mm = float(re.search(r"ignores it, and is (\S+) mm off", result.findings[0].message)[1])
    assert stated_mm == pytest.approx(se3.distance_deg_mm(result.T_parent_child, cell.rig.X)[1], rel=0.3)


def test_each_way_of_seeing_gets_its_own_pose_and_the_default_serves_both():
    cell = WorkCell("eye-in-hand", 0, Flaws(lens=LENS_FLAW))
    streams = streams_of(cell)
    results = [solved(cell, streams, seen_by=way)[0] for way in (*SEEN_BY, None)]
    by_depth, by_pnp, both = (np.array([cell.misses_m(each, way)[0] for way in SEEN_BY]) for each in results)
    assert by_depth[0] < 0.7 * both[0] and by_pnp[1] < 0.7 * both[1]
    assert both.max() < 0.7 * min(by_depth.max(), by_pnp.max())
    stated = [each.expected_miss_m for each in results]
    assert stated == pytest.approx([by_depth[0], by_pnp[1], both.max()], rel=0.35)
    assert [each.seen_by for each in results] == [["depth"], ["pnp"], ["depth", "pnp"]]


def test_a_lens_that_is_kept_is_made_up_for_in_both_ways_of_seeing():
    cell = WorkCell("eye-in-hand", 0, Flaws(geometry=2, lens=LENS_FLAW))
    result = solved(cell, keep_lens=True)[0]
    misses_m = [cell.misses_m(result, way)[1] for way in SEEN_BY]
    assert max(misses_m) < 1.5 * min(result.corrected.expected_miss_m, 1.5 * min(misses_m))


def test_an_unknown_way_of_seeing_is_refused():
    with pytest.raises(InputError, match="depth, pnp"):
        Settings(seen_by="stereo")


def test_a_small_error_of_the_lens_is_corrected_though_the_stated_miss_hardly_falls():
    cell = WorkCell("eye-in-hand", 0, Flaws(lens=np.array([0, 0, 6.5, 0, 0.03, 0, 0, 0, 0])))
    as_is_m, corrected_m = cell.misses_m(solved(cell, streams_of(cell, 40))[0])
    assert corrected_m < as_is_m / 3


@pytest.mark.parametrize("seed", range(8))
def test_a_sound_arm_is_not_bent_to_fit_a_poor_detector(seed):
    cell = WorkCell(MOUNTINGS[seed % 2], seed, Flaws())
    result = solved(cell, habits.poorly_detected(cell, streams_of(cell, 60), 0.04))[0]
    assert result.corrected is None and "kinematics" not in codes(result)
    assert cell.misses_m(result)[0] < 2 * result.expected_miss_m


def test_a_scale_that_is_no_larger_than_the_detectors_errors_names_the_detector_too():
    cell = WorkCell("eye-to-hand", 1, Flaws())
    result = solved(cell, habits.poorly_detected(cell, streams_of(cell, 60), 0.04))[0]
    assert "may be at fault" in next(each.message for each in result.findings if each.code == "scale")


@pytest.mark.parametrize("seed", range(6))
def test_a_distortion_that_the_board_hardly_shows_does_not_spoil_the_edge_of_the_image(seed):
    cell = WorkCell("eye-to-hand", seed, Flaws(lens=np.array([0.005, 0, -5, -1, 0.004, -0.02, 0, 0, 0])))
    result = solved(cell, habits.stopping(cell, habits.stop_angles(cell, 20), noise_px=0.25))[0]
    as_is_m, corrected_m = np.max([cell.misses_m(result, way) for way in SEEN_BY], 0)
    assert corrected_m <= as_is_m < 0.0025


def test_a_link_that_is_far_from_its_urdf_is_corrected_as_that_accounts_for_the_views():
    cell, elbow = WorkCell("eye-in-hand", 0, Flaws()), PANDA.chain.joints[3]
    robot, camera = habits.without_corners(streams_of(cell, 40))
    wrong = PANDA.chain.corrected({elbow.child: correction(elbow.origin[:3, 3], np.array([0, 0, 0, 0, 0, 0.08]))})
    result = solved(cell, (ArmStream.of(wrong, robot.angles, None), camera))[0]
    chain = wrong.corrected(corrections_in(result.corrected.details.get("joints", [])))
    assert cell.miss_m(result.corrected.T_parent_child, chain, INTRINSICS) < 0.001


def test_a_real_motomans_poor_detector_is_blamed_and_not_its_joints(data):
    files = {"joints": "joints.csv", "camera": "camera.csv", "urdf": "robot.urdf"}
    inputs = {name: data / "motoman" / file for name, file in files.items()}
    result = calibrate(**inputs, paired=True, mounting="eye-to-hand", base_frame="base", effector_frame="flange")
    message = next(each.message for each in result.findings if each.code == "kinematics")
    assert result.corrected is None and "no real arm is that far" in message


@pytest.mark.parametrize("box", [TABLE, WorkBox([3, 3, 3], [4, 4, 4])], ids=["table", "out of reach"])
def test_joints_that_were_bent_to_fit_a_sagging_arm_do_no_harm(box):
    cell = WorkCell("eye-in-hand", 4, Flaws(geometry=0.15, sag=1, backlash_deg=0.03))
    result, evidence = solved(cell, streams_of(cell, 20), work_box=box)
    as_is_m, corrected_m = cell.misses_m(result)
    physical = evidence.diagnosis.physical.fit
    bent = PANDA.chain.corrected(physical.state.find(JointOrigins).corrections)
    assert corrected_m < as_is_m + 2e-4 < cell.miss_m(physical.T_link_camera, bent, INTRINSICS)


def trial(held_out_mm, expected_mm, loss_mm):
    """A camera whose held-out error is 2 mm and whose expected miss is 3 mm as published."""
    before, after = (
        SimpleNamespace(solution=SimpleNamespace(held_out_error_m=lambda mm=error_mm: mm / 1e3), models=miss_mm)
        for error_mm, miss_mm in ((2, 3), (held_out_mm, expected_mm))
    )
    return before, after, SimpleNamespace(rms_m=lambda mm: mm / 1e3, loss_at_worst_m=lambda *_: loss_mm / 1e3)


@pytest.mark.parametrize(
    ("trials", "offered"),
    [
        ([(1.9, 2.9, 0.1)], True),
        ([(2.1, 1, -1)], False),
        ([(np.nan, 1, -1)], False),
        ([(0.5, 3.1, 0.1)], False),
        ([(1.9, 2, 0.3)], False),
        ([(0.5, 2, 0.3)], True),
        ([(0.5, 1, -1), (2.1, 3.1, 0.1)], True),
        ([(0.5, 1, -1), (2.1, 3.1, 0.3)], False),
    ],
)
def test_held_out_views_and_the_miss_must_both_gain_and_no_camera_may_lose_much(trials, offered):
    assert is_favoured([trial(*each) for each in trials]) == offered


@pytest.mark.parametrize("has_joints", [True, False])
def test_the_verdict_is_the_miss_against_the_limit(has_joints):
    cell = WorkCell("eye-in-hand", 0, Flaws(geometry=1))
    robot, camera = streams_of(cell)
    streams = robot if has_joints else PoseStream(robot.xyz_xyzw), camera
    result = solved(cell, streams)[0]
    miss_mm = 1e3 * (result.expected_miss_m if has_joints else result.nearby_miss_m)
    good, weak = (solved(cell, streams, good_mm=factor * miss_mm)[0] for factor in (1.01, 0.99))
    assert (good.verdict, weak.verdict) == ("good", "weak") and set(codes(weak)) - set(codes(good)) == {"uncertain"}


@pytest.mark.parametrize("has_joints", [True, False])
@pytest.mark.parametrize("scales", [(1, 1, 1.01), (1.01, 1.01, 1.01)], ids=["focal length", "print"])
def test_a_far_board_that_may_hide_an_error_of_one_per_cent_is_not_good(scales, has_joints):
    cell = WorkCell("eye-to-hand", 0, Flaws())
    cell.rig.X = cell.rig.X @ se3.from_rotvec_xyz([0, 0, 0, 0, 0, -1.1])
    angles = habits.stop_angles(cell, 15)
    noise = cell.rng.normal(size=(15, 6)) * np.repeat([0.003, 0.0012], 3)
    C = cell.T_camera_target(angles, angles) @ se3.from_rotvec_xyz(noise)
    C[:, :3, 3] *= scales
    robot = ArmStream.of(PANDA.chain, angles, None)
    result = solved(cell, (robot if has_joints else PoseStream(robot.xyz_xyzw), PoseStream(C)))[0]
    assert result.verdict == "weak" and 0.015 < 2.5 * (result.expected_miss_m or result.nearby_miss_m)


def test_too_few_stops_to_state_a_miss_are_weak():
    cell = WorkCell("eye-in-hand", 0, Flaws())
    result = solved(cell, streams_of(cell, 4))[0]
    assert (result.verdict, codes(result)) == ("weak", ["uncertain"]) and "no miss" in result.findings[0].message


@pytest.mark.parametrize("R_link_optical", [T_LINK_OPTICAL[:3, :3], np.diag([1, -1, -1])], ids=["x ahead", "-z ahead"])
def test_a_camera_frame_that_is_no_optical_one_gets_the_same_answer(R_link_optical):
    cell, T = WorkCell("eye-in-hand", 1, Flaws(lens=0.015 * np.eye(9)[0])), se3.from_parts(R_link_optical, np.zeros(3))
    robot, camera = habits.without_corners(streams_of(cell))
    optical, other = (
        solved(cell, (robot, PoseStream(each @ camera.as_matrices())), trust_setup=True)[0] for each in (np.eye(4), T)
    )
    assert other.expected_miss_m == pytest.approx(optical.expected_miss_m, rel=0.15)
    assert se3.distance_deg_mm(other.T_parent_child @ T, optical.T_parent_child)[1] < 1


def test_a_component_that_was_measured_stays_as_given():
    cell, rng = WorkCell("eye-in-hand", 0, Flaws(lens=LENS_FLAW)), np.random.default_rng(0)
    H = se3.from_rotvec_xyz(rng.uniform(-1, 1, (25, 6)) * [0, 0, 1, 0.05, 0.05, 0])
    C = se3.inverse(H @ cell.rig.X) @ cell.rig.X @ se3.from_rotvec_xyz([0.4, 0, 0, -0.1, -0.06, 0.55])
    camera, known = habits._detected(cell, C, habits._noise(cell, 25, 0.05), None), Known(2, cell.rig.X[2, 3])
    result, evidence = solved(cell, (PoseStream(H), camera), known=known, trust_setup=True)
    assert "intrinsics" in codes(result) and not np.allclose(result.T_parent_child, evidence.fit.T_link_camera)
    assert result.T_parent_child[2, 3] == pytest.approx(known.metres, abs=1e-5)


@pytest.mark.parametrize("name", ["tiago", "tiago_joint_off"])
def test_a_real_tiagos_flaws_are_not_refused_as_gains(data, tmp_path, name):
    """A gain of 4% on one joint takes a third off the residuals of these three quarters of the stops."""
    inputs = {key: tmp_path / f"{key}.csv" for key in ("joints", "camera")}
    for path in inputs.values():
        header, *rows = (data / "real" / name / path.name).read_text().splitlines()
        path.write_text("\n".join([header, *(row for k, row in enumerate(rows) if k % 4 != 2)]))
    frames = {"base_frame": "head_2_link", "effector_frame": "arm_7_link", "camera_frame": "optical"}
    result = calibrate(**inputs, **frames, urdf=data / "real" / name / "robot.urdf", mounting="eye-to-hand")
    assert result.verdict == "weak" and result.corrected
