"""The status that the calibrator gives a calibration, on simulated time."""

from dataclasses import replace

import numpy as np
import pytest
from runs import KNOCK, codes
from sharing import built_once
from simulation import habits
from simulation.cell import Cell
from simulation.sensors import Sensors
from simulation.workcell import Flaws, WorkCell

from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.io import saved
from handeye_gan.online.diagnostics import diagnostics, state_of
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.session import WATCH_PERIOD_S, Session
from handeye_gan.online.watch import Alarm, Reading
from handeye_gan.sim.drivers import LENS_FLAW
from handeye_gan.sim.rig import FRAMES, Rig
from handeye_gan.solvers.interface import silent


@built_once
def calibrated(flaw=0, mounting="eye-in-hand"):
    cell = Cell(Rig(mounting, 2, flaw=flaw), Sensors(joints=bool(flaw)), accepts=True)
    cell.run(32)
    assert cell.session.ledger.in_force
    return cell


def restart(cell, path, period_s=10.0, **options):
    """Through the file. The buffer runs on."""
    saved.write(path, cell.session.ledger.records())
    ledger = Ledger(FRAMES, cell.rig.mounting, saved.load(path), False)
    cell.session = Session(Settings(cell.rig.mounting), period_s, ledger, cell.time_s, **options)
    return ledger


def move(cell, name):
    setattr(cell.rig, name, getattr(cell.rig, name) @ KNOCK)
    assert cell.run(6, lambda: cell.state == "disturbed") < 6


def run_unseen(cell, duration_s):
    for _ in range(2 * duration_s):
        robot = cell.sensors.robot(cell.rig, cell.time_s, cell.time_s + 0.5)
        cell.step(robot, cell.sensors.camera(cell.rig, 0, 1, np.random.default_rng(0))[:0])


def test_a_knock_withdraws_it_through_a_restart_until_motion_gives_a_new_one(tmp_path):
    cell = calibrated()
    move(cell, "X")
    ledger = restart(cell, tmp_path / "file.yaml")
    run_unseen(cell, 20)
    assert (
        ledger.in_force is None and cell.state == "disturbed" and "mm off the calibration" in state_of(cell.session)[2]
    )
    assert cell.run(40, lambda: ledger.in_force) < 40
    assert se3.distance_deg_mm(ledger.in_force.T_parent_camera, cell.rig.X)[0] < 0.25
    assert [each.status.state for each in ledger.records()[:2]] == ["in_force", "withdrawn"]


def test_a_board_that_is_put_back_ends_the_alarm_without_a_solve(tmp_path):
    cell = calibrated()
    Y = cell.rig.Y
    move(cell, "Y")
    ledger, cell.rig.Y = restart(cell, tmp_path / "file.yaml", period_s=0), Y
    assert ledger.in_force is None and cell.run(10, lambda: ledger.in_force) < 10 and not cell.session.solves


@pytest.mark.parametrize(("flaw", "mounting"), [(0, "eye-in-hand"), (1, "eye-in-hand"), (1, "eye-to-hand")])
def test_accept_takes_the_boards_new_place_and_still_sees_a_knock(tmp_path, flaw, mounting):
    cell = calibrated(flaw, mounting)
    cell.session.period_s, pose = 0, cell.session.ledger.in_force.T_parent_camera
    move(cell, "Y")
    assert cell.session.accept() and cell.session.event.startswith("target_moved: accepted")
    cell.run(15)
    ledger = restart(cell, tmp_path / "file.yaml", period_s=0)
    cell.run(15)
    np.testing.assert_allclose(ledger.in_force.T_parent_camera, pose, atol=1e-12)
    assert cell.alarms == 1
    move(cell, "X")


def test_motion_shows_that_a_person_was_wrong_to_accept():
    cell = calibrated()
    move(cell, "X")
    assert cell.session.accept()
    assert cell.run(12, lambda: not cell.session.ledger.in_force or cell.session.event.startswith("camera")) < 12


def test_a_moved_board_that_motion_has_settled_raises_no_alarm_after_a_restart(tmp_path):
    cell = calibrated()
    move(cell, "Y")
    assert cell.run(30, lambda: cell.session.ledger.in_force) < 30
    cell.run(1)
    restart(cell, tmp_path / "file.yaml", period_s=0)
    cell.run(10)
    assert (cell.alarms, cell.state) == (1, "calibrated")


def test_one_parameter_keeps_it_in_force_but_states_no_miss(tmp_path):
    cell = calibrated(flaw=1)
    ledger = restart(cell, tmp_path / "file.yaml", period_s=0, keep_during_alarm=True)
    move(cell, "X")
    level, _, message, values = diagnostics(cell.session, "", {})
    assert ledger.in_force and "stays in force" in message and (level, values["expected_miss_mm"]) == (2, "nan")


@pytest.mark.parametrize("knock", [[np.radians(1), 0, 0, 0, 0, 0], [0, 0, 0, 0.005, 0, 0]])
def test_views_unlike_the_calibrations_neither_end_an_alarm_nor_count_as_a_check(knock):
    cell, rng = calibrated(), np.random.default_rng(0)
    X, ledger, cell.session.period_s = cell.rig.X, cell.session.ledger, 0
    T_base_camera, knocked = cell.rig.T_base_effector(np.array([32.0]))[0] @ X, X @ se3.from_rotvec_xyz(knock)

    def rest(roll_rad, duration_s):
        H = T_base_camera @ se3.from_rotvec_xyz([0, 0, roll_rad, 0, 0, 0]) @ se3.inverse(X)
        for _ in range(2 * duration_s):
            stamps_s = cell.time_s + np.arange(10) / 20
            hands = np.tile(H, (10, 1, 1))
            views = cell.sensors.noisy(se3.inverse(hands @ knocked) @ cell.rig.Y, rng)
            cell.step(PoseStream(hands, stamps_s), PoseStream(views, stamps_s + 0.04))

    rest(3, 10)
    ledger.status = replace(ledger.status, checked="2020")
    rest(3, 2)
    assert ledger.in_force and ledger.status.checked == "2020"
    rest(0, 8)
    assert ledger.in_force is None
    rest(3, 15)
    assert ledger.in_force is None


@pytest.mark.parametrize(("excess", "delay_s"), [(1.05, 3), (1.5, 1)])
def test_a_reading_just_over_the_limit_must_last_for_a_whole_window(excess, delay_s):
    alarm, stamps_s = Alarm(), np.arange(0, 5, 0.5)
    raised = [alarm.update(Reading(stamp_s, 0, 0, excess, excess)) or alarm.since_s == 0 for stamp_s in stamps_s]
    assert raised == list(stamps_s >= delay_s)


def test_a_flawed_arm_with_a_true_scale_keeps_the_sharp_limits():
    cell = calibrated(flaw=1)
    np.testing.assert_allclose(cell.session.trusted.expected.corrected.expected.limits[1], 0.002)


def test_accept_is_refused_once_even_an_uncertain_solve_blames_the_camera():
    cell = calibrated(flaw=1)
    session, cell.session.period_s = cell.session, 0
    move(cell, "X")
    cell.run(6)
    job = session.plan(cell._snapshot(True), cell.time_s)
    assert "too uncertain" in session.conclude(job, job.run(silent))
    session.observe(replace(session.recent, resets=1))
    assert not session.accept() and session.ledger.in_force is None


def test_another_arm_withdraws_it_until_the_old_one_is_back_or_there_is_a_new_result():
    cell = calibrated()
    session, first = cell.session, cell.session.ledger.in_force
    session.take_arm_fault("the URDF has changed")
    assert cell.state == "outdated" and not session.accept()
    assert session.ledger.records()[0].status.state == "in_force", "it still holds for its own URDF"
    session.take_arm_fault("")
    assert session.ledger.in_force is first
    session.take_arm_fault("the URDF has changed")
    run_unseen(cell, 15)
    assert session.ledger.in_force is None, "the poses so far are of the old arm"
    assert cell.run(25, lambda: session.ledger.in_force) < 25 and session.ledger.in_force is not first


def test_accept_alone_never_brings_back_a_pose_that_the_camera_is_known_to_have_left(tmp_path):
    cell = calibrated()
    cell._accepts, cell.session.ledger._propose_only = False, True
    move(cell, "X")
    assert cell.run(40, lambda: cell.state == "outdated") < 40
    cell.session.ledger.proposal = None
    ledger = restart(cell, tmp_path / "file.yaml", period_s=0)
    assert not cell.session.accept() and cell.run(6, lambda: cell.state == "disturbed") < 6
    assert not cell.session.accept() and ledger.in_force is None


def test_a_pose_from_before_a_knock_is_restored_as_withdrawn_and_with_no_figure(tmp_path):
    cell = calibrated(flaw=1)
    X = cell.rig.X
    move(cell, "X")
    assert cell.run(60, lambda: cell.session.ledger.in_force) < 60
    ledger = restart(cell, tmp_path / "file.yaml", period_s=0)
    assert cell.session.restore() and cell.run(10, lambda: ledger.in_force) == np.inf
    assert diagnostics(cell.session, "", {})[3]["expected_miss_mm"] == "nan"
    cell.rig.X = X
    assert cell.run(10, lambda: ledger.in_force) < 10


def test_a_weak_first_result_waits_for_accept_through_a_restart(tmp_path):
    cell = Cell(Rig(tilt_deg=2.5), Sensors())
    cell.run(31)
    assert "degenerate_motion" in codes(cell.session.last[0]) and (cell.state, cell.published) == ("proposed", [])
    ledger = restart(cell, tmp_path / "file.yaml")
    assert ledger.published is None and cell.session.accept() and ledger.in_force.calibration.verdict == "weak"


def test_the_time_of_the_last_check_stands_while_the_board_is_gone():
    cell = calibrated()
    ledger = cell.session.ledger
    ledger.status = replace(ledger.status, checked="2020-01-01T00:00:00+00:00")
    run_unseen(cell, 3)
    assert "last checked at 2020-01-01" in state_of(cell.session)[2]
    cell.run(2)
    assert ledger.status.checked > "2021"


def test_a_long_recordings_worst_poses_raise_no_alarm_yet_a_knock_does():
    work = WorkCell("eye-in-hand", 178, Flaws(geometry=0.25, sag=1.2, ripple_deg=0.02))
    cell = Cell(work.rig, Sensors(), accepts=True)
    cell.session.period_s = 180
    cell.replay(*habits.moving(work, 215))
    assert cell.published and cell.alarms == 0
    work.rig.X = work.rig.X @ se3.from_rotvec_xyz([0, 0, 0, 0.005, 0, 0])
    knocked = habits.moving(work, 245)
    while cell.time_s < 245 and not cell.alarms:  # its limit is near this knock, so only some poses show it
        cell.replay(*knocked, end_s=cell.time_s + WATCH_PERIOD_S)
    assert cell.alarms == 1


@pytest.mark.parametrize(("correlated_share", "most_mm"), [(0, 3), (0.6, 5)])
def test_a_noisy_detector_does_not_blind_the_watch(correlated_share, most_mm):
    cell = Cell(Rig(), Sensors(noise_deg=0.6, noise_mm=3, correlated_share=correlated_share), accepts=True)
    cell.session.period_s = 100
    cell.run(100)
    assert cell.session.trusted.expected.limits[1] <= most_mm / 1e3


def test_a_targets_move_in_the_last_seconds_does_not_hide_an_earlier_knock():
    cell = calibrated()
    session, rig = cell.session, cell.rig
    session.period_s = 0
    rig.X = rig.X @ se3.from_rotvec_xyz([0, 0, 0, 0.0018, 0, 0])
    cell.run(20)
    rig.Y = rig.Y @ se3.from_rotvec_xyz([0, 0, 0, 0, 0.01, 0])
    cell.run(1.5)
    job = session.plan(cell._snapshot(whole=True), cell.time_s)
    session.conclude(job, job.run(silent))
    assert se3.distance_deg_mm(session.ledger.in_force.T_parent_camera, rig.X)[1] < 0.5


@pytest.mark.parametrize("pose", ["X", "Y"])
def test_a_move_in_the_last_seconds_of_a_solve_is_left_to_the_watch(pose):
    cell = calibrated()
    session, trusted = cell.session, cell.session.trusted
    setattr(cell.rig, pose, getattr(cell.rig, pose) @ se3.from_rotvec_xyz([0, 0, 0, 0.01, 0, 0]))
    cell.run(2)
    job = session.plan(cell._snapshot(whole=True), cell.time_s)
    assert "only seconds ago" in session.conclude(job, job.run(silent))
    assert session.trusted is trusted
    assert cell.run(5, until=lambda: cell.state == "disturbed") <= 2


@pytest.mark.parametrize(("mounting", "seed"), [("eye-in-hand", 5), ("eye-to-hand", 3)])
def test_a_wrong_lens_and_a_bowed_board_raise_no_alarm_yet_show_a_small_knock(tmp_path, mounting, seed):
    work = WorkCell(mounting, seed, Flaws(geometry=1, lens=LENS_FLAW, bow_m=0.0005))
    cell = Cell(work.rig, Sensors(), accepts=True)
    cell.replay(*habits.moving(work, 31))
    restart(cell, tmp_path / "file.yaml", period_s=0)
    cell.replay(*habits.moving(work, 60))
    assert cell.published and cell.alarms == 0
    work.rig.X = work.rig.X @ se3.from_rotvec_xyz([np.radians(1), 0, 0, 0, 0, 0])
    cell.replay(*habits.moving(work, 65))
    assert cell.state == "disturbed"
