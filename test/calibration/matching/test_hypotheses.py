"""Mistakes in joints, images and rows: each is named where it alone fits, and only there."""

import re
from dataclasses import replace

import numpy as np
import pytest
from flawed_stops import FLAWS, assert_named, solved, stops
from runs import assert_good, assert_rejected, codes, run, sigmas_off
from simulation import habits, mistakes
from simulation.arms import SIX_AXES
from simulation.sensors import Sensors
from simulation.stops import at_stops, star, steps
from simulation.workcell import Flaws, WorkCell

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.matching.mistakes import inquiry
from handeye_gan.calibration.pipeline import Camera, solve, solve_together
from handeye_gan.calibration.settings import MOUNTINGS, Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream, Chain, Joint, correction
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.resection import Resection
from handeye_gan.io.tables.joints import arm_stream
from handeye_gan.io.urdf import Urdf
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.rig import Rig
from handeye_gan.solvers.interface import silent

REFUSED = [each for each in mistakes.SPOILERS if each not in (mistakes.small_zero, mistakes.rows_shifted)]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("spoil", REFUSED)
def test_a_mistake_in_paired_rows_is_named_and_not_applied(spoil, seed):
    made = spoil(*stops(seed)[:2], np.random.default_rng(seed))
    assert_named(solved(made.robot, made.camera, seed), made)


def test_a_mistake_is_named_without_rows_or_stamps():
    robot, camera, _ = stops()
    made = mistakes.joint_coupling(robot, camera[np.random.default_rng(0).permutation(14)], np.random.default_rng(0))
    assert_named(solved(made.robot, made.camera, paired=False), made)


def test_a_sign_is_named_on_tf_where_no_zero_is_known_and_the_clocks_differ():
    robot, camera, _ = run(joints=True, offset_s=1e4, duration_s=20)
    angles = robot.angles * [1, 1, 1, -1, 1, 1, 1]
    joints = (
        replace(joint, origin=joint.T_parent_child(first), has_zero=False)
        for joint, first in zip(robot.chain.joints, angles[0], strict=True)
    )
    from_tf = ArmStream.of(replace(robot.chain, joints=tuple(joints)), angles - angles[0], robot.stamps_s)
    words = "the joint from 'panda_link3' to 'panda_link4' counts the other way"
    assert_rejected(calibrate(from_tf, camera), "joint_convention", words)


def test_a_mistake_does_not_pass_for_a_drift():
    robot, camera = habits.without_corners(habits.moving(WorkCell("eye-in-hand", 0, FLAWS), 30))
    upside_down = PoseStream(robot.xyz_xyzw * [1, 1, -1, 1, 1, 1, 1], robot.stamps_s)
    assert_rejected(calibrate(upside_down, camera), "mirrored", "z is negated")


def with_zero_offset(seed, k, degrees):
    cell = WorkCell(MOUNTINGS[seed % 2], seed, FLAWS)
    joint = cell.chain.joints[k]
    step = np.r_[np.radians(degrees) * joint.axis_in_parent, 0, 0, 0]
    cell.chain = cell.chain.corrected({joint.child: correction(joint.origin[:3, 3], step)})
    angles = habits.stop_angles(cell, 16)
    seen = Sensors().noisy(cell.T_camera_target(angles, np.ones(angles.shape)), np.random.default_rng(seed))
    chain = Urdf("panda", PANDA.urdf()).chain("panda_link0", PANDA.effector)
    return ArmStream.of(chain, angles, None), PoseStream(seen), cell


@pytest.mark.parametrize(("seed", "k", "degrees", "way"), [(0, 3, 12, "12° more"), (1, 4, -9, "9° less")])
def test_a_zero_offset_is_named_and_only_the_export_holds_it(seed, k, degrees, way):
    robot, camera, cell = with_zero_offset(seed, k, degrees)
    result = solved(robot, camera, seed)
    message = result.findings[codes(result).index("kinematics")].message
    assert f"The zero of 'panda_joint{k + 1}' is off: its true value is about {way}" in message
    as_is_m, corrected_m = cell.misses_m(result)
    assert result.verdict == "weak" and sigmas_off(result, cell.rig.X) < 4
    assert as_is_m < 2 * result.expected_miss_m and corrected_m < min(as_is_m / 4, 0.005)


def test_no_arm_is_corrected_for_a_zero_offset_beside_a_camera_that_has_no_joints():
    robot, camera, _ = with_zero_offset(0, 3, 12)
    other = at_stops(Rig(), star(), Sensors(), np.random.default_rng(0))
    pairs = {"joints": (robot, camera), "poses": other}
    results = solve_together(
        {name: Camera(*each, Settings(paired=True), Frames()) for name, each in pairs.items()}, silent
    )
    result = results["joints"][0]
    assert result.corrected is None and any("The zero of 'panda_joint4'" in each.message for each in result.findings)


@pytest.mark.parametrize(("shift", "words"), [(-1, "1 row(s) before"), (1, "1 row(s) after"), (-3, "3 row(s) before")])
def test_shifted_rows_are_solved_also_around_a_failed_view(shift, words):
    rig, rng = Rig(), np.random.default_rng(0)
    robot, camera = at_stops(rig, steps("random", 20, rng), Sensors(), rng)
    rows = camera.xyz_xyzw[3 + shift : 17 + shift].copy()
    rows[6] = np.nan
    result = calibrate(robot[3:17], PoseStream(rows), paired=True)
    assert_good(result, rig.X, 0.3, 3)
    assert codes(result) == ["rows_shifted", "failed_poses"] and words in result.findings[0].message
    assert result.as_dict()["rows_used"] == 14 - abs(shift) - 1


def test_a_fisheyes_coefficients_under_the_pinholes_name():
    robot, _, cell = stops()
    optics = stops()[1].optics
    K = optics.lens.K * [[0.5, 1, 1], [1, 0.5, 1], [1, 1, 1]]
    fisheye = replace(optics.lens, K=K, D=np.array([-0.02, 0.01, 0.03, -0.03]), model="equidistant")
    given = replace(fisheye, model="plumb_bob")
    T_camera_target = cell.T_camera_target(robot.angles, robot.angles)
    # Turning the camera on its mount brings the board to where the two models differ.
    T_camera_target = se3.from_rotvec_xyz([0, 0.5, 0, 0, 0, 0]) @ T_camera_target
    pixels = fisheye.project(se3.transformed(T_camera_target[:, None], optics.points)).reshape(14, -1, 2)
    pixels += np.random.default_rng(0).normal(size=pixels.shape) * 0.1
    poses = Resection.of(T_camera_target, optics.points, pixels, given).T_camera_target
    result = solved(robot, CornerStream(PoseStream(poses), replace(optics, lens=given), pixels))
    assert_rejected(result, "intrinsics", "distortion_model: equidistant")


def flat(height_m, seed=0, count=12):
    """A SCARA's stops, the same seen in a mirror, and the camera's pose."""
    rig, rng = Rig(seed=seed, cycle_s=10), np.random.default_rng(seed)
    hand_steps = rng.uniform(-1, 1, (count, 6)) * [0, 0, 0.8, 0.08, 0.08, height_m]
    robot, camera = at_stops(rig, hand_steps, Sensors(noise_deg=0.05, noise_mm=0.2), rng)
    mirror = np.diag([-1.0, 1, 1, 1])
    return robot, camera, PoseStream(mirror @ camera.as_matrices() @ mirror), rig.X


@pytest.mark.parametrize("height_m", [0, 0.0003, 0.001, 0.003, 0.02])
def test_a_mirrored_scara_is_refused_or_else_warned_of(height_m):
    robot, camera, mirrored, X = flat(height_m)
    sound, result = (calibrate(robot, each, paired=True, known=f"z={X[2, 3]}") for each in (camera, mirrored))
    assert_good(sound, X, 0.3, 2)
    assert codes(sound) == ["given"]
    if height_m >= 0.001:
        assert_rejected(result, "mirrored", "mirror its images")
    assert "mirror" in " ".join(finding.message for finding in result.findings)
    assert height_m < 0.003 or "mirror" not in sound.findings[0].message


def test_rivals_of_other_kinds_are_listed_and_none_is_named():
    robot, camera, _, X = flat(0)
    clockwise = PoseStream(se3.inverse(robot.as_matrices()[0]) @ robot.as_matrices())
    clockwise.xyz_xyzw[:, 3:6] *= -1
    result = calibrate(clockwise, camera, paired=True, known=f"z={X[2, 3]}")
    assert_rejected(result, "no_match", "cannot tell these causes apart")
    assert "angles may count the other way" in result.findings[0].message
    assert "is negated" in result.findings[0].message


@pytest.mark.parametrize("seed", range(6))
def test_few_noisy_stops_are_not_taken_for_a_mistake(seed):
    rig, rng = Rig(seed=seed, cycle_s=10), np.random.default_rng(seed)
    hand_steps = steps(["pivot", "star"][seed % 2], 4 + 2 * seed, rng)
    robot, camera = at_stops(rig, hand_steps, Sensors(noise_deg=2.5, noise_mm=10), rng)
    allowed = {"no_match", "uncertain", "degenerate_motion", "outliers"}
    assert set(codes(calibrate(robot, camera, paired=True))) <= allowed


def spoilt_beyond_the_list(part):
    rig, rng = Rig(), np.random.default_rng(0)
    robot, camera = at_stops(rig, steps("random", 14, rng) * [1, 1, 1, 3, 3, 3], Sensors(), rng)
    T, order = robot.as_matrices(), rng.permutation(14)
    R, t = T[:, :3, :3], T[:, :3, 3]
    parts = {"positions": (R, t[order]), "rotations": (R[order], t), "both": (R[order], t[order])}
    return PoseStream(se3.from_parts(*parts[part])), camera


@pytest.mark.parametrize(
    ("part", "words"),
    [("positions", "The rotations agree, to 0."), ("rotations", "about the same distances"), ("both", "same run")],
)
def test_no_match_says_what_agrees_and_what_was_ruled_out(part, words):
    result = calibrate(*spoilt_beyond_the_list(part), paired=True)
    assert_rejected(result, "no_match", words)
    message = result.findings[0].message
    assert "ruled out" in message and "rows out of step" in message and "joint's sign" not in message


def test_no_match_rules_out_nothing_that_it_could_not_try():
    robot, camera = spoilt_beyond_the_list("positions")
    result = calibrate(robot, camera[1:])
    assert_rejected(result, "no_match", "only the likeliest mistakes were tried")
    assert "ruled out" not in result.findings[0].message


def seen_from(hands, mounting="eye-in-hand"):
    """A board half a metre before the camera, and the camera's pose."""
    held, ahead = se3.from_rotvec_xyz([[0.1, -0.1, 0.8, 0.04, 0.02, 0.05], [3, 0.1, 0, 0, 0, 0.5]])
    if mounting == "eye-in-hand":
        X, seen = held, se3.inverse(hands @ held) @ hands[0] @ held @ ahead
    else:
        X = hands[0] @ held @ se3.inverse(ahead)
        seen = se3.inverse(X) @ hands @ held
    return PoseStream(Sensors().noisy(seen, np.random.default_rng(0))), X


def six_axes(count, seed=0):
    return SIX_AXES.homes["eye-in-hand"] + np.random.default_rng(seed).uniform(-0.35, 0.35, (count, 6))


def test_shifted_rows_of_a_regular_sweep_are_not_taken_for_another_camera_pose():
    angles = np.repeat(six_axes(5), 5, 0)
    angles[:, 5] += np.tile(np.arange(5) * 0.15, 5)
    hands = SIX_AXES.chain.forward_kinematics(angles)
    camera, X = seen_from(hands)
    result = calibrate(PoseStream(hands[1:]), camera[:-1], paired=True)
    assert_good(result, X, 0.3, 3)
    assert codes(result) == ["rows_shifted"]


def test_a_shift_beyond_the_limit_is_not_applied():
    hands = SIX_AXES.chain.forward_kinematics(six_axes(20))
    result = calibrate(PoseStream(hands[5:]), seen_from(hands)[0][:-5], paired=True)
    assert_rejected(result, "rows_shifted", "over 4 rows before")


def test_a_methods_own_answer_is_for_the_rows_as_they_were_paired_anew():
    hands = SIX_AXES.chain.forward_kinematics(six_axes(15))
    camera, X = seen_from(hands)
    result, _ = solve(PoseStream(hands[1:]), camera[:-1], Settings(paired=True, method="park", refine=False))
    assert se3.distance_deg_mm(result.T_parent_child, X)[0] < 0.5


def test_an_inverted_stream_is_named_among_many_bad_rows():
    hands = SIX_AXES.chain.forward_kinematics(six_axes(20))
    seen = seen_from(hands)[0].as_matrices()
    seen[::5], seen[1::5] = seen[1::5].copy(), seen[::5].copy()
    assert_rejected(calibrate(PoseStream(hands), PoseStream(seen).inverted(), paired=True), "direction")


@pytest.mark.parametrize("second_stops", [4, 8])
def test_one_cameras_zero_offset_serves_another_that_has_few_stops(second_stops):
    reported = six_axes(16, seed=5)
    hands = SIX_AXES.chain.forward_kinematics(reported + np.radians([0, 0, 9, 0, 0, 0]))
    cameras = {
        mounting: Camera(
            ArmStream.of(SIX_AXES.chain, reported[:count], None),
            seen_from(hands[:count], mounting)[0],
            Settings(mounting, paired=True),
            Frames(),
        )
        for mounting, count in zip(MOUNTINGS, (16, second_stops), strict=True)
    }
    for result, _ in solve_together(cameras, silent).values():
        assert result.corrected and "is about 9° more" in result.findings[0].message


@pytest.mark.parametrize("seed", [6, 11])
def test_views_from_far_off_the_axis_do_not_blow_up_the_expected_miss(seed):
    """Wide random stops put the board up to 90° aside, where only a fisheye sees it."""
    cell, rng = WorkCell("eye-in-hand", 0, Flaws()), np.random.default_rng(seed)
    angles = habits.stop_angles(cell, 12) + rng.uniform(-0.6, 0.6, (12, 7))
    seen = Sensors().noisy(cell.T_camera_target(angles, angles), rng)
    result = solved(ArmStream.of(PANDA.chain, angles, None), PoseStream(seen))
    assert codes(result) == [] and result.expected_miss_m < 0.005


@pytest.mark.parametrize(
    ("factor", "offset_rad", "words"), [(-1, 0, "'j2' counts the other way"), (1, 0.16, "zero of 'j2' is off")]
)
def test_a_mistake_in_a_joint_that_another_mimics_is_the_drivers(factor, offset_rad, words):
    axes, mimic = ["0 0 1", "0 1 0", "0 1 0", "0 1 0", "1 0 0", "0 1 0"], '<mimic joint="j2" multiplier="-1"/>'
    joints = (
        f'<link name="l{k + 1}"/><joint name="j{k}" type="continuous"><parent link="l{k}"/><child link="l{k + 1}"/>'
        f'<origin xyz="0.1 0 0.15"/><axis xyz="{axis}"/>{mimic if k == 3 else ""}</joint>'
        for k, axis in enumerate(axes)
    )
    urdf = Urdf("arm", f'<robot name="arm"><link name="l0"/>{"".join(joints)}</robot>')
    chain, columns = urdf.chain("l0", "l6"), np.random.default_rng(0).uniform(-0.5, 0.5, (16, 6))
    columns[:, 3] = columns[:, 2]
    camera, _ = seen_from(arm_stream(urdf, chain, columns, None).as_matrices())
    columns[:, 2:4] = factor * columns[:, 2:4] + offset_rad
    assert_rejected(calibrate(arm_stream(urdf, chain, columns, None), camera, paired=True), "joint_convention", words)


@pytest.mark.parametrize(
    ("factor", "offset_m", "words"),
    [(1000, 0, "is in millimetres"), (-1, 0, "other way"), (1, 0.2, "(199|20[01]) mm less")],
)
def test_a_mistake_in_a_prismatic_joint(factor, offset_m, words):
    joints = list(SIX_AXES.chain.joints)
    joints[2] = Joint(joints[2].parent, joints[2].child, joints[2].origin, np.eye(3)[2], is_prismatic=True, name="boom")
    chain, values = Chain(tuple(joints)), (six_axes(16) - [0, 0, 1.4, 0, 0, 0]) * [1, 1, 0.3, 1, 1, 1]
    camera, _ = seen_from(chain.forward_kinematics(values))
    values[:, 2] = factor * values[:, 2] + offset_m
    result = calibrate(ArmStream.of(chain, values, None), camera, paired=True)
    assert_rejected(result, "joint_convention", "'boom'")
    assert re.search(words, result.findings[0].message)


def test_a_shift_that_fits_only_part_of_a_sweep_is_no_knock():
    angles = np.repeat(six_axes(3), 6, 0)
    angles[:, 5] += np.tile(np.arange(6) * 0.15, 3)
    hands = SIX_AXES.chain.forward_kinematics(angles)
    rows = np.r_[:4, 3:17]
    result = calibrate(PoseStream(hands), seen_from(hands)[0][rows], paired=True)
    assert_rejected(result, "rows_shifted", "midway")


def test_a_change_that_changes_nothing_is_never_matched(monkeypatch):
    robot, camera, _, X = flat(0)
    matched, match = [], inquiry._Inquiry._matched
    monkeypatch.setattr(inquiry._Inquiry, "_matched", lambda self, each: matched.append(each) or match(self, each))
    assert_good(calibrate(robot, camera, paired=True, known=f"z={X[2, 3]}"), X, 0.3, 2)
    assert matched == []


def test_a_unit_that_only_stills_a_joint_is_not_named():
    angles = six_axes(14)
    stuck = angles.copy()
    stuck[:, 3] = 0
    camera, _ = seen_from(SIX_AXES.chain.forward_kinematics(stuck))
    assert_rejected(calibrate(ArmStream.of(SIX_AXES.chain, angles, None), camera, paired=True), "no_match")
