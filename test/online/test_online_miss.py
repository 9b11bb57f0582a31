"""The expected miss of what is published, and the watch over an arm that rests."""

import numpy as np
import pytest
from sharing import built_once
from simulation import habits
from simulation.cell import Cell
from simulation.corners import seen_corners
from simulation.sensors import Sensors
from simulation.workcell import Flaws, WorkCell

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.calibration.summary import expected_miss
from handeye_gan.geometry import se3
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.online import watch
from handeye_gan.online.diagnostics import diagnostics, state_of
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.record import Record
from handeye_gan.online.session import WATCH_PERIOD_S
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.rig import FRAMES, Rig
from handeye_gan.solvers.interface import silent
from handeye_gan.vision.grids import CircleGrid


def values(cell):
    return diagnostics(cell.session, "", {})[3]


def test_the_status_leads_with_the_miss_which_falls_as_data_arrive_and_is_unknown_after_a_knock():
    cell = Cell(Rig(seed=1), Sensors(joints=True), 1)
    cell.run(12)
    early = values(cell)
    assert list(early)[:4] == ["expected_miss_mm", "corrected_miss_mm", "work_box", "best_step"]
    assert state_of(cell.session)[2].split(": ")[1].startswith("expected miss")
    cell.run(35)
    assert float(values(cell)["expected_miss_mm"]) < 0.8 * float(early["expected_miss_mm"])
    stored = cell.session.ledger.published.calibration
    cell.run(24)
    running, last = cell.session.running, cell.session.last[0]
    assert running is cell.session.ledger.records()[0].calibration, "the file holds the figure that is shown"
    assert running.T_parent_child is stored.T_parent_child and 0.8 * running.expected_miss_m < last.expected_miss_m
    cell.rig.X = cell.rig.X @ se3.from_rotvec_xyz([0.03, 0, 0, 0, 0, 0])
    assert cell.run(10, lambda: cell.state == "disturbed") < 10
    assert values(cell)["expected_miss_mm"] == "nan" and cell.session.running is None


def test_the_line_of_a_solve_that_is_not_published_gives_the_figure_in_force_too():
    cell = Cell(Rig(seed=1), Sensors(joints=True), 1)
    cell.session.period_s = 40
    cell.run(45)
    job = cell.session.plan(cell._snapshot(whole=True), cell.time_s)
    line = cell.session.conclude(job, job.run(silent))
    assert line.startswith("good") and f"in force is an expected miss of {expected_miss(cell.session.running)}" in line


def test_a_driver_that_has_died_is_told_first():
    session = Cell(Rig(), Sensors()).session
    assert diagnostics(session, "", {"file": "The disk is full.", "buffer": "It died."})[2].startswith("It died.")


@built_once
def first_result():
    return Record.of(*solve(*Sensors(joints=True).streams(Rig(seed=1), 60), Settings(), FRAMES))


def restarted(rig, sensors, propose_only=False):
    """With the saved result of that rig as it was at first."""
    saved = first_result()
    return saved.calibration, Cell(rig, sensors, 1, Ledger(FRAMES, rig.mounting, [saved], propose_only))


def test_after_a_restart_the_saved_miss_stands_unless_the_cell_has_worsened():
    saved, cell = restarted(Rig(seed=1), Sensors(joints=True, noise_deg=0.1, noise_mm=0.4))
    cell.run(10)
    assert cell.session.solves == 1 and cell.session.running is saved
    assert cell.session.last[0].expected_miss_m > 1.5 * saved.expected_miss_m, "so short a path would state more"
    worn = Rig(seed=1)
    worn._ripple_rad = np.radians(0.1)
    saved, cell = restarted(worn, Sensors(joints=True))
    cell.run(42)
    assert cell.session.running.expected_miss_m > 1.5 * saved.expected_miss_m


@pytest.mark.parametrize("joints", [True, False])
def test_an_outdated_transform_does_not_keep_its_miss(joints):
    moved = Rig(seed=1)
    moved.X = moved.X @ se3.from_rotvec_xyz([0, 0, 0, 0.01, 0, 0])
    _, cell = restarted(moved, Sensors(joints=joints), propose_only=True)
    assert cell.run(40, lambda: cell.state == "outdated") < 40
    assert [values(cell)[key] for key in ("status", "expected_miss_mm", "verdict")] == ["withdrawn", "nan", "none"]


def test_an_arm_that_rests_raises_no_alarm_and_gets_no_finding():
    work = WorkCell("eye-in-hand", 4, Flaws())
    robot, camera = habits.without_corners(habits.resting(work, habits.stop_angles(work, 18), 0.6))
    cell = Cell(work.rig, Sensors())
    for start_s in np.arange(0, robot.stamps_s[-1], WATCH_PERIOD_S):
        cell.step(*(each[(each.stamps_s - start_s) // WATCH_PERIOD_S == 0] for each in (robot, camera)))
        assert not cell.session.last or not {"kinematics", "camera_moved", "target_moved"} & {
            finding.code for finding in cell.session.last[0].findings
        }
    assert (cell.state, cell.alarms) == ("calibrated", 0) and cell.session.last[1].fit.stop_count <= 18


@pytest.mark.parametrize("flaws", [Flaws(bow_m=0.003), Flaws(print_scale=(1.01, 0.99))], ids=["bowed", "stretched"])
def test_the_watch_allows_for_a_board_whose_shape_the_detector_does_not_know(flaws):
    work = WorkCell("eye-in-hand", 0, flaws)
    robot, camera = habits.moving(work, 30)
    record = Record.of(*solve(robot, camera, Settings()))
    assert record.flaws == {"board_shape"}
    windows = (camera[camera.stamps_s < end_s] for end_s in range(4, 30, 2))
    assert all(watch.read(robot, each, record, Settings()).excess < 1 for each in windows)


def test_a_square_grid_that_is_first_read_from_another_corner_raises_no_alarm():
    rig, grid, times_s = Rig(seed=1), CircleGrid(5, 5, 0.025), np.arange(0, 30, 0.1)
    robot = PoseStream(rig.T_base_effector(times_s), times_s)
    camera = seen_corners(rig, times_s, Optics(grid.points, INTRINSICS), INTRINSICS, np.random.default_rng(0))
    record = Record.of(*solve(robot, camera, Settings()))
    turned = se3.from_rotvec_xyz([0, 0, np.pi / 2, 0.1, 0, 0])
    for T_target_seen, is_fine in [(turned, True), (turned @ se3.from_rotvec_xyz([0, 0, 0, 0.01, 0, 0]), False)]:
        seen = PoseStream(camera.as_matrices() @ T_target_seen, camera.stamps_s)
        assert (watch.read(robot, seen, record, Settings()).excess < 1) == is_fine
