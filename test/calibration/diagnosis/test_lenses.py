"""The lens, the shutter and the print, from corners."""

import numpy as np
import pytest
from known_poses import solve_from
from runs import assert_good, codes, sigmas_off
from simulation.corners import seen_corners
from simulation.sensors import Sensors

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import Resection, mirrored
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.rig import Rig
from handeye_gan.vision.board import Board

POINTS = Board(9, 6, 0.025).points
FISHEYE = Intrinsics(640, 480, INTRINSICS.K, [0.05, -0.02, 0.01, 0], "equidistant")


def streams(rig, given=INTRINSICS, true=INTRINSICS, points=POINTS, **options):
    camera = seen_corners(
        rig, np.arange(0.3, 30, 0.15), Optics(points, given), true, np.random.default_rng(0), **options
    )
    return Sensors(joints=True).robot(rig, 0, 31), camera


def solved(rig, robot, camera, **settings):
    return solve_from(rig, robot, camera, Settings(**settings), offset_s=0)[0]


def test_a_flawless_camera_gives_no_finding():
    result = solved(rig := Rig(seed=1), *streams(rig))
    assert_good(result, rig.X, 0.02, 0.2)
    assert codes(result) == [] and result.corrected is None


@pytest.mark.parametrize("given", [INTRINSICS, FISHEYE], ids=["pinhole", "fisheye"])
def test_a_wrong_lens_is_corrected_and_not_blamed_on_the_print(given):
    true = given.adjusted(LENS_FLAW[: 4 + len(given.D)])
    result = solved(rig := Rig(seed=1), *streams(rig, given, true))
    assert set(codes(result)) - {"uncertain"} == {"intrinsics"} and sigmas_off(result, rig.X) < 3
    np.testing.assert_allclose(Intrinsics(**result.corrected.details["camera_info"]).K, true.K, atol=0.6)
    assert se3.distance_deg_mm(result.corrected.T_parent_child, rig.X)[1] < 0.3


def test_a_wrong_print_is_not_blamed_on_the_lens():
    robot, camera = streams(Rig(seed=1))
    poses = PoseStream(camera.xyz_xyzw * np.repeat([1.01, 1], [3, 4]), camera.stamps_s)
    assert codes(calibrate(robot, CornerStream(poses, Optics(1.01 * POINTS, INTRINSICS), camera.pixels))) == ["scale"]


def test_a_rolling_shutter_is_compensated_in_the_published_pose():
    result = solved(rig := Rig(seed=1), *streams(rig, readout_s=0.025))
    assert_good(result, rig.X, 0.02, 0.2)
    assert codes(result) == ["rolling_shutter"] and "25 ms" in result.findings[0].message


def test_every_flaw_at_once():
    result = solved(rig := Rig(seed=1, flaw=1), *streams(rig, true=INTRINSICS.adjusted(LENS_FLAW), readout_s=0.025))
    assert set(codes(result)) - {"uncertain"} == {"intrinsics", "rolling_shutter", "kinematics"}
    assert sigmas_off(result, rig.X) < 3.5 and result.corrected.details["readout_s"] == pytest.approx(0.025, abs=0.002)


def test_with_the_lens_kept_the_joints_are_the_true_ones_and_need_no_camera_info():
    data = streams(rig := Rig(seed=1, flaw=1), true=INTRINSICS.adjusted(LENS_FLAW), readout_s=0.025)
    free, kept = (solved(rig, *data, keep_lens=keep) for keep in (False, True))
    assert codes(kept) == codes(free) and "camera-info" not in " ".join(each.message for each in kept.findings)
    np.testing.assert_allclose(kept.T_parent_child, free.T_parent_child, atol=1e-9)
    assert kept.corrected.details == {key: free.corrected.details[key] for key in ("joints", "readout_s")}
    assert free.corrected.working_error_m < kept.corrected.working_error_m < kept.working_error_m
    assert sigmas_off(kept.corrected, rig.X) < 3.5


def test_a_kept_lens_on_a_true_arm_leaves_nothing_to_correct():
    result = solved(rig := Rig(seed=1), *streams(rig, true=INTRINSICS.adjusted(LENS_FLAW)), keep_lens=True)
    assert "intrinsics" in codes(result) and result.corrected is None


def test_the_corners_settle_half_turns():
    robot, camera = streams(rig := Rig(seed=1), true=INTRINSICS.adjusted(LENS_FLAW))
    turned, C = np.arange(len(camera)) % 3 == 0, camera.as_matrices()
    C[turned] = C[turned] @ se3.from_rotvec_xyz([0, 0, np.pi, 0.2, 0.125, 0])
    pixels = np.where(turned[:, None, None], camera.pixels[:, ::-1], camera.pixels)
    result = calibrate(robot, CornerStream(PoseStream(C, camera.stamps_s), camera.optics, pixels))
    assert "half_turns" in codes(result) and se3.distance_deg_mm(result.corrected.T_parent_child, rig.X)[1] < 0.3


def test_the_corners_settle_planar_flips():
    square = POINTS[[0, 1, 10, 9]]
    robot, camera = streams(Rig(seed=1), points=square)
    C = np.array([mirrored(T, square.mean(0)) if k % 3 == 0 else T for k, T in enumerate(camera.as_matrices())])
    poses = PoseStream(Resection.of(C, square, camera.pixels, INTRINSICS).T_camera_target, camera.stamps_s)
    settled, left_out = calibrate(robot, CornerStream(poses, camera.optics, camera.pixels)), calibrate(robot, poses)
    assert settled.as_dict()["inlier_share"] > 0.97 and left_out.as_dict()["inlier_share"] < 0.9
