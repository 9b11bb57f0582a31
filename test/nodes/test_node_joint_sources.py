"""Where the corrector takes its joints from, so that no repeater hides a dead driver."""

import time

import pytest
import rclpy
from cells import JOINTS
from corrections import HOME, Truth
from scenarios import Arm
from sensor_msgs.msg import JointState

from handeye_gan.correction.history import STALE_S
from handeye_gan.ros import messages
from handeye_gan.ros.joint_sources import DISCOVERY_S


def start_repeater(graph, name, *sources, topic="/joint_states"):
    """Returns a node that sends the arm's home under new stamps, whatever its sources do."""
    node = rclpy.create_node(name, context=graph.context)
    for source in sources:
        node.create_subscription(JointState, source, lambda _: None, 1)
    merged = node.create_publisher(JointState, topic, 10)

    def repeat():
        merged.publish(JointState(header=messages.header("", time.time()), name=JOINTS, position=HOME.tolist()))

    graph.node.create_timer(0.03, lambda: merged in node.publishers and repeat())
    return node


@pytest.mark.parametrize(
    ("name", "topic"), [("merger", "/franka/joint_states"), ("joint_state_publisher", "/arm/joints")]
)
def test_a_dead_driver_is_noticed_though_its_joints_are_repeated_with_new_stamps(graph, name, topic):
    truth, arm, repeater = Truth(graph.folder), Arm(graph, "/unheard"), start_repeater(graph, name, topic)
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    graph.status("corrector", lambda status: f"On {topic}, no position" in status["message"], state="no_joints")
    assert "no position has come" in arm.answer()

    driver = Arm(graph, topic)
    graph.wait(lambda: arm.answer() is None)
    driver.timer.cancel()
    graph.outlast(STALE_S)
    status = graph.status("corrector", lambda status: "stale" in status["message"], state="no_joints")
    assert topic in status["message"] and "stale" in arm.answer()
    repeater.destroy_node()


def test_a_franka_driver_that_never_sends_is_noticed_though_nothing_shows_who_repeats_it(graph):
    truth, arm, repeater = Truth(graph.folder), Arm(graph, "/franka/joint_states"), start_repeater(graph, "bridge")
    arm.timer.cancel()
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    graph.status("corrector", lambda status: "On /franka/joint_states," in status["message"], state="no_joints")
    assert "no position has come" in arm.answer()
    repeater.destroy_node()


def test_a_repeater_of_repeaters_leads_to_the_driver(graph):
    truth, arm = Truth(graph.folder), Arm(graph, "/unheard")
    outer = start_repeater(graph, "joint_state_publisher", "/left/joint_states")
    inner = start_repeater(graph, "left_joint_state_publisher", "/left/arm", topic="/left/joint_states")
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    graph.status("corrector", lambda status: "On /left/arm," in status["message"], state="no_joints")
    assert "no position has come" in arm.answer()
    Arm(graph, "/left/arm")
    graph.wait(lambda: arm.answer() is None)
    outer.destroy_node()
    inner.destroy_node()


def test_a_repeater_stays_one_when_its_subscriptions_end_before_its_publisher(graph):
    truth, arm = Truth(graph.folder), Arm(graph, "/unheard")
    repeater = start_repeater(graph, "joint_state_publisher", "/arm/joints")
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    graph.status("corrector", lambda status: "On /arm/joints," in status["message"])
    repeater.destroy_subscription(*repeater.subscriptions)
    graph.outlast(DISCOVERY_S + 1)
    assert "no position has come" in arm.answer()
    repeater.destroy_node()


def test_a_repeater_of_its_own_topic_does_not_outlive_the_driver(graph):
    truth, driver = Truth(graph.folder), start_repeater(graph, "driver")
    repeater = start_repeater(graph, "joint_state_publisher", "/joint_states")
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    graph.status("corrector", state="ready")
    graph.outlast(DISCOVERY_S)
    driver.destroy_node()
    graph.status("corrector", lambda status: "stale" in status["message"], state="no_joints")
    repeater.destroy_node()


@pytest.mark.parametrize("name", ["joint_state_publisher", "_NODE_NAME_UNKNOWN_"])
def test_what_may_be_a_repeater_counts_as_a_driver_only_after_time_for_discovery(graph, name):
    truth, arm = Truth(graph.folder), Arm(graph, "/unheard")
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    graph.status("corrector", state="no_joints")
    started_s, repeater = time.monotonic(), start_repeater(graph, name)
    graph.wait(lambda: arm.answer() is None)
    assert time.monotonic() - started_s > 3  # as the manual says
    repeater.destroy_node()


def test_a_grippers_repeater_does_not_hide_an_arm_whose_driver_sends_on_the_same_topic(graph):
    truth, arm = Truth(graph.folder), Arm(graph)
    repeater = rclpy.create_node("gripper_joint_state_publisher", context=graph.context)
    repeater.create_subscription(JointState, "/gripper/joint_states", lambda _: None, 1)
    repeater.create_publisher(JointState, "/joint_states", 10)
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    graph.wait(lambda: graph.node.count_subscribers("/gripper/joint_states") == 2)
    graph.wait(lambda: arm.answer() is None)
    repeater.destroy_node()
