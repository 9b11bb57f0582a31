"""Boards as people print and mount them, and a lens that refocuses."""

import re

import numpy as np
import pytest
from runs import codes
from simulation import habits
from simulation.sensors import Sensors
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan import PoseStream
from handeye_gan.calibration.corrections import corrections_in
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import LENS_FLAW
from handeye_gan.sim.rig import Rig


def solved(flaws, seed=0, **settings):
    cell = WorkCell("eye-in-hand", seed, flaws)
    streams = habits.stopping(cell, habits.stop_angles(cell, 30))
    return cell, solve(*streams, Settings(paired=True, work_box=TABLE, **settings))[0]


def message(result, code):
    (finding,) = [finding for finding in result.findings if finding.code == code]
    return finding.message


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"([\d.]+)"), text)[1])


def test_a_stretched_print_is_named_and_allowed_for():
    cell, result = solved(Flaws(print_scale=(1.003, 0.997)))
    assert codes(result) == ["board_shape"] and cell.misses_m(result)[0] < 3e-4
    assert number("#% longer along its x axis", message(result, "board_shape")) == pytest.approx(0.6, abs=0.05)


def test_so_is_a_bowed_board():
    cell, result = solved(Flaws(bow_m=0.001))
    assert codes(result) == ["board_shape"] and cell.misses_m(result)[0] < 3e-4
    assert number("# mm from flat", message(result, "board_shape")) == pytest.approx(
        1e3 * np.ptp(cell.printed[:, 2]), 0.25
    )


@pytest.mark.parametrize("flaws", [{"geometry": 1}, {"lens": LENS_FLAW}], ids=["arm", "lens"])
def test_a_misprint_is_named_and_stays_out_of_the_exports(flaws):
    (cell, true), (_, large) = (solved(Flaws(**flaws, print_scale=(size, size))) for size in (1, 1.015))
    assert set(codes(large)) - {"uncertain", "failed_poses"} == {*codes(true), "scale"} and "scale" not in codes(true)
    assert cell.misses_m(large)[1] < cell.misses_m(true)[1] + 8e-4
    assert large.corrected.working_error_m > 2 * true.corrected.working_error_m, "no export holds the print's size"


def test_a_loose_tolerance_widens_the_miss_and_hides_no_misprint():
    flaws = Flaws(print_scale=(1.008, 1.008))
    for cell, result in (solved(flaws, scale_tolerance=tolerance) for tolerance in (0.001, 0.02, 0.05)):
        assert codes(result) == ["scale"] and "Measure the squares" in message(result, "scale")
        assert cell.misses_m(result)[0] < 5e-4
    measured, guessed = (solved(Flaws(geometry=1), scale_tolerance=tolerance)[1] for tolerance in (1e-4, 0.01))
    assert guessed.corrected.expected_miss_m > 1.1 * measured.corrected.expected_miss_m


def test_a_lens_that_refocuses_is_no_misprint_and_is_named_once():
    cell, result = solved(Flaws(focus_m=0.005))
    assert codes(result) == ["intrinsics"] and "autofocus" in message(result, "intrinsics")
    assert se3.distance_deg_mm(result.T_parent_child, cell.rig.X)[1] < 6


def test_each_finding_quotes_its_own_cost():
    def costs_mm(**flaws):
        result = solved(Flaws(**flaws))[1]
        return [number("adds # mm to the", message(result, code)) for code in ("kinematics", "intrinsics")]

    (arm, small_lens), (same_arm, large_lens) = (costs_mm(geometry=1, lens=size * LENS_FLAW) for size in (1, 6))
    assert same_arm == pytest.approx(arm, rel=0.25) and large_lens > 2 * small_lens


def test_a_misprint_that_may_be_a_focal_length_gets_a_pose_between_the_two():
    """With the board's origin always on the optical axis, poses alone cannot tell the two apart."""
    rig, rng = Rig(seed=3, flaw=1), np.random.default_rng(0)
    C = se3.from_rotvec_xyz(rng.uniform(-1, 1, (40, 6)) * [0.45, 0.45, 0.9, 0, 0, 0.06] + [0, 0, 0, 0, 0, 0.42])
    angles = PANDA.reach(
        rig.Y @ se3.inverse(rig.X @ C), PANDA.homes["eye-in-hand"] + np.outer(rng.uniform(-0.3, 0.3, 40), PANDA.elbow)
    )
    seen = Sensors(noise_deg=0.03, noise_mm=0.15).noisy(
        se3.inverse(rig.true_chain.forward_kinematics(angles) @ rig.X) @ rig.Y, rng
    )
    seen[:, 2, 3] *= 1.02
    result = solve(ArmStream.of(PANDA.chain, angles, None), PoseStream(seen), Settings(paired=True))[0]
    assert "about as well" in message(result, "scale")
    chain = PANDA.chain.corrected(corrections_in(result.corrected.details.get("joints", [])))
    places = (chain.forward_kinematics(angles) @ result.corrected.T_parent_child @ seen)[:, :3, 3]
    assert np.sqrt(places.var(0).sum()) < 1.1 * result.corrected.working_error_m < 0.003
    # The true pose serves a depth image or a true print, and one that is 2% of the range further back serves this PnP.
    back_m = -(se3.inverse(rig.X) @ result.corrected.T_parent_child)[2, 3]
    assert 0.3 < back_m / (0.02 * 0.42) < 0.7 and result.corrected.expected_miss_m > 0.004


def test_without_joint_angles_no_export_raises_the_working_error():
    cell = WorkCell("eye-in-hand", 0, Flaws(lens=LENS_FLAW, print_scale=(1.05, 1.05)))
    robot, camera = habits.stopping(cell, habits.stop_angles(cell, 30))
    result = solve(PoseStream(robot.xyz_xyzw), camera, Settings(paired=True))[0]
    assert {"scale", "intrinsics"} <= set(codes(result)) and result.corrected is None
