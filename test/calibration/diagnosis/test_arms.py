"""Arms that differ from their model."""

import numpy as np
import pytest
from known_poses import solve_from
from runs import KNOCK, altered, assert_good, codes, scrambled, sigmas_off
from simulation.arms import FIVE_AXES, SIX_AXES
from simulation.misses import misses_m
from simulation.sensors import Sensors

from handeye_gan import calibrate
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, Settings
from handeye_gan.geometry import se3
from handeye_gan.online.record import Record
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.rig import Rig

FINE = {"noise_deg": 0.05, "noise_mm": 0.2}


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("arm", [FIVE_AXES, SIX_AXES, PANDA], ids="567")
def test_a_flawed_arm_is_named_and_corrected(arm, mounting):
    rig = Rig(mounting, 7, arm=arm, flaw=2)
    result, evidence = solve(*Sensors(joints=True, **FINE).streams(rig, 50), Settings(mounting))
    assert set(codes(result)) - {"uncertain"} == {"kinematics"} and sigmas_off(result, rig.X) < 3.5
    assert "corrected-urdf" in result.findings[0].message
    before_m, after_m = misses_m(rig, Record.of(result, evidence), np.arange(80, 140))
    assert after_m < min(0.002, before_m / 2) and result.corrected.working_error_m < result.working_error_m
    assert not any(result.as_dict()["corrected"]["joints"][0]["step"]), "the first joint stays nominal"


def test_the_joints_are_found_without_stamps_too():
    rig = Rig(seed=7, flaw=1)
    robot, camera = Sensors(joints=True, **FINE).streams(rig, 50)
    result, evidence = solve(robot, scrambled(camera), Settings())
    assert codes(result) == ["kinematics"] and misses_m(rig, Record.of(result, evidence), np.arange(80, 140))[1] < 0.002


@pytest.mark.parametrize("seed", range(3))
def test_a_flawless_arm_gets_no_finding_and_loses_no_accuracy(seed):
    rig = Rig(seed=seed)
    known, unknown = (solve_from(rig, *Sensors(joints=joints).streams(rig, 40))[0] for joints in (True, False))
    assert_good(known, unknown.T_parent_child, 1e-3, 1e-2)
    assert codes(known) == [] and known.as_dict()["corrected"] is None
    assert known.working_error_m == pytest.approx(0.0006 * np.linalg.norm([0.4, 0.4, 1]), rel=0.15)


def test_without_angles_sigma_still_widens_and_the_message_says_what_to_record():
    rig = Rig(seed=7, flaw=2)
    result = solve_from(rig, *Sensors(**FINE).streams(rig, 50))[0]
    assert codes(result)[0] == "kinematics" and "--joints" in result.findings[0].message
    assert result.corrected is None and sigmas_off(result, rig.X) < 3.5


def test_a_knock_on_a_flawed_arm_is_told_from_its_errors():
    rig = Rig(seed=7, flaw=1)
    robot, camera = Sensors(joints=True, **FINE).streams(rig, 60)
    result = calibrate(robot, altered(camera, camera.stamps_s > 35, left=se3.inverse(KNOCK)))
    assert codes(result)[:2] == ["camera_moved", "kinematics"] and sigmas_off(result, rig.X @ KNOCK) < 3.5
