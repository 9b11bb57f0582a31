"""easy_handeye's star, where it goes badly."""

import numpy as np
from simulation.corners import seen_corners
from simulation.sensors import Sensors
from simulation.stops import at_stops, star

from handeye_gan import PoseStream, calibrate
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.rig import Rig
from handeye_gan.vision.board import Board


def test_a_shuffled_star_that_roughly_fits_as_it_lies_is_refused():
    rig = Rig("eye-to-hand", 8029, cycle_s=10)
    robot, camera = at_stops(rig, star()[:7], Sensors(), np.random.default_rng(0))
    result = calibrate(robot, PoseStream(camera.xyz_xyzw[[2, 3, 0, 1, 5, 6, 4]]), mounting=rig.mounting)
    assert (result.verdict, result.findings[0].code) == ("rejected", "ambiguous")


def test_a_step_that_overshoots_every_view_ends_in_a_verdict():
    rig, optics = Rig(seed=8, flaw=1), Optics(Board(9, 6, 0.025).points, INTRINSICS)
    home = rig.arm.homes[rig.mounting]
    angles = rig.arm.reach(rig.arm.chain.forward_kinematics(home) @ se3.from_rotvec_xyz(star()), home)
    rig.joints = lambda rows: angles[rows]
    seen = seen_corners(rig, np.arange(17), optics, INTRINSICS.adjusted(LENS_FLAW), np.random.default_rng(8))
    robot = ArmStream.of(rig.arm.chain, angles[seen.stamps_s.astype(int)], None)
    assert calibrate(robot, CornerStream(PoseStream(seen.xyz_xyzw), optics, seen.pixels), paired=True).verdict != "good"
