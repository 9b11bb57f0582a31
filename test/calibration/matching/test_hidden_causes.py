"""Causes that pass for others: a rail, a switched tool frame and a raw lens for rectified images."""

import re
from dataclasses import replace

import numpy as np
import pytest
from flawed_stops import solved, stops
from runs import altered, codes, run
from simulation.sensors import Sensors

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.settings import MOUNTINGS
from handeye_gan.geometry import se3
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.resection import Resection
from handeye_gan.sim.rig import Rig


def on_a_rail(mounting, travel_m):
    rig, rng = Rig(mounting), np.random.default_rng(0)
    hands = rig.T_base_effector(2.5 * np.arange(16))
    moved = se3.from_rotvec_xyz(np.outer(rng.uniform(-travel_m, travel_m, 16), [0, 0, 0, 0.6, 0.8, 0])) @ hands
    seen = se3.inverse((moved if mounting == "eye-in-hand" else se3.inverse(moved)) @ rig.X) @ rig.Y
    return calibrate(PoseStream(hands), PoseStream(Sensors().noisy(seen, rng)), mounting=mounting, paired=True)


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize(("travel_m", "verdict"), [(0.3, "rejected"), (0.05, "weak")])
def test_a_rail_that_the_poses_leave_out_is_named(mounting, travel_m, verdict):
    result = on_a_rail(mounting, travel_m)
    direction = re.search(r"direction \((.*?)\), so the arm may ride on a rail", str(result.findings))[1]
    assert result.verdict == verdict and np.array(direction.split(","), float) == pytest.approx([0.6, 0.8, 0], abs=0.03)


def test_a_fixed_cameras_noise_in_depth_is_no_rail():
    rig, rng = Rig("eye-to-hand"), np.random.default_rng(0)
    seen = rig.T_camera_target(2.5 * np.arange(30))
    seen[:, 2, 3] += rng.normal(0, 0.015, 30)
    result = calibrate(PoseStream(rig.T_base_effector(2.5 * np.arange(30))), PoseStream(seen), mounting="eye-to-hand")
    assert "uncertain" in codes(result) and "rail" not in str(result.findings)


@pytest.mark.parametrize(("mounting", "code"), zip(MOUNTINGS, ("camera_moved", "target_moved"), strict=True))
def test_a_tool_frame_that_is_switched_midway_is_named_beside_the_mount(mounting, code):
    robot, camera, _ = run(mounting)
    switched = altered(robot, robot.stamps_s > 20, right=se3.from_rotvec_xyz([0, 0, 0, 0, 0, 0.1]))
    (finding,) = (each for each in calibrate(switched, camera, mounting=mounting).findings if each.code == code)
    assert "tool frame was switched" in finding.message


def test_a_raw_lens_for_rectified_images_is_named_and_never_good():
    robot, camera, _ = stops()
    lens = camera.optics.lens
    raw = lens.adjusted(np.array([0.04, 0, 2, -1, -0.17, 0.03, 0, 0, 0]))
    poses = Resection.of(camera.as_matrices(), camera.optics.points, camera.pixels, raw).T_camera_target
    result = solved(robot, CornerStream(PoseStream(poses), replace(camera.optics, lens=raw), camera.pixels))
    assert result.verdict != "good" and "intrinsics" in codes(result)
