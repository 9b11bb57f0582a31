"""A cell's file in the nodes, and a live camera on a moving head."""

import itertools
import shutil

import numpy as np
from cells import SENSORS, HeadRobot
from ros_graph import OK, WARN, StaticListener
from scenarios import is_near
from tf2_msgs.msg import TFMessage

from handeye_gan.calibration.corrections import corrections_in
from handeye_gan.io import saved
from handeye_gan.ros import messages
from handeye_gan.ros.base import latched
from handeye_gan.sim.drivers import edge


def test_the_publisher_sends_every_camera_and_names_the_one_in_conflict(graph, stored):
    path = stored.with_name("format2_cell.yaml")
    graph.start("publisher", calibration_file=path)
    assert graph.status("publisher", state="published")["level"] == OK
    late, records = StaticListener(graph), saved.load_any(path).values()
    graph.wait(lambda: len(late.edges) == len(records))
    for each in records:
        assert is_near(late.lookup(each.calibration.parent_frame, each.frames.child), each.T_parent_child, 1e-5, 1e-6)

    rival = graph.node.create_publisher(TFMessage, "/tf_static", latched(1))
    rival.publish(messages.tf_message([edge("world", "left1_optical", 1, np.eye(4))]))
    status = graph.status("publisher", state="conflict")
    assert status["level"] == WARN and "left1: Another publisher" in status["message"]


def test_the_calibrator_does_not_take_over_a_cells_file(graph, stored):
    path = shutil.copy(stored.with_name("format2_cell.yaml"), graph.folder / "cell.yaml")
    graph.start("calibrator", calibration_file=path)
    assert graph.ended("calibrator") == 2 and "a calibration_file of its own" in graph.log("calibrator")


def test_a_head_and_an_arm_are_both_corrected_from_tf(graph):
    robot, rng, ticks = HeadRobot(), np.random.default_rng(0), itertools.count()
    flange = edge("panda_link7", "panda_link8", 1, robot.chain.tip)
    graph.node.create_publisher(TFMessage, "/tf_static", latched(1)).publish(messages.tf_message([flange]))
    publisher = graph.node.create_publisher(TFMessage, "/tf", 100)

    def send():
        time_s = 1 + 0.05 * next(ticks)
        angles = robot.angles([time_s])
        links = [*robot.edges(angles[0]), ("optical", "board", SENSORS.noisy(robot.T_camera_target(angles), rng)[0])]
        publisher.publish(messages.tf_message([edge(parent, child, time_s, T) for parent, child, T in links]))

    frames = {"base_frame": "head", "effector_frame": "panda_link8", "camera_frame": "optical", "target_frame": "board"}
    for node in ("pose_buffer", "calibrator"):
        graph.start(node, period_s=0, mounting="eye-to-hand", **frames)
    graph.status("pose_buffer")
    graph.node.create_timer(0.01, send)
    graph.collected(700)
    answer = graph.call("recalibrate")
    assert answer.success and "head -> optical" in answer.message and "[kinematics]" in answer.message
    corrected = saved.load(graph.folder / "handeye_gan/calibration.yaml")[0].calibration.corrected
    assert (
        robot.scatter_mm(
            robot.chain.corrected(corrections_in(corrected.details.get("joints", []))), corrected.T_parent_child
        )
        < 0.4
    )
