"""Arguments, namespaces, remappings and signals."""

import itertools
import signal

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import PoseArray, PoseWithCovariance
from nav_msgs.msg import Odometry
from player import Feed
from scenarios import LEFT, SECTIONS, calibrates, two_cameras_calibrate, unasked_file
from tf2_msgs.msg import TFMessage

from handeye_gan.ros import messages
from handeye_gan.ros.base import latched
from handeye_gan.ros.parameters import as_parameter_file
from handeye_gan.sim.drivers import edge
from handeye_gan.sim.rig import FRAMES, Rig


@pytest.mark.parametrize("sections", list(itertools.permutations(SECTIONS)), ids=" ".join)
def test_launch_arguments_beat_every_section_of_a_file_and_keep_their_types(graph, sections):
    texts = ["123", "9x6", "no", "y", "1e3", "0,0,0.1", "z=0.35", '~/a "b": é']
    values = {"propose_only": True, "good_mm": 1e-3, "scale_tolerance": 1e-6, "threads": 2}
    values |= {f"text{k}": text for k, text in enumerate(texts)}
    (arguments := graph.folder / "arguments.yaml").write_text(as_parameter_file(values), "utf-8")
    users = unasked_file(graph.folder, sections)
    node = rclpy.create_node(
        "calibrator",
        namespace="/handeye",
        context=graph.context,
        cli_args=["--ros-args", "--params-file", str(users), "--params-file", str(arguments)],
        automatically_declare_parameters_from_overrides=True,
    )
    found = {name: node.get_parameter(name).value for name in (*values, "period_s")}
    node.destroy_node()
    assert found == values | {"period_s": 0}


def test_a_launch_argument_holds_a_result_back_though_the_file_would_publish_it(filled):
    (arguments := filled.folder / "arguments.yaml").write_text(as_parameter_file({"propose_only": True}))
    filled.start("calibrator", ros_args=["--params-file", unasked_file(filled.folder), "--params-file", arguments])
    assert calibrates(filled, 300).endswith("call accept to publish it")


def test_a_broken_parameter_file_is_refused(graph):
    (graph.folder / "broken.yaml").write_text("period_s: 3")
    graph.start("calibrator", ros_args=["--params-file", graph.folder / "broken.yaml"])
    assert graph.ended("calibrator") == 2 and "Traceback" not in graph.log("calibrator")


def test_two_cameras_share_neither_a_file_nor_a_frame(graph):
    graph.start("simulator")
    for name in ("checkerboard", "pose_buffer", "calibrator"):
        graph.start(name, board="9x6", square_m=0.025, period_s=0)
        graph.start(f"/left/{name}", board="9x6", square_m=0.025, period_s=0, **LEFT)
    two_cameras_calibrate(graph)


def test_another_namespace_takes_neither_the_common_file_nor_the_plain_checkerboard_frame(graph, stored):
    (graph.folder / "handeye_gan").mkdir()
    (graph.folder / "handeye_gan" / "calibration.yaml").write_bytes(stored.read_bytes())
    Feed(graph)
    graph.start("/cell/pose_buffer")
    graph.start("/cell/calibrator", period_s=0)
    graph.status("/cell/pose_buffer", lambda status: "cell/checkerboard" in status["message"])
    status = graph.status("/cell/calibrator", state="collecting")
    assert (status["verdict"], status["camera_poses"]) == ("none", "0")


def test_a_conflict_clears_on_a_remapped_topic(graph, stored):
    graph.start("publisher", ros_args=["-r", "/tf_static:=/arm/tf_static"], calibration_file=stored)
    rival = graph.node.create_publisher(TFMessage, "/arm/tf_static", latched(1))
    rival.publish(messages.tf_message([edge("world", FRAMES.child, 1, Rig().X)]))
    graph.status("publisher", state="conflict")
    graph.node.destroy_publisher(rival)
    assert graph.status("publisher", state="published")["verdict"] == "good"


def test_more_signals_while_a_node_exits_do_not_kill_it(graph, stored):
    process = graph.start("publisher", calibration_file=stored)
    graph.status("publisher")
    del graph.processes["publisher"]
    graph.wait(lambda: process.send_signal(signal.SIGINT) or process.poll() is not None)
    assert process.returncode == 0


def test_odometry_and_a_pose_array_reach_the_buffer(graph):
    frames = {"base_frame": "odom", "effector_frame": "base_link", "camera_frame": "eye", "known": "z=0.35"}
    graph.start("pose_buffer", robot_topic="/odom", camera_topic="/poses", pose_index=1, **frames)
    odometry, poses = (graph.node.create_publisher(*each, 10) for each in ((Odometry, "/odom"), (PoseArray, "/poses")))
    ticks = itertools.count()

    def send():
        time_s = 0.05 * next(ticks)
        stamped = messages.pose(
            messages.header("odom", 1 + time_s), [time_s, 0, 0, 0, 0, np.sin(time_s), np.cos(time_s)]
        )
        odometry.publish(
            Odometry(header=stamped.header, child_frame_id="base_link", pose=PoseWithCovariance(pose=stamped.pose))
        )
        poses.publish(PoseArray(header=messages.header("eye", 1 + time_s), poses=[stamped.pose] * 2))

    graph.node.create_timer(0.02, send)
    assert graph.status("pose_buffer", state="ready")["motion_percent"] == "100", (
        "turns about z suffice once z is known"
    )
