"""The zeros and gains of several joints at once."""

import re

import numpy as np
import pytest
from flawed_stops import assert_named, solved, stops
from mistakes import sound
from runs import assert_rejected
from simulation import mistakes
from simulation.arms import SIX_AXES
from simulation.sensors import Sensors

from handeye_gan import PoseStream
from handeye_gan.calibration.pipeline import solve
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.sim.rig import Rig


def test_two_zeros_that_keep_the_hands_rotations_are_named_beside_an_outlier():
    """Three axes of this arm are parallel, so only the positions miss."""
    chain, rng = SIX_AXES.chain, np.random.default_rng(0)
    angles = SIX_AXES.homes["eye-in-hand"] + rng.uniform(-0.4, 0.4, (20, 6))
    hands = chain.forward_kinematics(angles)
    seen = se3.inverse(hands @ Rig().X) @ hands[0] @ se3.from_rotvec_xyz([0, 0, 0, 0, 0, 0.5])
    seen[7] = seen[8]
    reported = ArmStream.of(chain, angles - np.radians([0, 25, -25, 0, 0, 0]), None)
    result = solved(reported, PoseStream(Sensors().noisy(seen, rng)))
    assert_rejected(result, "joint_convention", f"{chain.joints[1].label} +25°, {chain.joints[2].label} -25°")


@pytest.mark.parametrize("spoil", [mistakes.other_zeros, mistakes.joint_gains])
def test_eight_stops_name_a_mistake_of_several_joints(spoil):
    robot, camera, _ = stops()
    made = spoil(robot[:8], camera[:8], np.random.default_rng(0))
    assert_named(solved(made.robot, made.camera), made)


def test_a_unit_beside_a_zero_is_converted_in_full_and_no_other_joint_is_listed():
    robot, camera, _ = stops(2)
    angles = robot.angles * [180 / np.pi, 1, 1, 1, 1, 1, 1] - np.radians([0, 0, 30, 0, 0, 0, 0])
    (finding,) = solved(ArmStream.of(robot.chain, angles, None), camera, 2).findings
    first, _, third, *_ = (joint.label for joint in robot.chain.joints)
    gain, zero_deg = re.search(rf": {first} times (\S+), {third} (\S+)°\. Convert", finding.message).groups()
    assert float(gain) == pytest.approx(np.pi / 180, rel=0.03) and float(zero_deg) == pytest.approx(30, abs=2)


def test_beside_a_gross_gain_the_small_ones_are_listed_and_alone_they_refuse_nothing():
    robot, camera, _ = stops()
    small = np.array([1.1, 0.95, 1.06, 0.94, 1, 1, 1])
    results = [
        solved(ArmStream.of(robot.chain, robot.angles / gains, None), camera)
        for gains in (small, small * [1, 1, 1, 1, 1, 1, 1.6])
    ]
    assert "gain of its own" not in str(results[0].findings) and results[0].verdict != "good"
    assert_rejected(results[1], "joint_convention", "LeRobot")
    listed = np.array(re.findall(r"times (-?[\d.]*\d)", results[1].findings[0].message), float)
    assert listed == pytest.approx([1.1, 0.95, 1.06, 0.94, 1.6], abs=0.02)


def test_gains_are_not_named_for_unrelated_runs_that_they_fit_loosely():
    own, other = sound(28, "stamped"), sound(1028, "stamped")
    assert_rejected(solve(own.robot, other.camera, own.settings)[0], "no_match")


def test_one_zero_in_shuffled_stops_is_not_taken_for_gains():
    own = sound(0, "shuffled")
    made = mistakes.large_zero(own.robot, own.camera, np.random.default_rng(0))
    assert_named(solve(made.robot, made.camera, own.settings)[0], made)
