"""What is published and when, on simulated time."""

from dataclasses import replace

import numpy as np
import pytest
from runs import codes, scaled
from sharing import built_once
from simulation.cell import Cell
from simulation.misses import misses_m
from simulation.sensors import Sensors

from handeye_gan import Calibration, PoseStream
from handeye_gan.calibration.adjustment.variables import Move
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.camera_body import CameraBody
from handeye_gan.geometry.frames import Frames
from handeye_gan.online.diagnostics import state_of
from handeye_gan.online.ledger import MAX_EARLIER, Ledger
from handeye_gan.online.levels import OK, WARN
from handeye_gan.online.record import Record
from handeye_gan.online.session import Session
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.sim.rig import FRAMES, Rig

DEGREE, FIVE_MM = [0, np.radians(1), 0, 0, 0, 0], [0, 0, 0, 0.003, 0, 0.004]


def record(x_mm=0.0, sigma_mm=1.0, verdict="good", frames=FRAMES):
    T, covariance = se3.from_rotvec_xyz([0, 0, 0, x_mm / 1e3, 0, 0]), np.eye(6) * (sigma_mm / 1e3) ** 2
    return Record(Calibration(verdict, frames.effector, frames.child, "eye-in-hand", T, covariance), frames)


def ledger(*saved):
    return Ledger(FRAMES, "eye-in-hand", saved, False)


@built_once
def calibrated(mounting="eye-in-hand", seed=0):
    cell = Cell(Rig(mounting, seed), Sensors(), seed)
    cell.run(33)
    assert cell.state == "calibrated"
    return cell


def off_truth(cell, record):
    return np.array(se3.distance_deg_mm(record.T_parent_camera, cell.rig.X))


def test_a_restored_result_holds_until_accept_and_the_history_is_bounded():
    book, records = ledger(), [record(20 * k) for k in range(30)]
    for each in records:
        book.offer(each)
    assert [each.calibration for each in book.records()] == [each.calibration for each in records[::-1][:MAX_EARLIER]]
    assert book.restore() and book.restore() and book.published.is_same(records[-3])
    book.offer(newest := record(-100))
    assert book.published.is_same(records[-3]) and book.accept() and book.published is newest
    assert any(map(records[-1].is_same, book.earlier)), "what restore displaced can be had again"


def test_a_saved_result_for_other_frames_is_kept_but_never_published():
    book = ledger(other := record(frames=replace(FRAMES, effector="fr3_link8")))
    assert book.published is None and not book.restore() and book.earlier == [other]


def test_a_result_from_tables_moves_to_the_root_of_the_cameras_tree():
    plain = record(5, frames=Frames(FRAMES.base, FRAMES.effector, FRAMES.camera, FRAMES.target, FRAMES.camera))
    cell = Cell(Rig(), Sensors(), ledger=Ledger(replace(FRAMES, child=""), "eye-in-hand", [plain], False))
    cell.run(1)
    assert cell.published[-1].calibration.child_frame == "camera_link"
    np.testing.assert_allclose(cell.published[-1].T_parent_camera, plain.T_parent_camera, atol=1e-12)


@pytest.mark.parametrize(("mounting", "step"), [("eye-in-hand", DEGREE), ("eye-to-hand", FIVE_MM)])
def test_a_knock_is_seen_within_five_seconds_and_never_blended(mounting, step):
    cell = calibrated(mounting, 20)
    before = len(cell.published)
    cell.rig.X = cell.rig.X @ se3.from_rotvec_xyz(step)
    assert cell.run(10, until=lambda: cell.state == "disturbed") <= 5
    cell.run(30)
    assert cell.state == "calibrated" and cell.session.event.startswith("camera_moved")
    assert len(cell.published) > before and (off_truth(cell, cell.published[-1]) < [0.1, 1]).all()
    assert all((off_truth(cell, each) < [0.25, 1.5]).all() for each in cell.published[before:])


@pytest.mark.parametrize("propose_only", [False, True])
@pytest.mark.parametrize("settled_s", [11, 52])
def test_a_rough_results_sigma_does_not_excuse_a_knock(settled_s, propose_only):
    book = Ledger(FRAMES, "eye-in-hand", [], propose_only)
    cell = Cell(Rig(), Sensors(noise_deg=0.6, noise_mm=3, correlated_share=0.6), ledger=book)
    cell.run(10)
    book.accept()
    cell.run(settled_s - 10)
    cell.rig.X = cell.rig.X @ se3.from_rotvec_xyz([0.013, 0.013, -0.013, 0.002, -0.002, 0.002])
    assert cell.run(10, until=lambda: cell.state == "disturbed") <= 5
    assert cell.run(30, until=lambda: cell.state == "calibrated" and off_truth(cell, book.published)[0] > 1) == np.inf
    assert book.accept() == propose_only and off_truth(cell, book.published)[0] < 1


@pytest.mark.parametrize(("camera_hz", "seen_s"), [(1.0, 4), (19, 1.2)])
def test_a_camera_that_is_slow_or_sees_the_board_in_glimpses_still_shows_a_knock(camera_hz, seen_s):
    stale, rig, rng = calibrated().published[-1], Rig(), np.random.default_rng(0)
    rig.X = rig.X @ se3.from_rotvec_xyz(DEGREE)
    cell = Cell(rig, Sensors(camera_hz=camera_hz), ledger=ledger(stale))
    while cell.time_s < 9.5:
        span = rig, cell.time_s, cell.time_s + 0.5
        camera = cell.sensors.camera(*span, rng)
        cell.step(cell.sensors.robot(*span), camera[camera.stamps_s % 4 < seen_s])
    assert cell.alarms == 1


def test_a_camera_that_keeps_slipping_is_never_far_off_while_all_seems_well():
    cell, worst = calibrated(), np.zeros(2)
    for _ in range(160):
        cell.rig.X = cell.rig.X @ se3.from_rotvec_xyz((np.array(DEGREE) + FIVE_MM) / 60)
        cell.run(0.5)
        worst = np.maximum(worst, off_truth(cell, cell.published[-1]) * (state_of(cell.session)[0] == OK))
    assert cell.alarms and worst.all() and (worst < [1, 10]).all()


def test_a_moved_board_keeps_the_transform_and_the_older_poses():
    cell = calibrated(seed=21)
    published = cell.published[-1]
    cell.rig.Y = cell.rig.Y @ se3.from_rotvec_xyz([0, 0, 0.1, 0.02, 0, 0])
    cell.run(30)
    assert cell.state == "calibrated" and cell.session.event.startswith("target_moved")
    assert cell.published[-1].is_same(published)
    fit = cell.session.last[1].fit
    assert [move.side for move in fit.state.every(Move)] == ["target"] and fit.views.stamps_s[fit.inliers].min() < 1


def test_a_saved_result_that_disagrees_with_live_poses_is_flagged_and_replaced():
    stale, rig = calibrated().published[-1], Rig()
    rig.X = rig.X @ se3.from_rotvec_xyz(DEGREE)
    cell = Cell(rig, Sensors(), ledger=ledger(stale))
    assert cell.run(10, until=lambda: cell.state == "disturbed") <= 5
    cell.run(30, until=lambda: cell.state == "calibrated")
    assert cell.state == "calibrated" and (off_truth(cell, cell.published[-1]) < [0.1, 1]).all()


def test_rough_normal_work_raises_no_alarm_and_does_not_jitter():
    cell = Cell(Rig(seed=22), Sensors(noise_deg=0.3, noise_mm=1.2, outlier_share=0.1, drift=7.5e-5), 22)
    cell.run(200)
    assert (cell.alarms, cell.session.event) == (0, "") and cell.session.solves >= 19 and len(cell.published) <= 2


@pytest.mark.parametrize("silent", ["robot", "camera"])
def test_a_stream_that_drops_out_raises_no_alarm_and_starts_no_solves(silent):
    cell, rng = calibrated(), np.random.default_rng(0)
    solves, nothing = cell.session.solves, PoseStream([], [])
    for _ in range(80):
        span = cell.rig, cell.time_s, cell.time_s + 0.5
        streams = {"robot": cell.sensors.robot(*span), "camera": cell.sensors.camera(*span, rng)}
        cell.step(**streams | {silent: nothing})
    assert cell.session.solves <= solves + 1
    cell.run(15)
    assert (cell.alarms, cell.state, cell.session.event) == (0, "calibrated", "")


@pytest.mark.parametrize(("mounting", "step"), [("eye-in-hand", FIVE_MM), ("eye-to-hand", DEGREE)])
def test_a_flawed_arm_raises_no_alarm_yet_shows_a_knock(mounting, step):
    cell = Cell(Rig(mounting, 5, flaw=1.5), Sensors(joints=True), 5, accepts=True)
    cell.run(70)
    assert (cell.alarms, cell.session.event, cell.published[-1].flaws) == (0, "", {"kinematics"})
    cell.rig.X = cell.rig.X @ se3.from_rotvec_xyz(step)
    assert cell.run(10, until=lambda: cell.state == "disturbed") <= 5
    cell.run(40, until=lambda: cell.state == "calibrated")
    assert cell.state == "calibrated" and cell.session.event.startswith("camera_moved")
    assert misses_m(cell.rig, cell.published[-1], np.arange(120, 150))[1] < 0.002


def test_a_flawed_arm_in_a_new_part_of_its_workspace_raises_no_alarm():
    cell = Cell(Rig(seed=5, flaw=1.5, tilt_deg=12, roll_deg=15), Sensors(joints=True), 5)
    cell.run(45)
    wider = Rig(seed=5, flaw=1.5, tilt_deg=35, roll_deg=70)
    cell.rig.joints = wider.joints
    cell.run(40)
    assert cell.alarms == 0 and cell.session.event == ""


@pytest.mark.parametrize(
    ("scale", "mounting", "seed"), [(1.02, "eye-in-hand", 0), (0.99, "eye-in-hand", 4), (0.99, "eye-to-hand", 5)]
)
def test_a_misprinted_board_does_not_move_a_camera_that_was_well_calibrated(scale, mounting, seed):
    cell, rng = calibrated(mounting, seed), np.random.default_rng(0)
    before = cell.published[-1]
    for _ in range(80):
        span = cell.rig, cell.time_s, cell.time_s + 0.5
        cell.step(cell.sensors.robot(*span), scaled(cell.sensors.camera(*span, rng), scale))
    assert "scale" in codes(cell.session.last[0]) and state_of(cell.session)[:2] == (WARN, "calibrated")
    assert se3.distance_deg_mm(cell.session.last[1].fit.T_link_camera, cell.rig.X)[1] > 3
    assert cell.published[-1].is_same(before)


def test_a_flawed_arm_settles_a_move_at_its_usual_verdict_though_that_is_weak():
    cell = Cell(Rig("eye-to-hand", 7, flaw=1), Sensors(joints=True), 7)
    cell.run(26)
    cell.session.settings = replace(cell.session.settings, good_mm=0.6e3 * cell.session.last[0].expected_miss_m)
    cell.run(10)
    assert (cell.session.running.verdict, cell.session.last[0].verdict) == ("weak", "weak")
    cell.rig.Y = cell.rig.Y @ se3.from_rotvec_xyz([0, 0, 0, 0.01, 0, 0])
    assert cell.run(20, until=lambda: cell.session.event.startswith("target_moved")) <= 20


def test_the_transform_to_a_child_off_the_cameras_line_never_follows_the_tree():
    old = record(frames=replace(FRAMES, child="gripper"))
    session = Session(Settings(), 10, Ledger(old.frames, "eye-in-hand", [old], False), 0)
    live = replace(old.frames, T_child_camera=np.eye(4))
    session.observe(Snapshot(*Sensors().streams(Rig(), 1), live, body=CameraBody(FRAMES.child)))
    assert session.ledger.published is old


def test_a_solve_between_a_knock_and_its_alarm_does_not_quieten_the_watch():
    cell = Cell(Rig(seed=1), Sensors(), 1)
    cell.run(28)
    cell.rig.X = cell.rig.X @ se3.from_rotvec_xyz([0.03, 0, 0, 0, 0, 0])
    assert cell.run(5, lambda: cell.state == "disturbed") < 5
    assert "camera_moved" in codes(cell.session.last[0]), "the solve at 30 s came before the alarm"
