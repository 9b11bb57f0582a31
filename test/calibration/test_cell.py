"""Several cameras in one solve."""

from dataclasses import replace

import numpy as np
import pytest
from cells import SENSORS, three_cameras
from runs import KNOCK, altered, codes, scaled, sigmas_off
from simulation.arms import SIX_AXES
from simulation.cameras import at_stops, camera_of
from simulation.corners import seen_corners
from simulation.misses import true_miss_m

from handeye_gan import PoseStream
from handeye_gan.calibration.adjustment.solution import Solution
from handeye_gan.calibration.adjustment.variables import JointOrigins, TargetPose
from handeye_gan.calibration.cell import calibrate_cell
from handeye_gan.calibration.corrections import corrections_in
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import WorkBox
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.corners import Optics
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.rig import Rig
from handeye_gan.vision.board import Board

NEW_S = np.arange(85, 145)
MOVING = replace(SENSORS, joints=True)


def corrected_miss_m(rig, result):
    chain = rig.arm.chain.corrected(corrections_in(result.corrected.details.get("joints", [])))
    return true_miss_m(rig, result.corrected.T_parent_child, chain, NEW_S)


def shares_its_target(cell, a, b):
    first, second = (cell.evidence[name].diagnosis.physical.fit.state.find(TargetPose) for name in (a, b))
    return first is second


def with_box(camera, low, high):
    return camera._replace(settings=replace(camera.settings, work_box=WorkBox(low, high)))


@pytest.mark.parametrize("seed", [1, 2])
def test_one_arm_is_corrected_for_all_and_the_stated_miss_covers_the_true_one(seed):
    rigs, cameras = three_cameras(seed, flaw=1.5, stops=16)
    cell = calibrate_cell(cameras)
    steps = [[joint["step"] for joint in each.corrected.details["joints"]] for each in cell.calibrations.values()]
    assert steps[0] == steps[1] == steps[2] and shares_its_target(cell, "left1", "right1")
    for name, result in cell.calibrations.items():
        as_is_m, corrected_m = (
            true_miss_m(rigs[name], result.T_parent_child, rigs[name].arm.chain, NEW_S),
            corrected_miss_m(rigs[name], result),
        )
        assert set(codes(result)) - {"uncertain"} == {"kinematics"} and sigmas_off(result, rigs[name].X) < 3.5
        nominal_m = true_miss_m(rigs[name], cell.evidence[name].fit.T_link_camera, rigs[name].arm.chain, NEW_S)
        assert corrected_m < min(0.0015, nominal_m / 2)
        assert as_is_m < 2 * result.expected_miss_m and corrected_m < result.corrected.expected_miss_m
        assert result.corrected.expected_miss_m < result.expected_miss_m


def test_a_flawless_cell_gets_no_finding_and_gains_from_the_shared_target():
    rigs, cameras = three_cameras(flaw=0)
    cell = calibrate_cell(cameras)
    for name, result in cell.calibrations.items():
        assert (result.verdict, codes(result), result.corrected) == ("good", [], None)
        assert sigmas_off(result, rigs[name].X) < 3.5
    alone = solve(*cameras["left1"][:4])[0]
    assert np.trace(cell.calibrations["left1"].covariance) < 0.8 * np.trace(alone.covariance)


def test_a_cell_of_one_camera_is_that_cameras_own_solve():
    camera = three_cameras()[1]["wrist"]
    together, alone = calibrate_cell({"wrist": camera}).calibrations["wrist"], solve(*camera[:4])[0]
    assert together.findings == alone.findings
    np.testing.assert_allclose(together.T_parent_child, alone.T_parent_child, atol=1e-9)
    np.testing.assert_allclose(together.corrected.T_parent_child, alone.corrected.T_parent_child, atol=1e-9)


def test_a_camera_that_fits_nothing_changes_nothing_for_the_others():
    _, cameras = three_cameras()
    without = calibrate_cell({name: cameras[name] for name in ("wrist", "right1")})
    cameras["left1"] = cameras["left1"]._replace(detections=cameras["wrist"].detections)
    cell = calibrate_cell(cameras)
    assert (cell.verdict, cell.rejected, codes(cell.calibrations["left1"])) == ("rejected", ["left1"], ["no_match"])
    for name, result in without.calibrations.items():
        np.testing.assert_array_equal(cell.calibrations[name].corrected.T_parent_child, result.corrected.T_parent_child)


def test_so_does_one_that_only_the_diagnosis_rejects():
    rigs, cameras = three_cameras()
    robot, seen = MOVING.streams(rigs["wrist"], 30)
    cameras["wrist"] = camera_of("wrist", rigs["wrist"], robot, altered(seen, slice(-14, None), left=KNOCK))
    cell, without = calibrate_cell(cameras), calibrate_cell({name: cameras[name] for name in ("left1", "right1")})
    assert cell.rejected == ["wrist"] and cell.evidence["wrist"].search.best.is_valid
    for name, result in without.calibrations.items():
        np.testing.assert_allclose(cell.calibrations[name].T_parent_child, result.T_parent_child, atol=1e-9)
        assert cell.calibrations[name].findings == result.findings


@pytest.mark.parametrize("step", [[0, 0, 0, 0.01, 0, 0], [0, 0, np.pi, 0.2, 0.125, 0]], ids=["10 mm", "half a turn"])
def test_a_target_that_was_mounted_anew_is_not_shared(step):
    rigs, cameras = three_cameras(stops=16)
    seen = altered(cameras["right1"].detections, ..., right=se3.from_rotvec_xyz(step))
    cell = calibrate_cell(cameras | {"right1": cameras["right1"]._replace(detections=seen)})
    said = {
        name: f.message for name, each in cell.calibrations.items() for f in each.findings if f.code == "target_moved"
    }
    ((name, message),) = said.items()
    assert {"left1": "'right1' sees it", "right1": "'left1' sees it"}[name] in message
    assert not shares_its_target(cell, "left1", "right1")
    assert all(corrected_miss_m(rigs[name], each) < 0.001 for name, each in cell.calibrations.items())


def test_without_one_cameras_joints_the_arm_is_corrected_for_none():
    _, cameras = three_cameras(flaw=2, stops=25)
    cameras["wrist"] = cameras["wrist"]._replace(robot=PoseStream(cameras["wrist"].robot.xyz_xyzw))
    results = calibrate_cell(cameras).calibrations.values()
    assert all(each.verdict != "rejected" and each.corrected is each.expected_miss_m is None for each in results)


def test_a_camera_with_four_stops_takes_the_arm_from_the_others():
    rigs, cameras = three_cameras(flaw=2, stops=20)
    cameras["right1"] = at_stops("right1", rigs["right1"], 4, SENSORS, np.random.default_rng(0))
    right = calibrate_cell(cameras).calibrations["right1"]
    assert right.working_error_m is None and corrected_miss_m(rigs["right1"], right) < 0.0015


def test_one_cameras_knock_and_anothers_lens_are_named_for_those_alone():
    rigs, cameras = three_cameras(stops=20)
    robot, seen = MOVING.streams(rigs["left1"], 50)
    cameras["left1"] = camera_of("left1", rigs["left1"], robot, altered(seen, slice(len(seen) // 2), left=KNOCK))
    true_lens = INTRINSICS.adjusted(np.r_[0.02, 0, 3, -2, np.zeros(len(INTRINSICS.D))])
    optics, rng = Optics(Board(9, 6, 0.025).points, INTRINSICS), np.random.default_rng(0)
    corners = seen_corners(rigs["wrist"], np.arange(0, 50, 0.3), optics, true_lens, rng)
    cameras["wrist"] = camera_of("wrist", rigs["wrist"], MOVING.robot(rigs["wrist"], 0, 50), corners)
    results = calibrate_cell(cameras).calibrations
    found = {name: set(codes(each)) - {"kinematics", "uncertain"} for name, each in results.items()}
    assert found == {"wrist": {"intrinsics"}, "left1": {"camera_moved"}, "right1": set()}
    assert all(corrected_miss_m(rigs[name], each) < 0.001 for name, each in results.items())


def test_one_cameras_wrong_depths_do_not_bend_the_arm_for_the_others():
    rigs, cameras = three_cameras(stops=30)
    rows = cameras["wrist"].detections.xyz_xyzw * [1, 1, 1.03, 1, 1, 1, 1]
    results = calibrate_cell(cameras | {"wrist": cameras["wrist"]._replace(detections=PoseStream(rows))}).calibrations
    assert "intrinsics" in codes(results["wrist"])
    for name in ("left1", "right1"):
        assert "intrinsics" not in codes(results[name])
        assert results[name].corrected and corrected_miss_m(rigs[name], results[name]) < 0.001


def test_the_expected_miss_is_that_of_its_box():
    camera = three_cameras(flaw=0, stops=20)[1]["left1"]
    boxes = ([0.4, -0.1, 0.3], [0.5, 0.1, 0.4]), ([-0.1, 0.5, 0], [0.1, 0.6, 0.1]), ([3, 3, 0], [4, 4, 1])
    near, far, beyond = (calibrate_cell({"left": with_box(camera, *box)}).calibrations["left"] for box in boxes)
    assert 0 < near.expected_miss_m < far.expected_miss_m and beyond.expected_miss_m is None
    assert near.as_dict()["work_box"] == {"min_m": boxes[0][0], "max_m": boxes[0][1]}


@pytest.mark.parametrize("names", [("wrist", "left1", "right1"), ("left1",)], ids=["one of two boards", "alone"])
def test_a_misprint_is_named_and_does_not_become_link_lengths(names):
    rigs, cameras = three_cameras(stops=20)
    cameras |= {
        name: cameras[name]._replace(detections=scaled(cameras[name].detections, 1.02)) for name in ("left1", "right1")
    }
    for name, result in calibrate_cell({name: cameras[name] for name in names}).calibrations.items():
        assert ("scale" in codes(result)) == (name != "wrist")
        assert corrected_miss_m(rigs[name], result) < 2 * result.corrected.expected_miss_m
        assert (
            corrected_miss_m(rigs[name], result)
            < true_miss_m(rigs[name], result.T_parent_child, rigs[name].arm.chain, NEW_S) / 2
        )


def test_a_flawless_second_arm_is_left_alone():
    flawed, flawless = (three_cameras(flaw=flaw, stops=20)[1]["wrist"] for flaw in (2, 0))
    joints = [replace(j, parent=f"b_{j.parent}", child=f"b_{j.child}") for j in flawless.robot.chain.joints]
    robot = ArmStream.of(replace(flawless.robot.chain, joints=tuple(joints)), flawless.robot.angles, None)
    a, b = calibrate_cell({"a": flawed, "b": flawless._replace(robot=robot, target="b")}).calibrations.values()
    assert a.corrected and "kinematics" in codes(a) and (b.corrected, codes(b)) == (None, [])


def test_the_order_of_the_cameras_changes_nothing_and_a_vague_one_hides_no_disagreement():
    rigs, cameras = three_cameras(flaw=0, stops=20)
    moved = altered(cameras["right1"].detections, ..., right=se3.from_rotvec_xyz([0, 0, 0, 0.004, 0, 0]))
    vague = at_stops("left1", rigs["left1"], 3, SENSORS, np.random.default_rng(0))
    cameras = {"vague": vague, "left1": cameras["left1"], "right1": cameras["right1"]._replace(detections=moved)}
    forward, backward = (calibrate_cell(dict(list(cameras.items())[::step])) for step in (1, -1))
    assert not shares_its_target(forward, "left1", "right1")
    for name in ("left1", "right1"):
        assert sigmas_off(forward.calibrations[name], rigs[name].X) < 3.5
        assert se3.distance_deg_mm(*(cell.calibrations[name].T_parent_child for cell in (forward, backward)))[1] < 0.05


def test_a_joints_axis_comes_from_the_camera_that_saw_it_move():
    moving = ArmStream.of(SIX_AXES.chain, np.sin(np.arange(60.0)).reshape(10, 6), None)
    joints = list(SIX_AXES.chain.joints)
    joints[2] = replace(joints[2], axis=np.eye(3)[2])  # as /tf shows a joint that stands still
    idle = ArmStream.of(replace(SIX_AXES.chain, joints=tuple(joints)), moving.angles * [1, 1, 0, 1, 1, 1], None)
    (origins,) = JointOrigins.shown_by([idle, moving])
    assert origins.joints["link3"] is SIX_AXES.chain.joints[2]


def test_no_correction_comes_from_a_solution_that_has_not_converged(monkeypatch):
    _, cameras = three_cameras(stops=30)
    rows = cameras["wrist"].detections.xyz_xyzw * [1, 1, 1.03, 1, 1, 1, 1]
    monkeypatch.setattr(Solution, "has_converged", property(lambda solution: len(solution.fits) == 1))
    results = calibrate_cell(cameras | {"wrist": cameras["wrist"]._replace(detections=PoseStream(rows))}).calibrations
    assert [codes(each)[:1] for each in results.values()][:2] == [["not_converged"]] * 2, "the last is then alone"
    assert [each.verdict == "rejected" for each in results.values()] == [True, True, False]
    assert [each.corrected is None for each in results.values()] == [True, True, False]


@pytest.mark.parametrize("seed", range(3))
def test_seven_stops_show_both_the_arms_and_the_lenss_errors(seed):
    rig, rng = Rig(seed=2 * seed, flaw=1), np.random.default_rng(seed)
    optics = Optics(Board(9, 6, 0.025).points, INTRINSICS)
    seen = seen_corners(rig, 2.5 * np.arange(12), optics, INTRINSICS.adjusted(LENS_FLAW), rng)[:7]
    robot = ArmStream.of(rig.arm.chain, rig.joints(seen.stamps_s), None)
    result, evidence = solve(*camera_of("wrist", rig, robot, seen, paired=True)[:4])
    assert {"kinematics", "intrinsics"} <= set(codes(result))
    # So few may not yet make the correction safe to export, but it is as good.
    physical = evidence.diagnosis.physical.fit
    chain = rig.arm.chain.corrected(physical.state.find(JointOrigins).corrections)
    assert true_miss_m(rig, physical.T_link_camera, chain, NEW_S) < 0.003


def test_a_camera_with_too_few_stops_for_a_working_error_quotes_none():
    cameras = three_cameras(1, flaw=1.5)[1] | {"wrist": three_cameras(1, flaw=1.5, stops=4)[1]["wrist"]}
    result = calibrate_cell(cameras).calibrations["wrist"]
    assert result.working_error_m is None
    assert "working error" not in result.findings[codes(result).index("kinematics")].message
