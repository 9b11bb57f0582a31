"""Streams that fit exactly in a wrong reading too."""

import numpy as np
import pytest
from runs import assert_rejected
from simulation.sensors import Sensors

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.settings import MOUNTINGS
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig

SENSORS = Sensors(noise_deg=0.05, noise_mm=0.2)
HALF_TURN_X = se3.from_rotvec_xyz([np.pi, 0, 0, 0, 0, 0])
MIRROR = np.diag([-1.0, 1, 1, 1])


def stops(mounting, seed, count, T_board_target=None):
    rig, times_s = Rig(mounting, seed), 2.5 * np.arange(count)
    seen = SENSORS.noisy(rig.T_camera_target(times_s), np.random.default_rng(seed))
    return (
        PoseStream(rig.T_base_effector(times_s)),
        PoseStream(seen if T_board_target is None else seen @ T_board_target),
        rig.X,
    )


@pytest.mark.parametrize("T_board_target", [None, HALF_TURN_X], ids=["a board", "a marker that faces the camera"])
@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("seed", range(4))
def test_three_pairs_are_taken_only_in_their_own_reading(mounting, seed, T_board_target):
    robot, camera, X = stops(mounting, seed, 3, T_board_target)
    other = MOUNTINGS[mounting == MOUNTINGS[0]]
    result = calibrate(robot, camera, mounting=mounting, paired=True)
    if (mounting, seed) == ("eye-to-hand", 0):  # both readings put the target near the hand
        assert_rejected(result, "direction", "the other mounting fits too")
        result = calibrate(robot, camera, mounting=mounting, paired=True, trust_setup=True)
    assert se3.distance_deg_mm(result.T_parent_child, X)[1] < 30
    assert_rejected(calibrate(robot, camera.inverted(), mounting=mounting, paired=True), "direction")
    assert_rejected(calibrate(robot, camera, mounting=other, paired=True), "direction")


def test_a_camera_on_a_long_boom_is_taken_on_its_owners_word():
    robot, camera, X = stops("eye-in-hand", 0, 10)
    T_hand_boom = se3.from_rotvec_xyz([0, 0, 0, 0, 0, -1.2])
    far = PoseStream(robot.as_matrices() @ T_hand_boom)
    assert_rejected(calibrate(far, camera, paired=True), "direction", "from the hand that holds it")
    result = calibrate(far, camera, paired=True, trust_setup=True)
    assert (result.verdict, result.findings) == ("good", ())
    assert se3.distance_deg_mm(T_hand_boom @ result.T_parent_child, X)[1] < 1


def test_swapped_streams_are_rejected_though_no_pose_is_far_from_the_hand():
    robot, camera, _ = stops("eye-in-hand", 0, 10)
    low = PoseStream(se3.from_rotvec_xyz([0, 0, 0, 0, 0, -0.3]) @ robot.as_matrices())
    assert calibrate(low, camera, paired=True).verdict == "good"
    assert_rejected(calibrate(camera, low, paired=True), "direction", "lie along +z")


LEVEL_CELLS = {  # the mounting, X, Y
    "looks down": ("eye-in-hand", [np.pi, 0, 0, 0.06, 0, 0.04], [np.pi, 0, 0, 0.4, 0, -0.25]),
    "looks ahead": ("eye-in-hand", [-np.pi / 2, 0, 0, 0.1, 0, 0.3], [-np.pi / 2, 0, 0, 0.4, 1.0, 0.6]),
    "stands above": ("eye-to-hand", [np.pi, 0, 0, 0.4, 0, 0.8], [np.pi, 0, 0, 0.05, 0, 0.03]),
    "stands below": ("eye-to-hand", [0, 0, 0, 0.4, 0, -0.3], [0, 0, 0, 0.05, 0, -0.03]),
}


@pytest.mark.parametrize("name", LEVEL_CELLS)
def test_a_level_robot_is_solved_and_its_mirror_image_is_not(name):
    mounting, X, Y = LEVEL_CELLS[name]
    (X, Y), rng = se3.from_rotvec_xyz([X, Y]), np.random.default_rng(0)
    hands = se3.from_rotvec_xyz(rng.uniform(-1, 1, (14, 6)) * [0, 0, 0.5, 0.06, 0.06, 0] + [0, 0, 0, 0.4, 0, 0.2])
    seen = SENSORS.noisy(se3.inverse((hands if mounting == "eye-in-hand" else se3.inverse(hands)) @ X) @ Y, rng)

    def solved(T_camera_target, count=14, **options):
        streams = PoseStream(hands[:count]), PoseStream(T_camera_target[:count])
        return calibrate(*streams, mounting=mounting, paired=True, known=f"z={X[2, 3]}", **options)

    assert se3.distance_deg_mm(solved(seen).T_parent_child, X)[0] < 0.5
    assert_rejected(solved(MIRROR @ seen @ MIRROR), "mirrored", "keeps its height")
    assert se3.distance_deg_mm(solved(MIRROR @ seen @ MIRROR, trust_setup=True).T_parent_child, X)[0] > 179
    assert solved(seen, 3).verdict == "rejected"
