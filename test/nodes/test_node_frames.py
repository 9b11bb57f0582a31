"""A camera on a gripper, and robots whose URDF is in a namespace."""

import json
from dataclasses import replace

import pytest
from player import Feed
from ros_graph import ERROR, StaticListener
from scenarios import calibrates, is_near, sees
from simulation.arms import SIX_AXES
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.ros import messages
from handeye_gan.ros.base import latched
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import edge
from handeye_gan.sim.rig import FRAMES, Rig

DRAWN = se3.from_rotvec_xyz([0, 0, 0.5, 0.01, 0.02, 0.03])
ADVICE = "Calibrate with 'camera_link' as the child frame"


@pytest.fixture
def gripper(graph):
    """No name here tells of a gripper."""
    statics = [edge(FRAMES.effector, "part", 1, DRAWN), edge("part", FRAMES.child, 1, DRAWN)]
    graph.node.create_publisher(TFMessage, "/tf_static", latched(1)).publish(messages.tf_message(statics))
    joints = graph.node.create_publisher(TFMessage, "/tf", 10)
    graph.node.create_timer(0.2, lambda: joints.publish(messages.tf_message([edge("part", "slider", 1, DRAWN)])))
    Feed(graph)
    return graph


def test_by_default_only_the_camera_is_given_a_transform(gripper):
    gripper.start("pose_buffer")
    gripper.start("calibrator", period_s=0)
    listener = StaticListener(gripper)
    assert "-> camera_link" in calibrates(gripper, 300)
    gripper.wait(lambda: any(each[:2] == (FRAMES.effector, FRAMES.child) for each in listener.edges))
    assert is_near(listener.lookup(FRAMES.effector, "part"), DRAWN, 1e-6, 1e-6)
    assert is_near(saved.load(gripper.folder / "handeye_gan/calibration.yaml")[0].T_parent_child, Rig().T_parent_child)


def test_a_chosen_child_that_carries_the_gripper_is_refused(gripper):
    for node in ("pose_buffer", "calibrator"):
        gripper.start(node, period_s=0, child_frame="part")
    gripper.status("pose_buffer", lambda status: ADVICE in status["message"] and int(status["camera_poses"]) > 300)
    answer = gripper.call("recalibrate")
    assert not answer.success and ADVICE in answer.message


@pytest.mark.parametrize("nodes", [["publisher"], ["pose_buffer", "calibrator"]], ids=lambda nodes: nodes[-1])
def test_a_stored_child_that_carries_the_gripper_gives_way_to_the_cameras_own(gripper, stored, nodes):
    path, record, listener = gripper.folder / "saved.yaml", saved.load(stored)[0], StaticListener(gripper)
    carrier = replace(record.frames, child="part", T_child_camera=DRAWN @ record.frames.T_child_camera)
    saved.write(path, [record.with_child(carrier)])
    for node in nodes:
        gripper.start(node, period_s=0, calibration_file=path)
    ours = gripper.wait(lambda: [each for each in listener.edges if each[:2] == (FRAMES.effector, FRAMES.child)])
    assert is_near(se3.from_xyz_xyzw(ours[0].xyz_xyzw), record.T_parent_child, 1e-3, 1e-3)
    assert all(
        is_near(se3.from_xyz_xyzw(each.xyz_xyzw), DRAWN, 1e-6, 1e-6) for each in listener.edges if each.child == "part"
    )


@pytest.mark.parametrize("nodes", [["publisher"], ["pose_buffer", "calibrator"]], ids=lambda nodes: nodes[-1])
def test_the_optical_frame_lands_where_it_was_measured_though_the_urdf_drew_it_elsewhere(graph, stored, nodes):
    path, record = graph.folder / "saved.yaml", saved.load(stored)[0]
    nominal = record.frames.T_child_camera @ se3.from_rotvec_xyz([0.01, 0, 0, 0.001, 0, 0])
    saved.write(path, [record.with_child(replace(record.frames, T_child_camera=nominal))])
    Feed(graph)
    for node in nodes:
        graph.start(node, period_s=0, calibration_file=path)
    sees(graph, StaticListener(graph), record.T_parent_child, deg=1e-3, mm=1e-3)


def test_the_publisher_withdraws_the_pose_of_a_rebuilt_camera(graph, stored):
    path, record = graph.folder / "saved.yaml", saved.load(stored)[0]
    record = record.with_child(replace(record.frames, T_child_camera=record.frames.T_child_camera @ DRAWN))
    saved.write(path, [record])
    Feed(graph)
    graph.start("publisher", calibration_file=path)
    assert graph.status("publisher", lambda status: "Calibrate again" in status["message"])["level"] == ERROR
    listener = StaticListener(graph)
    graph.wait(lambda: any(each.child == FRAMES.child for each in listener.edges))
    assert listener.lookup(FRAMES.effector, FRAMES.child) is None


def test_an_unnamed_root_stays_the_child_once_it_is_published_and_follows_its_tree(graph):
    statics, listener = graph.node.create_publisher(TFMessage, "/tf_static", latched(1)), StaticListener(graph)
    statics.publish(messages.tf_message([edge("part", FRAMES.child, 1, DRAWN)]))
    Feed(graph)
    for node in ("pose_buffer", "calibrator"):
        graph.start(node, period_s=0)
    assert "-> part" in calibrates(graph, 300)
    graph.wait(lambda: listener.lookup(FRAMES.effector, "part") is not None)

    statics.publish(messages.tf_message([edge("part", FRAMES.child, 2, se3.inverse(DRAWN))]))
    graph.wait(lambda: is_near(listener.lookup(FRAMES.effector, "part"), Rig().T_parent_child @ DRAWN))
    message = graph.call("recalibrate").message
    assert "-> part" in message and ADVICE not in message


@pytest.mark.parametrize("choice", [{"urdf_topic": "/b/robot_description"}, {"ros_args": ["-r", "/tf:=/b/tf"]}, {}])
def test_the_downloads_find_the_robots_own_description(graph, stored, choice):
    def describe(namespace, text):
        publisher = graph.node.create_publisher(String, f"{namespace}/robot_description", latched(1))
        publisher.publish(String(data=text))

    def corrected_urdf():
        file = json.loads(graph.call("_exports").message)["corrected-urdf"]
        return file.get("text") or file["lack"]

    path = graph.folder / "saved.yaml"
    path.write_bytes(stored.read_bytes())
    graph.start("calibrator", calibration_file=path, **choice)
    assert "nothing publishes" in corrected_urdf()
    describe("", SIX_AXES.urdf())
    describe("/b", PANDA.urdf().replace('"arm"', '"b"'))
    graph.wait(lambda: '<robot name="b">' in corrected_urdf())
    if not choice:
        describe("/a", PANDA.urdf())
        graph.wait(lambda: "/a/robot_description and /b/robot_description each hold" in corrected_urdf())
