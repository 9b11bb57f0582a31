"""The calibrator while things go wrong around it."""

import os
import resource
import shutil
import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
from player import Feed
from ros_graph import ERROR, LAUNCHERS, WARN, StaticListener
from scenarios import calibrates, is_near, sees

from handeye_gan.io import saved
from handeye_gan.sim.rig import FRAMES, Rig

TRUTH = Rig().T_parent_child


def test_calls_during_a_solve_share_the_next_one_while_the_node_stays_responsive(filled, faulty):
    filled.start("calibrator", faulty("held"), period_s=0)
    filled.collected(300)
    first = filled.ask("recalibrate")
    filled.status("calibrator", solving="held")
    calls = [filled.ask("recalibrate") for _ in range(129)]
    assert "no proposal" in filled.call("accept").message
    filled.wait(lambda: sum(call.done() for call in calls) == 30)
    assert {call.result().message for call in calls if call.done()} == {"100 calls are waiting for this solve already."}
    waiting = [call for call in calls if not call.done()]
    (filled.folder / "release").touch()
    (message,) = {filled.answer(call).message for call in waiting}
    assert message.startswith("good") and filled.answer(first).message.endswith("; published")
    assert filled.status("calibrator", state="calibrated")["solves"] == "2"


def test_a_call_during_a_solve_is_answered_from_the_poses_before_the_call(graph, faulty):
    graph.start("pose_buffer")
    graph.start("calibrator", faulty("held"), period_s=0)
    early = graph.ask("recalibrate")
    graph.status("calibrator", solving="held")
    Feed(graph)
    graph.collected(300)
    late = graph.ask("recalibrate")
    assert "no proposal" in graph.call("accept").message and not early.done()
    (graph.folder / "release").touch()
    assert "too_few_poses" in graph.answer(early).message and graph.answer(late).message.startswith("good")


def test_a_vague_result_with_a_new_finding_leaves_a_good_one_in_place(filled, faulty):
    filled.start("calibrator", faulty("vague_later"), period_s=0)
    listener = StaticListener(filled)
    calibrates(filled, 300)
    good = sees(filled, listener, TRUTH)
    answer = filled.call("recalibrate")
    assert answer.message.startswith("weak") and "not published, as it does not miss by clearly less" in answer.message
    assert filled.status("calibrator", verdict="good", last_verdict="weak")["level"] == WARN
    assert sum(edge.child == FRAMES.child for edge in listener.edges) == 1
    assert is_near(saved.load(filled.folder / "handeye_gan/calibration.yaml")[0].T_parent_child, good, 1e-6, 1e-6)


def test_a_fault_in_any_step_after_the_solve_is_reported_and_survived(filled, faulty):
    filled.start("calibrator", faulty("each_step_raises"), period_s=0)
    filled.collected(300)
    for step in ("after", "offer"):
        answer = filled.call("recalibrate")
        assert not answer.success and f"a bug in {step}" in answer.message
    calibrates(filled, 300)
    assert "a bug in read" in filled.status("calibrator", troubles="solver")["message"]
    (filled.folder / "release").touch()
    filled.status("calibrator", troubles="", state="calibrated")
    sees(filled, StaticListener(filled), TRUTH)


def test_a_slow_snapshot_is_waited_for(graph, faulty):
    Feed(graph)
    graph.start("pose_buffer", faulty("slow_snapshot"))
    graph.start("calibrator", period_s=0)
    assert calibrates(graph, 300).endswith("; published")


def test_a_reset_during_a_solve_discards_it_and_ctrl_c_cancels_one(cell, faulty):
    cell.start("calibrator", faulty("held"), period_s=0)
    listener = StaticListener(cell)
    cell.collected(300)
    call = cell.ask("recalibrate")
    cell.status("calibrator", solving="held")
    assert cell.call("reset").success
    (cell.folder / "release").touch()
    assert not cell.answer(call).success and "reset during the solve" in call.result().message
    cell.status("calibrator", verdict="none", solving="")
    assert listener.lookup(FRAMES.effector, FRAMES.child) is None

    (cell.folder / "release").unlink()
    cell.ask("recalibrate")
    cell.status("calibrator", solving="held")
    for name in ("calibrator", "pose_buffer", "simulator"):
        assert cell.stop(name) == 0 and "Traceback" not in cell.log(name)


def test_a_solver_exception_is_reported_and_a_rejection_replaces_nothing(filled, faulty):
    filled.start("calibrator", faulty("raises_once"), period_s=0)
    filled.collected(300)
    answer = filled.call("recalibrate")
    assert not answer.success and "FloatingPointError: a bug in the solver" in answer.message
    assert filled.status("calibrator", troubles="solver")["level"] == ERROR
    calibrates(filled, 300)
    good = sees(filled, StaticListener(filled), TRUTH)

    filled.feed.timer.cancel()
    assert filled.call("reset").success
    filled.status("pose_buffer", state="no_robot_camera")
    answer = filled.call("recalibrate")
    assert not answer.success and answer.message.startswith("rejected: The robot's driver")
    assert "too_few_poses" in answer.message and "effector_frame:=" not in answer.message
    filled.status("calibrator", verdict="good", last_verdict="rejected")
    sees(filled, StaticListener(filled), good, deg=1e-6, mm=1e-6)


def test_either_node_can_be_killed_even_while_saving(short_lease, filled, faulty):
    path = filled.folder / "saved.yaml"
    filled.start("calibrator", period_s=0, calibration_file=path)
    calibrates(filled, 300)
    before = path.read_bytes()

    filled.stop("pose_buffer", signal.SIGKILL)
    assert "does not answer" in filled.call("recalibrate").message
    filled.stop("calibrator", signal.SIGKILL)
    filled.feed.knock_camera()
    filled.start("pose_buffer")
    filled.status("pose_buffer", lambda status: int(status["camera_poses"]))
    filled.feed.advance(20)
    filled.status("pose_buffer", lambda status: int(status["camera_poses"]) > 300)

    filled.start("calibrator", faulty("dies_saving"), period_s=0, calibration_file=path)
    assert filled.ended("calibrator") == -signal.SIGKILL and path.read_bytes() == before

    filled.start("calibrator", period_s=1, calibration_file=path)
    status = filled.status("calibrator", lambda status: status["event"].startswith("camera_moved"), state="calibrated")
    assert int(status["camera_poses"]) > 300, "the buffer kept its poses"
    assert not list(path.parent.glob(".*.tmp"))
    assert not is_near(saved.load(path)[0].T_parent_child, TRUTH)


@pytest.mark.parametrize("disk", ["full", "read-only"])
def test_a_disk_that_takes_nothing_costs_neither_the_result_nor_the_old_file(filled, disk, stored):
    # Without -B, the full disk could leave half a .pyc for the other tests.
    path, command = filled.folder / "disk" / "saved.yaml", [sys.executable, "-B", LAUNCHERS / "calibrator"]
    path.parent.mkdir()
    path.write_text(old := stored.read_text().replace("panda_", "other_"))
    if disk == "read-only":
        path.parent.chmod(0o555)
        if os.geteuid() == 0:
            if not shutil.which("setpriv"):
                pytest.skip("root ignores permissions, and setpriv is missing")
            command = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override", *command]
    pid = filled.start("calibrator", command, period_s=0, calibration_file=path).pid
    assert "for other frames" in filled.status("calibrator", verdict="none", troubles="file")["message"]
    filled.collected(300)
    if disk == "full":
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (500, resource.RLIM_INFINITY))
    assert "are not saved" in calibrates(filled, 300)
    assert filled.status("calibrator", verdict="good", troubles="file")["level"] == WARN
    assert path.read_text() == old and list(path.parent.glob("*.tmp")) == []

    resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    path.parent.chmod(0o755)
    sees(filled, StaticListener(filled), TRUTH)
    filled.status("calibrator", troubles="")
    assert [record.frames.base for record in saved.load(path)][:2] == ["panda_link0", "other_link0"]


def test_a_damaged_file_is_reported_and_kept(filled, stored):
    path = filled.folder / "saved.yaml"
    path.write_text(damaged := stored.read_text()[:900])
    filled.start("calibrator", period_s=0, calibration_file=path)
    assert str(path) in filled.status("calibrator", verdict="none", troubles="file")["message"]
    calibrates(filled, 300)
    assert path.with_name("saved.yaml.unread1").read_text() == damaged
    assert is_near(saved.load(path)[0].T_parent_child, TRUTH)


@pytest.fixture
def from_tables(graph, stored):
    """A file that gives the stored result for the optical frame, and that result."""
    path, record = graph.folder / "saved.yaml", saved.load(stored)[0]
    saved.write(path, [record.with_child(replace(record.frames, child=FRAMES.camera, T_child_camera=np.eye(4)))])
    return path, record


def test_a_result_from_tables_waits_for_a_late_buffer_and_never_gives_the_camera_two_parents(graph, from_tables):
    path, record = from_tables
    Feed(graph)
    listener = StaticListener(graph)
    graph.wait(lambda: listener.edges)
    graph.start("calibrator", period_s=0, calibration_file=path, good_mms=1)
    graph.status("calibrator", troubles="buffer")
    graph.start("pose_buffer")
    sees(graph, listener, record.T_parent_child, deg=1e-3, mm=1e-3)
    assert {edge.parent for edge in listener.edges if edge.child == FRAMES.camera} == {"camera_color_frame"}
    assert "good_mms is ignored; did you mean good_mm?" in graph.log("calibrator")


def test_without_a_buffer_a_saved_result_for_a_lone_camera_frame_is_published(graph, from_tables):
    path, record = from_tables
    graph.start("calibrator", calibration_file=path)
    listener = StaticListener(graph)
    graph.wait(lambda: is_near(listener.lookup(FRAMES.effector, FRAMES.camera), record.T_parent_camera, 1e-3, 1e-3))
    assert len(listener.edges) == 1


def test_the_publisher_sends_a_saved_result_without_torch(graph, stored):
    pid = graph.start("publisher", calibration_file=stored).pid
    sees(graph, StaticListener(graph), saved.load(stored)[0].T_parent_child, deg=1e-6, mm=1e-6)
    graph.status("publisher", state="published")
    with open(f"/proc/{pid}/maps") as maps:
        libraries = maps.read()
    assert "librcl" in libraries and "libtorch" not in libraries


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("calibrator", {"period_s": -1}, "period_s is -1.0; expected from 0 to 86400"),
        ("calibrator", {"proposeonly": True}, "did you mean propose_only?"),
        ("pose_buffer", {"mounting": "sideways"}, "one of eye-in-hand, eye-to-hand"),
        ("pose_buffer", {"robot_topic": "'two words'"}, "not a valid topic name"),
        ("checkerboard", {}, "board:=9x6 square_m:=0.025"),
        ("publisher", {}, "calibration.yaml"),
    ],
)
def test_an_unusable_parameter_is_named(graph, name, parameters, words):
    graph.start(name, **parameters)
    assert graph.ended(name) == 2
    assert words in graph.log(name) and "Traceback" not in graph.log(name)
