"""What is refused before any search."""

import numpy as np
import pytest
from runs import assert_good, assert_rejected, codes, run, streams_of, wander
from simulation.sensors import Sensors

from handeye_gan import PoseStream, calibrate
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import join
from handeye_gan.sim.rig import Rig


@pytest.mark.parametrize("count", [0, 1, 5])
def test_too_few_poses(count):
    robot, camera, _ = run()
    assert_rejected(calibrate(robot, camera[::100][:count]), "too_few_poses", f"{count} camera poses")


def test_a_four_axis_robot_is_told_which_component_is_lost_and_how_to_move():
    result = calibrate(*streams_of(wander([0, 0, 0.8, 0.1, 0.1, 0.05])))
    assert_rejected(result, "degenerate_motion", "only about the hand's z axis")
    assert "tilt the hand about its x axis by ±20°" in result.findings[0].message


def test_translation_alone_determines_no_position():
    assert_rejected(calibrate(*streams_of(wander([0, 0, 0, 0.1, 0.1, 0.05]))), "degenerate_motion", "hardly rotates")


@pytest.mark.parametrize("which", ["robot", "camera"])
def test_a_frozen_stream_is_named(which):
    streams = dict(zip(("robot", "camera"), run(), strict=False))
    streams[which] = PoseStream(streams[which].xyz_xyzw[[0] * len(streams[which])], streams[which].stamps_s)
    assert_rejected(calibrate(**streams), "frozen_stream", f"The {which}'s pose never changes")


def test_a_long_idle_spell_carries_no_weight():
    robot, camera, X = run()
    idle_s, rng = np.arange(-900, 0, 0.05), np.random.default_rng(0)
    still = PoseStream(np.tile(robot.xyz_xyzw[0], (len(idle_s), 1)), idle_s)
    biased = Rig().T_camera_target(np.zeros(len(idle_s))) @ se3.from_rotvec_xyz([0, 0, 0, 0, 0, 0.001])
    assert_good(calibrate(join([still, robot]), join([PoseStream(Sensors().noisy(biased, rng), idle_s), camera])), X)


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_robot_stream_is_no_moved_camera(seed):
    robot, camera, X = run(seed=seed, robot_hz=2, noise_deg=0.05, noise_mm=0.2)
    result = calibrate(robot, camera)
    assert_good(result, X)
    assert codes(result) == []
