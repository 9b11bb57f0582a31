"""When a new result takes the place of the published one, or of a proposal."""

from dataclasses import replace

import numpy as np
import pytest
from runs import altered
from simulation import habits
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan import Calibration
from handeye_gan.calibration.diagnosis.answers import Corrected
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings, WorkBox
from handeye_gan.geometry import se3
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.record import Record
from handeye_gan.online.replacement import improved, reassessed
from handeye_gan.sim.drivers import LENS_FLAW
from handeye_gan.sim.rig import FRAMES


def record(miss_mm, corrected_mm=None, x_mm=0.0, sigma_mm=1.0, codes=()):
    T, covariance = se3.from_rotvec_xyz([0, 0, 0, x_mm / 1e3, 0, 0]), np.eye(6) * (sigma_mm / 1e3) ** 2
    verdict = "weak" if codes or (miss_mm or 0) > 5 else "good"
    calibration = Calibration(
        *(verdict, FRAMES.effector, FRAMES.child, "eye-in-hand", T, covariance),
        findings=tuple(Finding(code, "") for code in codes),
        expected_miss_m=miss_mm and miss_mm / 1e3,
        corrected=corrected_mm and Corrected(T, covariance, 1e-4, {}, corrected_mm / 1e3),
    )
    return Record(calibration, FRAMES)


def ledger(*saved, propose_only=False):
    return Ledger(FRAMES, "eye-in-hand", saved, propose_only)


@pytest.mark.parametrize(
    ("old", "new", "replaces"),
    [
        (record(3), record(2.3, x_mm=1), True),
        (record(3), record(2.5, x_mm=1), False),
        (record(3), record(2.9, x_mm=1, sigma_mm=0.01), False),
        (record(0.3), record(0.22, x_mm=1), False),
        (record(3), record(8, x_mm=10, sigma_mm=6), False),
        (record(5.2), record(4.9), True),
        (record(9), record(6), True),
        (record(3), record(4, x_mm=10), True),
        (record(None, sigma_mm=0.2), record(2), False),
        (record(None, sigma_mm=3), record(2), True),
    ],
)
def test_a_pose_must_miss_by_clearly_less_or_have_a_better_verdict_or_another_place(old, new, replaces):
    book = ledger(old)
    assert (book.offer(new) == "published") == replaces
    assert book.published is (new if replaces else old) and book.proposal is None


@pytest.mark.parametrize(
    ("new", "x_mm", "corrected_mm"),
    [(record(3, 0.7, 1), 0, 0.7), (record(3, 0.9, 1), 0, 1), (record(2, 0.9, 1), 1, 0.9), (record(2, 1.5, 1), 1, 1)],
)
def test_the_pose_and_the_correction_are_each_judged_for_themselves(new, x_mm, corrected_mm):
    book = ledger(record(3, 1))
    book.offer(new)
    result = book.published.calibration
    assert (1e3 * result.T_parent_child[0, 3], 1e3 * result.corrected.expected_miss_m) == (x_mm, corrected_mm)


@pytest.mark.parametrize(("corrected_mm", "is_saved"), [(0.95, True), (1.2, False)])
def test_a_first_correction_need_only_lower_the_miss(corrected_mm, is_saved):
    book = ledger(old := record(1))
    assert ("correction is saved" in book.offer(record(1.5, corrected_mm, 1))) == is_saved
    assert book.published.has_pose_of(old) and bool(book.published.calibration.corrected) == is_saved


@pytest.mark.parametrize(
    ("new", "replaces"),
    [(record(80), False), (record(8), False), (record(6), True), (record(3, codes=["degenerate_motion"]), False)],
)
def test_after_a_move_a_weak_result_waits_if_it_is_worse_than_the_one_before(new, replaces):
    book = ledger(record(7))
    book.disown()
    assert (book.offer(new) == "published") == replaces and book.proposal is (None if replaces else new)


def test_a_proposal_keeps_its_number_while_it_only_improves():
    book = ledger(propose_only=True)
    book.offer(first := record(3))
    number = book.proposals
    for each in (record(2.8, x_mm=0.5), record(4, x_mm=1)):
        book.offer(each)
    assert book.proposal is first
    book.offer(better := record(2, x_mm=1))
    assert (book.proposal, book.proposals) == (better, number)
    book.offer(elsewhere := record(4, x_mm=20))
    assert book.proposal is elsewhere and book.proposals > number


def test_a_proposal_outlasts_a_vague_solve_but_not_one_that_puts_the_camera_elsewhere():
    book = ledger(record(3), propose_only=True)
    book.offer(proposal := record(2, x_mm=20))
    book.offer(record(4, x_mm=10, sigma_mm=6))
    assert book.proposal is proposal
    book.offer(record(3))
    assert book.proposal is None


def solved(cell, count, **chosen):
    streams = habits.stopping(cell, habits.stop_angles(cell, count))
    result, evidence = solve(*streams, Settings(paired=True, **{"work_box": TABLE} | chosen))
    return Record.of(result, evidence), evidence.diagnosis


def test_a_figure_stands_against_fewer_views_and_yields_to_more():
    cell = WorkCell("eye-in-hand", 0, Flaws(geometry=1))
    few, many = solved(cell, 6), solved(cell, 50)
    assert reassessed(many[0], *few) is many[0]
    revised = reassessed(few[0], *many)
    assert revised.is_same(few[0]) and revised.calibration.expected_miss_m != few[0].calibration.expected_miss_m
    assert revised.calibration.expected_miss_m == pytest.approx(cell.misses_m(few[0].calibration)[0], rel=0.3)


def test_a_pose_that_is_shown_to_be_off_loses_its_figure_and_its_verdict():
    cell = WorkCell("eye-in-hand", 0, Flaws())
    old, _ = solved(cell, 50)
    T = se3.retract(old.T_parent_child, np.array([0, 0, 0, 0.02, 0, 0]))
    revised = reassessed(replace(old, calibration=replace(old.calibration, T_parent_child=T)), *solved(cell, 8))
    assert (old.calibration.verdict, revised.calibration.verdict) == ("good", "weak")
    assert revised.calibration.expected_miss_m == pytest.approx(0.02, rel=0.1)


def test_the_verdict_in_force_follows_the_limit_both_ways():
    cell = WorkCell("eye-in-hand", 0, Flaws(geometry=1))
    good, _ = solved(cell, 30)
    weak = reassessed(good, *solved(cell, 30, good_mm=1))
    again = reassessed(weak, *solved(cell, 30))
    assert [each.calibration.verdict for each in (good, weak, again)] == ["good", "weak", "good"]
    assert again.calibration.findings == good.calibration.findings != weak.calibration.findings


def test_a_proposal_gets_a_new_number_if_it_turns_out_worse():
    cell = WorkCell("eye-in-hand", 0, Flaws(geometry=1))
    first, _ = solved(cell, 30)
    book = Ledger(first.frames, "eye-in-hand", [], propose_only=True)
    book.offer(first)
    number = book.proposals
    book.reassess(*solved(cell, 30, good_mm=1))
    assert book.proposal.calibration.verdict == "weak" and book.proposals > number


def test_a_proposal_from_before_a_knock_lapses():
    cell = WorkCell("eye-in-hand", 0, Flaws())
    robot, camera = habits.without_corners(habits.moving(cell, 40))
    first = Record.of(*solve(robot, camera[:200], Settings()))
    book = Ledger(first.frames, "eye-in-hand", [], propose_only=True)
    book.offer(replace(first, calibration=replace(first.calibration, covariance=1e-4 * np.eye(6))))
    knocked = altered(camera, slice(240, None), left=se3.from_rotvec_xyz([0, 0, 0, 0.003, 0, 0]))
    result, evidence = solve(robot, knocked, Settings())
    book.reassess(Record.of(result, evidence), evidence.diagnosis)
    assert book.proposal is None


def test_a_figure_for_another_box_is_stated_anew():
    cell, box = WorkCell("eye-in-hand", 0, Flaws()), WorkBox([-0.6, -0.3, 0.0], [-0.3, 0.3, 0.2])
    assert reassessed(solved(cell, 50)[0], *solved(cell, 20, work_box=box)).calibration.work_box == box


@pytest.mark.parametrize("keep_lens", [False, True])
def test_keep_lens_replaces_a_saved_correction_that_needs_another_lens(keep_lens):
    cell = WorkCell("eye-in-hand", 0, Flaws(geometry=1, lens=LENS_FLAW))
    old, (new, diagnosis) = solved(cell, 40)[0], solved(cell, 30, keep_lens=keep_lens)
    book = Ledger(old.frames, "eye-in-hand", [old], False)
    book.reassess(new, diagnosis)
    book.offer(new)
    assert book.published.corrects_joints and book.published.corrects_lens != keep_lens


def test_a_pose_that_stays_beside_a_newer_correction_gets_a_sigma_that_covers_the_physical_one():
    new = solved(WorkCell("eye-in-hand", 0, Flaws(geometry=3)), 30)[0]
    T_physical = new.physical.T_parent_camera
    old = replace(new, calibration=replace(new.calibration, covariance=1e-8 * np.eye(6), corrected=None), expected=None)
    merged = improved(old, new)
    assert merged.has_pose_of(old) and merged.calibration.corrected
    assert (abs(se3.local_coordinates(merged.T_parent_camera, T_physical)) < 1.6 * merged.sigma).all()
