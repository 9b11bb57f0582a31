"""Robots that turn about one axis, and tracks that lead far."""

import numpy as np
import pytest
from runs import assert_good, assert_rejected, codes, run, scrambled, sigmas_off, streams_of, wander

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Known, Settings
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import FRAMES, Rig

X = Rig().X
KNOWN = f"z={X[2, 3]}"


@pytest.mark.parametrize("form", ["stamped", "rows", "shuffled"])
def test_a_scara_needs_one_measured_component(form):
    robot, camera = streams_of(wander([0, 0, 0.8, 0.1, 0.1, 0.05]))
    if form != "stamped":
        robot, camera = PoseStream(robot.xyz_xyzw[::20]), PoseStream(camera.xyz_xyzw[::20])
    camera = scrambled(camera) if form == "shuffled" else camera
    assert_rejected(calibrate(robot, camera, known="x=0"), "degenerate_motion", "--known z=METRES")
    result = calibrate(robot, camera, known=KNOWN)
    assert_good(result, X, 0.2, 1.5)
    assert codes(result) == ["given"] and result.as_dict()["given"] == {"z": X[2, 3]}


def test_it_is_the_childs_component_that_is_given():
    result, _ = solve(*streams_of(wander([0, 0, 0.8, 0.1, 0.1, 0.05])), Settings(known=Known(2, 0.2)), FRAMES)
    assert result.T_parent_child[2, 3] == pytest.approx(0.2, abs=1e-6)


def test_drifting_odometry_is_solved_on_short_motions():
    robot, camera = streams_of(wander([0, 0, 0.8, 0.3, 0.3, 0]))
    H = robot.as_matrices()
    slips = np.cumsum(np.random.default_rng(0).normal(size=(len(H), 6)) * [0, 0, 1e-3, 5e-4, 5e-4, 0], 0)
    result = calibrate(PoseStream(se3.from_rotvec_xyz(slips) @ H, robot.stamps_s), camera, known=KNOWN)
    assert (result.verdict, codes(result)[0]) == ("weak", "drift") and sigmas_off(result, X) < 4
    drift_mm = se3.distance_deg_mm(se3.from_rotvec_xyz(slips[-1]) @ H[-1], H[-1])[1]
    assert se3.distance_deg_mm(result.T_parent_child, X)[1] < drift_mm / 3, "most of the drift stays out of the result"


def test_a_component_that_the_motion_shows_is_not_overridden():
    result = calibrate(*run()[:2], known="z=1")
    assert_good(result, X)
    assert "not used" in result.findings[0].message and result.as_dict()["given"] is None


@pytest.mark.parametrize("text", ["0.35", "z=350", "w=1", "z=1,x=2", "z=nan"])
def test_an_unusable_component_is_refused(text):
    with pytest.raises(ValueError, match="z=0.35"):
        calibrate(*run()[:2], known=text)


def test_a_path_of_ninety_metres_is_not_millimetres():
    times_s, rng = np.arange(0, 180, 0.05), np.random.default_rng(0)
    H = se3.from_rotvec_xyz(
        0.4 * np.sin(np.outer(times_s, [0.7, 0.53, 0.31, 0.43, 0.61, 0.83])) + np.outer(times_s, [0, 0, 0, 0.5, 0, 0])
    )
    track = H @ X @ se3.from_rotvec_xyz(rng.normal(size=(len(H), 6)) * 5e-4)
    result = calibrate(PoseStream(H, times_s), PoseStream(se3.inverse(track), times_s))
    assert "long_track" in codes(result) and se3.distance_deg_mm(result.T_parent_child, X)[1] < 3
