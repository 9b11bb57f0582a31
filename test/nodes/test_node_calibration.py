"""From the simulator through both nodes to /tf_static."""

from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped
from ros_graph import ERROR, OK, WARN, StaticListener, pose_of
from scenarios import calibrates, calibrates_twice, is_near, sees
from sensor_msgs.msg import Image
from tf2_msgs.msg import TFMessage

from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.ros import messages
from handeye_gan.ros.base import best_effort, latched
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW, edge
from handeye_gan.sim.rig import BOARD, FRAMES, SQUARE_M, Rig


def test_a_second_calibration_reaches_present_and_late_subscribers(cell):
    cell.start("calibrator", period_s=0, method="gan")
    calibrates_twice(cell, StaticListener, 400)
    present, earlier = saved.load(cell.folder / "handeye_gan" / "calibration.yaml")
    assert is_near(earlier.T_parent_child, Rig().T_parent_child) and not is_near(
        present.T_parent_camera, earlier.T_parent_camera
    )
    report = cell.call("report")
    assert report.success and 'class="good"' in Path(report.message).read_text()


def test_pixels_become_a_static_transform(graph):
    mounting = "eye-to-hand"
    graph.start("simulator", mounting=mounting, speed=2)
    graph.start("checkerboard", board=BOARD, square_m=SQUARE_M)
    graph.start("pose_buffer", mounting=mounting)
    graph.start("calibrator", mounting=mounting, period_s=0, method="gan")
    poses, overlays = graph.listen(PoseStamped, "target_pose", 10), graph.listen(Image, "overlay", best_effort(1))
    graph.wait(lambda: poses and overlays)
    assert poses[0].header.frame_id == FRAMES.camera and (overlays[0].width, overlays[0].encoding) == (640, "bgr8")
    calibrates(graph, 150)
    listener = StaticListener(graph)
    sees(graph, listener, Rig(mounting).T_parent_child, mounting, deg=0.2, mm=2)
    assert [edge.parent for edge in listener.edges if edge.child == FRAMES.camera] == ["camera_color_frame"]


def test_it_follows_a_knocked_camera_and_ignores_a_moved_board_by_itself(cell):
    truths, listener = cell.listen(TransformStamped, "truth", latched(1)), StaticListener(cell)
    cell.collected(400)
    cell.start("calibrator", period_s=2)
    first = sees(cell, listener, Rig().T_parent_child)

    assert cell.call("move_board").success
    cell.status("calibrator", lambda status: status["event"].startswith("target_moved"), state="calibrated")
    assert is_near(listener.lookup(FRAMES.effector, FRAMES.child), first, deg=0.05, mm=0.5)

    assert cell.call("knock_camera").success
    cell.status("calibrator", lambda status: status["event"].startswith("camera_moved"), state="calibrated")
    old, new = pose_of(truths[0]), pose_of(truths[-1])
    sees(cell, listener, new)
    published = [
        se3.from_xyz_xyzw(edge.xyz_xyzw) for edge in listener.edges if edge[:2] == (FRAMES.effector, FRAMES.child)
    ]
    assert all(is_near(T, old) or is_near(T, new) for T in published), "a blend was published"


def test_proposals_wait_for_accept_and_restore_goes_back(filled):
    filled.start("calibrator", period_s=0, propose_only=True)
    feed, listener = filled.feed, StaticListener(filled)
    assert not any(filled.call(service).success for service in ("accept", "restore", "report"))
    filled.collected(300)
    feed.advance(4)
    assert calibrates(filled, 400).endswith("call accept to publish it")
    assert filled.status("calibrator", state="proposed")["level"] == WARN
    assert listener.lookup(FRAMES.effector, FRAMES.child) is None
    assert filled.call("accept").success
    first = sees(filled, listener, feed.rig.T_parent_child)

    feed.knock_camera()
    filled.status("calibrator", state="disturbed")  # a later alarm would set the poses before it aside
    assert filled.call("reset").success
    filled.status("pose_buffer", lambda status: int(status["camera_poses"]) < 400)
    feed.advance(22)
    calibrates(filled, 400)
    assert filled.status("calibrator", state="outdated")["level"] == ERROR
    filled.wait(lambda: listener.lookup(FRAMES.effector, FRAMES.child) is None)
    assert filled.call("accept").success
    sees(filled, listener, feed.rig.T_parent_child)
    assert "was withdrawn" in filled.call("restore").message
    filled.wait(lambda: listener.lookup(FRAMES.effector, FRAMES.child) is None)
    feed.timer.cancel()
    assert filled.call("accept").success
    sees(filled, listener, first, deg=1e-6, mm=1e-6)
    assert is_near(saved.load(filled.folder / "handeye_gan" / "calibration.yaml")[0].T_parent_child, first, 1e-6, 1e-6)


def test_another_publisher_of_the_child_is_named_until_it_goes(filled):
    filled.start("calibrator", period_s=0)
    calibrates(filled, 300)
    listener = StaticListener(filled)
    ours = sees(filled, listener, Rig().T_parent_child)
    for parent in ("world", FRAMES.effector):
        rival = filled.node.create_publisher(TFMessage, "/tf_static", latched(1))
        rival.publish(messages.tf_message([edge(parent, FRAMES.child, 1, se3.from_rotvec_xyz([0, 0, 0, 1, 0, 0]))]))
        status = filled.status("calibrator", troubles="conflict")
        assert status["level"] == WARN and f"{parent} -> camera_link" in status["message"]
        filled.wait(lambda: not is_near(listener.lookup(FRAMES.effector, FRAMES.child), ours))
        if parent == "world":
            filled.status("calibrator", lambda status: "has a parent already" in status["message"], troubles="conflict")
        filled.node.destroy_publisher(rival)
        sees(filled, listener, ours, deg=1e-3, mm=1e-3)
        assert filled.status("calibrator", troubles="")["level"] == OK


def test_the_live_nodes_find_a_wrong_camera_info(graph):
    graph.start("simulator", flawed_lens=True, speed=2)
    graph.start("checkerboard", board="9x6", square_m=0.025)
    graph.start("pose_buffer")
    graph.start("calibrator", period_s=0)
    graph.collected(150)
    assert "[intrinsics]" in graph.call("recalibrate").message
    corrected = saved.load(graph.folder / "handeye_gan" / "calibration.yaml")[0].calibration.corrected
    np.testing.assert_allclose(
        corrected.details["camera_info"]["K"], INTRINSICS.adjusted(LENS_FLAW).K.ravel(), atol=1.5
    )
    graph.call("accept")  # it may be weak
    status = graph.status("calibrator", lambda status: status["verdict"] != "none")
    assert float(status["corrected_error_mm"]) < float(status["working_error_mm"])
