"""The usual mistakes, each under its name."""

import pytest
from runs import assert_rejected, run, scaled

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.settings import MOUNTINGS


@pytest.mark.parametrize(("factors", "words"), [((1000, 1), "robot's positions"), ((1, 1000), "millimetres")])
def test_millimetres_are_named(factors, words):
    assert_rejected(calibrate(*map(scaled, run()[:2], factors)), "units", words)


def test_inverted_poses_and_the_wrong_mounting_are_one_finding():
    robot, camera, _ = run()
    for result in (calibrate(robot, camera.inverted()), calibrate(robot, camera, mounting="eye-to-hand")):
        assert_rejected(result, "direction", "mounting")
        assert "--camera-pose" in result.findings[0].message


def test_quaternions_in_the_other_order_are_named():
    robot, camera, _ = run()
    wxyz = PoseStream(camera.xyz_xyzw[:, [0, 1, 2, 6, 3, 4, 5]], camera.stamps_s)
    assert_rejected(calibrate(robot, wxyz), "quaternion_order", "The camera's quaternions fit as w x y z")


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_the_likely_remedy_comes_first_and_the_wrong_one_is_rejected(mounting):
    robot, camera, _ = run(mounting)
    other = MOUNTINGS[mounting == MOUNTINGS[0]]
    assert (
        "Most likely the camera's poses run"
        in calibrate(robot, camera.inverted(), mounting=mounting).findings[0].message
    )
    assert "Most likely the mounting" in calibrate(robot, camera, mounting=other).findings[0].message
    assert_rejected(calibrate(robot, camera.inverted(), mounting=other), "direction", "--trust-setup")
