"""What the buffer says of a stream that is silent."""

from handeye_gan.geometry.tf_tree import Edge
from handeye_gan.online.intake import Intake
from handeye_gan.sim.rig import FRAMES


def fed(*pairs):
    """The frames of each pair move against each other for a second."""
    intake = Intake(FRAMES, "", "", 0.0)
    for step in range(10):
        for parent, child in pairs:
            intake.tree.add(Edge(parent, child, 1 + step / 10, (step / 100, 0, 0, 0, 0, 0, 1)), False)
        intake.drain(step / 10)
    return intake


def test_a_driver_that_never_ran_is_named_first_and_the_board_is_no_hand():
    trouble = fed((FRAMES.camera, FRAMES.target)).trouble(2.0)
    assert trouble.startswith("No arm moves on /tf: is the robot's driver running?") and "_frame:=" not in trouble


def test_a_driver_that_has_stopped_is_named_first():
    trouble = fed((FRAMES.base, FRAMES.effector), (FRAMES.camera, FRAMES.target)).trouble(10.0)
    assert trouble.startswith("The robot's driver or its state publisher has stopped.") and "_frame:=" not in trouble


def test_another_arms_frames_are_suggested():
    trouble = fed(("fr3_link0", "fr3_link1"), ("fr3_link1", "fr3_link8"), (FRAMES.camera, FRAMES.target)).trouble(2.0)
    assert "base_frame:=fr3_link0 effector_frame:=fr3_link8" in trouble and f":={FRAMES.target}" not in trouble
