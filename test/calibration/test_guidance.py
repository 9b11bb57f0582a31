"""The advice on which view to add."""

from types import SimpleNamespace

import numpy as np
import pytest

from handeye_gan.calibration.guidance.advice import _placing, _posture
from handeye_gan.calibration.guidance.candidates import JOINT_RAD
from handeye_gan.calibration.guidance.coverage import coverage
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.calibration.summary import summary
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.frames import MOUNTINGS
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.corners import seen_corners
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import Sensors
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
        "Move the hand until the board is in the upper left part of the image, 42 cm away, "
        "tilted 30° with its right side nearer, turned 90° clockwise from how it mostly lay."
    )


@pytest.mark.parametrize(("first", "words"), [(0, "upright"), (0.8, "to the right"), (-0.8, "to the left")])
def test_the_elbow_is_named_by_where_it_goes(first, words):
    """With the upper arm leaning back, turning the base to the left swings the elbow to the right."""
    angles = np.array([first, -0.6, -first, -2.2, 0, 1.6, 0])
    assert words in _posture(SimpleNamespace(recording=SimpleNamespace(arm=PANDA)), SimpleNamespace(angles=angles))
