"""The advice on which view to add."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from simulation import habits
from simulation.arms import SIX_AXES
from simulation.corners import seen_corners
from simulation.sensors import Sensors
from simulation.workcell import CENTRE, Flaws, WorkCell, is_in_image

from handeye_gan.calibration.guidance.advice import _placing, _posture
from handeye_gan.calibration.guidance.candidates import JOINT_RAD, _in_sight, candidates
from handeye_gan.calibration.guidance.coverage import coverage
from handeye_gan.calibration.guidance.next_view import _noise_factors
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, Settings
from handeye_gan.calibration.summary import summary
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import NO_LIMITS, ArmStream
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.io.urdf import Urdf
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.rig import Rig
from handeye_gan.vision.board import Board

OPTICS = Optics(Board(9, 6, 0.025).points, INTRINSICS)


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_the_advised_view_is_near_in_sight_and_where_its_outline_says(mounting):
    rig = Rig(mounting, 3, flaw=1)
    seen = seen_corners(rig, 2.5 * np.arange(10), OPTICS, INTRINSICS, np.random.default_rng(0))
    visited = rig.joints(seen.stamps_s)
    result, evidence = solve(ArmStream.of(rig.arm.chain, visited, seen.stamps_s), seen, Settings(mounting, paired=True))
    advice = evidence.advice
    assert abs(visited - advice.view.angles).max(1).min() <= JOINT_RAD + 1e-9
    rig.joints = lambda times_s: advice.view.angles[None]
    (pixels,) = seen_corners(rig, np.zeros(1), OPTICS, INTRINSICS, np.random.default_rng(0)).pixels
    np.testing.assert_allclose(advice.outline * [640, 480], pixels[[0, 8, 53, 45]], atol=15)
    assert "elbow" in advice.text and "Next view: Move the hand" in summary(result, advice.text)
    covered = coverage(evidence.recording)
    assert (np.sum(covered["tilts"]), np.sum(covered["image"])) == (len(seen), 54 * len(seen))
    assert covered["joints"][3]["span"] == round(np.degrees(np.ptp(visited[:, 3])))


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_no_view_lies_beyond_a_joints_limits_unless_the_joint_has_been_there(mounting):
    cell = WorkCell(mounting, 0, Flaws(geometry=1))
    robot, camera = habits.stopping(cell, habits.stop_angles(cell, 10))
    least, most = robot.angles.min(0), robot.angles.max(0)

    def spans(lower, upper):
        joints = (replace(j, limits=(a, b)) for j, a, b in zip(robot.chain.joints, lower, upper, strict=True))
        limited = ArmStream(robot, replace(robot.chain, joints=tuple(joints)), robot.angles)
        fit = solve(limited, camera, Settings(mounting, paired=True))[1].diagnosis.full.fit
        angles = fit.recording.reordered(candidates(fit, np.random.default_rng(0)).robot.angles)
        return (least - angles.min(0)).max(), (angles.max(0) - most).max()

    assert min(spans(least - np.inf, most + np.inf)) > 0.25
    assert all(0.1 < beyond < 0.17 for beyond in spans(least - 0.2, most + 0.2))
    assert spans(least + 0.1, most - 0.1) == pytest.approx((0, 0), abs=1e-9)


def test_a_joint_with_limits_that_turns_by_over_half_a_turn_between_stops_keeps_its_angles():
    cell = WorkCell("eye-in-hand", 0, Flaws())
    angles = habits.stop_angles(cell, 12)
    angles[:, 6] = np.resize([-2.5, 2.5], 12)
    joints = tuple(replace(joint, limits=(-2.9, 2.9)) for joint in PANDA.chain.joints)
    robot = ArmStream.of(replace(PANDA.chain, joints=joints), angles, None)
    evidence = solve(robot, PoseStream(cell.T_camera_target(angles, angles)), Settings(paired=True))[1]
    assert abs(candidates(evidence.diagnosis.full.fit, np.random.default_rng(0)).robot.angles[:, 6]).max() < 2.9


@pytest.mark.parametrize(
    ("kind", "attributes", "limits"),
    [
        ("revolute", 'lower="-1.5" upper="2e0"', (-1.5, 2)),
        ("prismatic", 'upper="0.4"', (0, 0.4)),
        ("continuous", 'lower="-1" upper="1"', NO_LIMITS),
        ("revolute", 'effort="10"', NO_LIMITS),
        ("revolute", 'lower="${-pi}" upper="nan"', NO_LIMITS),
        ("revolute", 'lower="1" upper="nan"', NO_LIMITS),
    ],
)
def test_a_urdf_gives_the_limits_that_are_usable(kind, attributes, limits):
    text = SIX_AXES.urdf().replace('type="continuous">', f'type="{kind}"><limit {attributes} />', 1)
    first, second, *_ = Urdf("arm", text).chain("link0", "link7").joints
    assert (first.limits, second.limits) == (limits, NO_LIMITS)


def test_an_operator_who_is_a_degree_off_in_each_joint_keeps_the_board_in_sight():
    found, rng = [], np.random.default_rng(0)
    for seed in range(18):
        cell = WorkCell(MOUNTINGS[seed % 2], seed, Flaws(geometry=1))
        evidence = solve(*habits.stopping(cell, habits.stop_angles(cell, 10)), Settings(cell.mounting, paired=True))[1]
        angles = evidence.advice.view.angles + np.radians(1) * rng.normal(size=(50, 7))
        found.append(is_in_image(cell.pixels(cell.T_camera_target(angles, angles), cell.printed)))
    assert np.mean(found) > 0.93


def test_a_far_view_counts_for_less_and_a_near_one_for_little_more():
    fit = solve(*Sensors().streams(Rig(), 20), Settings())[1].fit
    views = se3.from_parts(np.eye(3), np.outer([0, 0.44, 0.88], [0, 0, 1]))
    assert _noise_factors(fit, views) == pytest.approx([0.7, 1, 2.8], rel=0.15)


def test_a_board_that_nearly_fills_the_image_still_has_places_to_go():
    cell = WorkCell("eye-in-hand", 0, Flaws())
    fit = solve(*habits.stopping(cell, habits.stop_angles(cell, 10)), Settings(paired=True))[1].fit
    fit.recording.optics = Optics(CENTRE + 2.2 * (OPTICS.points - CENTRE), INTRINSICS)
    views = se3.from_parts(np.eye(3), np.array([[0, 0, 0.42], [0, 0.03, 0.42]]) - CENTRE)
    assert _in_sight(fit, views).tolist() == [True, False]


def test_a_hand_that_hardly_tilted_is_told_to_tilt():
    evidence = solve(*Sensors().streams(Rig(tilt_deg=4), 30), Settings())[1]
    tilts = np.arccos(np.r_[evidence.fit.views.T_camera_target[:, 2, 2], evidence.advice.view.T_camera_target[2, 2]])
    assert tilts[-1] > 2 * tilts[:-1].max() and "tilted" in evidence.advice.text


def test_a_sharp_result_needs_no_more_and_a_rejected_one_has_no_advice():
    robot, camera = Sensors(noise_deg=0.005, noise_mm=0.02).streams(Rig(), 60)
    assert solve(robot, camera, Settings())[1].advice.text.startswith("More motion would gain little")
    assert solve(robot, camera[:2], Settings())[1].advice.text == ""


def test_the_words_follow_the_image():
    """Its x points right and its y down. A turn about +y brings a board's +x side nearer."""
    R = se3.rotation_exp(np.radians([0, 30, 0])) @ se3.rotation_exp(np.radians([0, 0, 90]))
    fit = SimpleNamespace(
        views=SimpleNamespace(T_camera_target=np.eye(4)[None]),
        inliers=[True],
        recording=SimpleNamespace(target_centre=np.zeros(3)),
    )
    assert _placing(fit, SimpleNamespace(T_camera_target=se3.from_parts(R, np.array([-0.1, -0.1, 0.4])))) == (
        "Move the hand until the target is in the upper left part of the image, 42 cm away, "
        "tilted 30° with its right side nearer, turned 90° clockwise from its usual angle."
    )


@pytest.mark.parametrize(("first", "words"), [(0, "upright"), (0.8, "to the right"), (-0.8, "to the left")])
def test_the_elbow_is_named_by_where_it_goes(first, words):
    """With the upper arm leaning back, turning the base to the left swings the elbow to the right."""
    angles = np.array([first, -0.6, -first, -2.2, 0, 1.6, 0])
    assert words in _posture(SimpleNamespace(recording=SimpleNamespace(arm=PANDA)), SimpleNamespace(angles=angles))
