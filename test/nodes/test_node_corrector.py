"""The corrector: goals in, commands out, and the corrected frames and lens."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cells import JOINTS
from corrections import GOAL, HOME, TRUE_LENS, Truth
from geometry_msgs.msg import PoseStamped
from ros_graph import ERROR, OK, WARN
from rosgraph_msgs.msg import Clock
from scenarios import Arm, is_near
from sensor_msgs.msg import CameraInfo, JointState
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from handeye_gan import load
from handeye_gan.correction.history import STALE_S
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.tf_tree import TfTree, edge_of, stamp_of
from handeye_gan.io import saved
from handeye_gan.ros import messages
from handeye_gan.ros.base import best_effort, latched
from handeye_gan.ros.corner_messages import camera_info
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INFO_TOPIC, INTRINSICS, edge
from handeye_gan.sim.rig import FRAMES


def test_it_answers_in_order_refuses_with_the_cause_and_sends_the_corrected_frames_and_lens(graph):
    truth = Truth(graph.folder, lens=TRUE_LENS)
    arm, transforms = Arm(graph), graph.listen(TFMessage, "/tf", 100)
    joints, servo = graph.listen(JointState, "joint_command", 10), graph.listen(PoseStamped, "servo_command", 10)
    arm.timer.cancel()
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path, seen_by="corrected")
    assert graph.status("corrector", state="no_joints")["level"] == WARN
    arm.timer.reset()
    status = graph.status("corrector", state="ready", corrected="true")
    assert status["level"] == WARN and "no CameraInfo has come" in status["message"]

    T_base_camera = truth.T_base_camera(HOME)
    tag = edge(FRAMES.camera, "tag", arm.now_s(), se3.inverse(T_base_camera) @ GOAL)
    tf = graph.node.create_publisher(TFMessage, "/tf", 100)
    graph.wait(lambda: tf.get_subscription_count() == 2)
    tf.publish(messages.tf_message([tag]))
    graph.wait(lambda: arm.joint_stamps_s[-1] > tag.stamp_s)
    arm.send("tag", np.eye(4), tag.stamp_s)
    arm.send(FRAMES.camera, se3.inverse(T_base_camera) @ GOAL, arm.joint_stamps_s[-1])
    arm.send(FRAMES.base, GOAL, 0)
    truth.assert_arrives(arm.commands(3), HOME, GOAL)
    assert [(each.header.frame_id, each.header.stamp) for each in arm.answers] == [(FRAMES.base, s) for s in arm.stamps]
    graph.wait(lambda: len(joints) == 3 and servo)
    assert [(each.name, each.header.stamp) for each in joints] == [(JOINTS, stamp) for stamp in arm.stamps]
    assert all(is_near(truth.true.forward_kinematics(np.array(each.position)), GOAL, 0.02, 0.1) for each in joints)
    assert stamp_of(servo[-1].header) > tag.stamp_s and servo[-1].pose in [each.pose for each in arm.answers]

    far = se3.retract(GOAL, np.eye(6)[3])
    for frame, goal, words in [
        (FRAMES.base, far, "reach"),
        ("no\nwhere", GOAL, "unknown"),
        ("tag", far * np.nan, "NaN"),
    ]:
        arm.send(frame, goal, 0)
        status = graph.status("corrector", lambda status, words=words: words in status["message"], state="refused")
        assert status["level"] == ERROR and status["message"] in graph.log("corrector")
        graph.wait(lambda words=words: arm.refusals and words in arm.refusals[-1].status[0].message)
        assert arm.refusals[-1].header.frame_id == frame

    tree = TfTree()
    for each in graph.wait(lambda: [message for message in transforms if len(message.transforms) > 1])[-1].transforms:
        assert each.child_frame_id.startswith("corrected/") and stamp_of(each.header) in arm.joint_stamps_s
        tree.add(edge_of(each), static=True)
    assert is_near(tree.static_pose(FRAMES.base, f"corrected/{FRAMES.camera}"), T_base_camera, 1e-6, 1e-6)

    infos, driver = (
        graph.listen(CameraInfo, "corrected/camera_info", 10),
        graph.node.create_publisher(CameraInfo, INFO_TOPIC, best_effort(5)),
    )
    graph.wait(
        lambda: driver.get_subscription_count() and graph.node.count_publishers("/handeye/corrected/camera_info")
    )
    stamps = iter(range(1, 10_000))
    graph.wait(
        lambda: (
            driver.publish(camera_info(messages.header(FRAMES.camera, next(stamps)), INTRINSICS.as_dict()))
            or len(infos) > 1
        )
    )
    assert Intrinsics.from_message(infos[0], rectified=False).as_dict() == TRUE_LENS.as_dict()
    for stamp_s in (next(stamps), next(stamps)):  # one at a time, as a full queue drops some
        driver.publish(camera_info(messages.header(FRAMES.camera, stamp_s), INTRINSICS.as_dict()))
        graph.wait(lambda stamp_s=stamp_s: infos[-1].header == messages.header(f"corrected/{FRAMES.camera}", stamp_s))
    assert infos[-1].header == messages.header(f"corrected/{FRAMES.camera}", stamp_of(infos[-2].header) + 1)

    arm.timer.cancel()
    graph.outlast(0.6)
    arm.send(FRAMES.base, GOAL, 0)
    assert graph.status("corrector", lambda status: "stale" in status["message"], refusals="4")["commands"] == "3"
    assert len(arm.answers) == 3 and "torch" not in Path(f"/proc/{graph.processes['corrector'].pid}/maps").read_text()
    assert graph.stop("corrector") == 0


def test_a_goal_waits_for_its_frame_and_keeps_its_place(graph):
    truth, arm, tf = Truth(graph.folder), Arm(graph), graph.node.create_publisher(TFMessage, "/tf", 100)
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    graph.wait(lambda: tf.get_subscription_count() and arm.answer() is None)

    def is_in_time():
        """A goal waits for only half a second, which a busy machine can miss."""
        frame, stamp_s, count = f"tag{len(arm.stamps)}", arm.now_s(), len(arm.answers)
        arm.send(frame, np.eye(4), stamp_s)
        arm.send(FRAMES.base, GOAL, 0)
        graph.outlast(STALE_S / 5)
        tf.publish(messages.tf_message([edge(FRAMES.base, frame, stamp_s, GOAL)]))
        graph.wait(lambda: len(arm.answers) + len(arm.refusals) == len(arm.stamps))
        return len(arm.answers) == count + 2

    graph.wait(is_in_time)
    assert [each.header.stamp for each in arm.answers[-2:]] == arm.stamps[-2:]
    truth.assert_arrives(arm.commands(2)[-2:], HOME, GOAL)


def test_it_is_not_ready_without_joints_though_a_report_is_due_as_the_calibration_comes(graph):
    (urdf := graph.folder / "panda.urdf").write_text(PANDA.urdf())
    graph.start("corrector", calibration_file=graph.folder / "calibration.yaml", urdf=urdf)
    graph.status("corrector", state="no_calibration")
    graph.stall("corrector", 1.0, meanwhile=lambda: Truth(graph.folder))
    assert graph.status("corrector", lambda status: status["state"] != "no_calibration")["state"] == "no_joints"


def test_without_a_description_it_names_both_ways_to_give_one(graph, stored):
    graph.start("corrector", calibration_file=stored)
    message = graph.status("corrector", state="no_calibration")["message"]
    assert "with urdf_topic, or give its file as urdf" in message


def test_it_follows_the_file_and_the_description(graph, stored):
    path, arm = graph.folder / "calibration.yaml", Arm(graph)
    description = graph.node.create_publisher(String, "/NS_1/robot_description", latched(1))
    description.publish(String(data=PANDA.urdf()))
    graph.start("corrector", calibration_file=path)
    assert "cannot read" in graph.status("corrector", state="no_calibration")["message"]

    path.write_bytes(stored.read_bytes())
    assert graph.status("corrector", state="ready", corrected="false")["level"] == OK
    for _ in range(2):
        arm.send(FRAMES.base, GOAL, 0)
    assert is_near(arm.commands(2)[1], GOAL, 1e-6, 1e-6) and graph.log("corrector").count("holds no correction") == 1

    truth = Truth(graph.folder)
    graph.status("corrector", state="ready", corrected="true")
    path.write_text("format: 1")
    assert graph.status("corrector", lambda status: "damaged" in status["message"], state="ready")["level"] == WARN
    arm.send(FRAMES.base, GOAL, 0)
    truth.assert_arrives(arm.commands(3)[2], HOME, GOAL)

    description.publish(String(data=truth.corrected_text))
    graph.status("corrector", state="no_calibration")
    arm.send(FRAMES.base, GOAL, 0)
    assert "corrected twice" in graph.status("corrector", state="refused")["message"] and len(arm.answers) == 3


def test_it_keeps_up_with_a_fast_clock_relays_each_camera_and_does_not_flood_the_log(graph, stored):
    path, arm = stored.with_name("format2_cell.yaml"), Arm(graph)
    clock, time_s = graph.node.create_publisher(Clock, "/clock", 10), 100.0

    def now_s():
        clock.publish(Clock(clock=messages.header("", time_s).stamp))
        return time_s

    arm.now_s = now_s
    (urdf := graph.folder / "panda.urdf").write_text(PANDA.urdf())
    topics = "/wrist/info,/left/info"
    graph.start("corrector", calibration_file=path, urdf=urdf, use_sim_time=True, camera_info_topic=topics)
    graph.status("corrector", state="ready")
    for count in range(1, 6):
        time_s += 10
        arm.send(FRAMES.base, GOAL, now_s())  # between the clock and the joints, for which it must wait
        arm.report()
        graph.wait(lambda count=count: len(arm.answers) == count or "No command" in graph.log("corrector"))
        assert len(arm.answers) == count
    assert is_near(arm.commands(5)[-1], load(path).command(GOAL, HOME), 1e-6, 1e-6)

    for source, target, frame in [
        ("/wrist/info", "corrected/camera_info", "wrist_optical"),
        ("/left/info", "corrected/left/info", "left1_optical"),
    ]:
        infos, driver = graph.listen(CameraInfo, target, 10), graph.node.create_publisher(CameraInfo, source, 5)
        info = camera_info(messages.header(frame, time_s), INTRINSICS.as_dict())
        graph.wait(lambda driver=driver, info=info, infos=infos: driver.publish(info) or infos)
        assert infos[0].header == messages.header(f"corrected/{frame}", time_s)

    for metres in range(2, 10):
        arm.send(FRAMES.base, se3.retract(GOAL, metres * np.eye(6)[3]), time_s)
    graph.status("corrector", refusals="8")
    assert 1 <= graph.log("corrector").count("beyond reach") < 8


def test_each_goal_of_a_burst_gets_a_command_or_a_refusal(graph):
    truth, arm = Truth(graph.folder), Arm(graph, depth=4000)
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    graph.status("corrector", state="ready")
    assert arm.answer() is None and "unknown" in arm.answer("nowhere")
    first_s = arm.now_s()
    for k in range(3000):
        arm.send(FRAMES.base, GOAL, first_s + 1e-5 * k)
    graph.wait(lambda: len(arm.answers) + len(arm.refusals) >= len(arm.stamps))
    answered = [(each.header.stamp.sec, each.header.stamp.nanosec) for each in arm.answers + arm.refusals]
    assert sorted(answered) == sorted((stamp.sec, stamp.nanosec) for stamp in arm.stamps)


@pytest.mark.parametrize("is_rectified", [False, True], ids=["calibrated on raw images", "on rectified ones"])
def test_the_corrected_camera_info_is_true_of_both_the_drivers_images_and_keeps_the_baseline(graph, is_rectified):
    R, K = se3.rotation_exp(np.array([0.01, -0.02, 0.005])), np.array([[500.0, 0, 300], [0, 500, 250], [0, 0, 1]])
    raw, rectified = INTRINSICS, Intrinsics(640, 480, K, [], R=R)
    given, flaw = rectified if is_rectified else raw, np.array([0.015, 0, 3, -2, 0.005, 0, 0, 0, 0])
    truth = Truth(graph.folder, lens=given.adjusted(flaw))
    saved.write(
        truth.path, [replace(truth.record, calibration=replace(truth.record.calibration, camera_info=given.as_dict()))]
    )
    info = camera_info(messages.header(FRAMES.camera, 1), raw.as_dict())
    info.r, info.p = R.ravel(), (K @ np.c_[np.eye(3), [-0.05, 0, 0]]).ravel()
    graph.start("corrector", calibration_file=truth.path, urdf=truth.urdf_path)
    infos, driver = (
        graph.listen(CameraInfo, "corrected/camera_info", 10),
        graph.node.create_publisher(CameraInfo, INFO_TOPIC, 5),
    )
    corrected = graph.wait(lambda: driver.publish(info) or infos)[0]

    points = np.random.default_rng(0).uniform([-0.2, -0.15, 0.45], [0.2, 0.15, 0.6], (50, 3))
    as_the_driver_has_them = np.c_[given.undistort(given.adjusted(flaw).project(points)), np.ones(50)]
    for lens, reading in ((raw, False), (rectified, True)):
        pixels = lens.project(as_the_driver_has_them)
        assert abs(Intrinsics.from_message(corrected, reading).project(points) - pixels).max() < 0.4
        assert abs(lens.project(points) - pixels).max() > 3
    np.testing.assert_allclose([*corrected.r, corrected.p[3] / corrected.p[0]], [*R.ravel(), -0.05], atol=1e-12)
