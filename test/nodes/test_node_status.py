"""One status, which TF, the publisher, the corrector and Python all follow; and one robot for each file."""

import shutil
import signal
from dataclasses import replace

import pytest
from corrections import Truth
from ros_graph import ERROR, OK, StaticListener
from scenarios import Arm, calibrates, is_near, sees
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from handeye_gan import load
from handeye_gan.geometry.tf_tree import WITHDRAWN
from handeye_gan.io import saved
from handeye_gan.online.nominal_arm import NominalArm
from handeye_gan.online.placement import TREE_WAIT_S
from handeye_gan.online.status import Status
from handeye_gan.ros import messages
from handeye_gan.ros.base import latched
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import edge
from handeye_gan.sim.rig import FRAMES, Rig

pytestmark = pytest.mark.filterwarnings("ignore:.*no correction")


def is_withdrawn(listener):
    return [each.parent for each in listener.edges if each.child == FRAMES.child][-1:] == [WITHDRAWN + FRAMES.child]


def test_an_alarm_stops_every_user_through_a_restart_until_a_person_says_that_the_board_moved(short_lease, cell):
    path, arm, listener = cell.folder / "handeye_gan/calibration.yaml", Arm(cell), StaticListener(cell)
    cell.start("calibrator", period_s=0)
    cell.start("corrector")
    calibrates(cell, 400)
    first, model = sees(cell, listener, Rig().T_parent_child), load(path)
    assert cell.status("corrector", state="ready")["checked"] and arm.answer() is None
    assert all("origin_xyz_xyzw" in joint for joint in saved.load(path)[0].arm.joints), "from robot_description"

    assert cell.call("move_board").success
    cell.wait(lambda: is_withdrawn(listener))
    cell.status("calibrator", status="withdrawn")
    cell.stop("calibrator", signal.SIGKILL)
    cell.start("calibrator", period_s=0)
    late = StaticListener(cell)
    cell.wait(lambda: is_withdrawn(late))
    assert cell.status("corrector", state="withdrawn")["level"] == ERROR and "has moved" in arm.answer()
    for use in (lambda: load(path), lambda: model.joint_names):
        pytest.raises(ValueError, use).match("withdrawn")
    assert not any(each[:2] == (FRAMES.effector, FRAMES.child) for each in late.edges)

    cell.status("calibrator", lambda status: int(status["camera_poses"]))
    assert cell.call("accept").success
    sees(cell, listener, first, deg=1e-6, mm=1e-6)
    cell.wait(lambda: arm.answer() is None)
    cell.collected(int(cell.status("pose_buffer")["camera_poses"]) + 200)
    assert cell.status("calibrator")["state"] == "calibrated" and model.checked


def test_the_publisher_follows_the_file_and_the_robots_description(graph):
    truth, listener = Truth(graph.folder), StaticListener(graph)
    graph.start("publisher", calibration_file=truth.path)
    sees(graph, listener, truth.record.T_parent_child, deg=1e-6, mm=1e-6)
    saved.write(truth.path, [replace(truth.record, status=Status("withdrawn", cause="it was knocked"))])
    assert "knocked" in graph.status("publisher", state="withdrawn", level=ERROR)["message"]
    graph.wait(lambda: is_withdrawn(listener))
    saved.write(truth.path, [truth.record])
    sees(graph, listener, truth.record.T_parent_child, deg=1e-6, mm=1e-6)

    description = graph.node.create_publisher(String, "/robot_description", latched(1))
    description.publish(String(data=truth.corrected_text))
    graph.wait(lambda: is_withdrawn(listener))
    description.publish(String(data=PANDA.urdf()))
    assert graph.status("publisher", state="published")["level"] == OK


@pytest.mark.parametrize("name", ["calibrator", "publisher"])
def test_no_node_sends_the_pose_to_a_robot_that_runs_the_corrected_urdf_though_it_starts_slowly(graph, name):
    truth, listener = Truth(graph.folder), StaticListener(graph)
    saved.write(truth.path, [replace(truth.record, arm=NominalArm.of(truth.nominal))])
    description = graph.node.create_publisher(String, "/robot_description", latched(1))
    description.publish(String(data=truth.corrected_text))
    graph.start(name, calibration_file=truth.path)
    graph.wait(lambda: str(truth.path) in graph.log(name))
    graph.stall(name, TREE_WAIT_S)
    assert "is not where it was" in graph.status(name, level=ERROR)["message"]
    graph.wait(lambda: listener.edges)
    assert FRAMES.effector not in {edge.parent for edge in listener.edges}
    description.publish(String(data=PANDA.urdf()))
    sees(graph, listener, truth.record.T_parent_child, deg=1e-6, mm=1e-6)


def test_the_corrector_follows_a_withdrawal_on_tf_that_never_reached_the_file(graph):
    truth, arm = Truth(graph.folder), Arm(graph)
    static, T = graph.node.create_publisher(TFMessage, "/tf_static", latched(1)), truth.record.T_parent_child
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    graph.status("corrector", state="ready")
    static.publish(messages.tf_message([edge(WITHDRAWN + FRAMES.child, FRAMES.child, 1, T)]))
    graph.status("corrector", state="withdrawn")
    static.publish(messages.tf_message([edge(FRAMES.effector, FRAMES.child, 2, Rig().T_parent_child)]))
    assert "withdrawn" in arm.answer(), "TF has a newer pose than the file"
    static.publish(messages.tf_message([edge(FRAMES.effector, FRAMES.child, 3, T)]))
    graph.wait(lambda: arm.answer() is None)


@pytest.mark.parametrize("name", ["/left/publisher", "//publisher"], ids=["another namespace", "none"])
def test_a_namespace_never_takes_anothers_file(graph, stored, name):
    (graph.folder / "handeye_gan").mkdir()
    shutil.copy(stored, graph.folder / "handeye_gan/calibration.yaml")
    graph.start(name)
    assert graph.ended(name) == 2 and "cannot read" in graph.log(name)


def test_a_running_calibrator_keeps_its_file_from_another_and_publishes_what_the_command_saves(graph, stored):
    path, listener = graph.folder / "saved.yaml", StaticListener(graph)
    graph.start("calibrator", calibration_file=path)
    graph.status("calibrator")
    graph.start("/left/calibrator", calibration_file=path)
    assert graph.ended("/left/calibrator") == 2 and "another calibrator" in graph.log("/left/calibrator")
    saved.save_on_top(path, {"": (record := saved.load(stored)[0])})
    assert is_near(sees(graph, listener, record.T_parent_child), record.T_parent_child, 1e-6, 1e-6)
