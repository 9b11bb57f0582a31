"""The buffer and the detector, fed by the test itself."""

import json

import cv2
import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from player import EPOCH_S, Player, bag_entries, tf_entries
from printed import facing, photograph
from ros_graph import ERROR, WARN, StaticListener
from runs import scara
from scenarios import calibrates, is_near, sees
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from simulation.sensors import Sensors
from tf2_msgs.msg import TFMessage

from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.geometry.tf_tree import Edge, edge_of
from handeye_gan.ros import messages
from handeye_gan.ros.base import best_effort, latched
from handeye_gan.ros.corner_messages import camera_info, cloud, view_of
from handeye_gan.sim.drivers import INTRINSICS, Drivers, edge
from handeye_gan.sim.render import Renderer
from handeye_gan.sim.rig import BOARD, FRAMES, SQUARE_M, Rig
from handeye_gan.vision.board import Board
from handeye_gan.vision.grids import CircleGrid, MarkerGrid


@pytest.fixture
def pair(graph):
    def start(**parameters):
        graph.start("pose_buffer", **parameters)
        graph.start("calibrator", period_s=0, **parameters)

    return start


def test_bad_messages_a_dropout_and_a_clock_jump_are_survived(graph, pair):
    pair()
    rig, player = Rig(seed=1), Player(graph)
    drivers = Drivers(rig, False, 0, EPOCH_S)
    player.play(tf_entries(drivers, 0, 8, keep=lambda event: len(event.edges) > 1))
    status = graph.status("pose_buffer", state="no_camera")
    assert status["level"] == WARN and "Never seen: checkerboard" in status["message"]
    assert "panda_link7" in status["message"].split("Frames seen:")[1]
    assert "No camera poses" in graph.call("recalibrate").message

    entries = tf_entries(drivers, 8, 20)
    for k, row in enumerate([(np.nan, 0, 0, 0, 0, 0, 1), (0,) * 7, (np.inf,) * 7]):
        bad = [Edge(FRAMES.camera, FRAMES.target, EPOCH_S + 9, row), Edge("panda_link2", "panda_link3", EPOCH_S, row)]
        entries.insert(100 + 50 * k, (9, "/tf", messages.tf_message(bad)))
    detections = [entry for entry in entries if entry[2].transforms[0].child_frame_id == FRAMES.target]
    entries[500:500] = [detections[0], detections[0], entries[499]]
    player.play(entries + tf_entries(Drivers(rig, False, 1, EPOCH_S - 500), 20, 32))
    status = graph.status("pose_buffer", clock_jumps="1")
    assert status["invalid"] == "6" and int(status["late"]) >= 1
    calibrates(graph, 400)
    sees(graph, StaticListener(graph), rig.T_parent_child)

    robot_path, camera_path = (graph.listen(Path, name, latched(1)) for name in ("robot_path", "camera_path"))
    graph.wait(lambda: robot_path and camera_path)
    assert (robot_path[0].header.frame_id, camera_path[0].header.frame_id) == (FRAMES.base, FRAMES.target)
    assert is_near(se3.from_xyz_xyzw(edge_of(robot_path[0].poses[0]).xyz_xyzw), rig.T_base_effector(np.array(0.0)))
    graph.status("pose_buffer", state="no_robot_camera")
    assert graph.status("calibrator", troubles="buffer")["verdict"] == "good"


def test_a_scara_with_a_measured_component_sees_its_board_moved(graph, pair):
    robot, camera, X = scara(0.006, 0.003, seed=2)
    pair(known=f"z={X[2, 3]}", trust_setup=True)  # this camera looks up
    joints = zip(robot.chain.joints, robot.angles.T, strict=True)
    links = [(joint.parent, joint.child, joint.T_parent_child(angles)) for joint, angles in joints]
    entries = [
        (time_s, "/tf", messages.tf_message([edge(*frames, EPOCH_S + time_s, poses[k]) for *frames, poses in edges]))
        for edges in (links, [(FRAMES.camera, FRAMES.target, camera.as_matrices())])
        for k, time_s in enumerate(robot.stamps_s)
    ]
    Player(graph).play(sorted(entries, key=lambda entry: entry[0]))
    answer, listener = graph.call("recalibrate"), StaticListener(graph)
    assert answer.success and "[target_moved]" in answer.message, answer.message
    assert answer.message.startswith("weak") and graph.call("accept").success
    graph.wait(lambda: is_near(listener.lookup(FRAMES.effector, FRAMES.camera), X, 1, 4))  # the links are off


def test_both_streams_can_come_from_topics(graph, pair):
    pair(robot_topic="/hand", camera_topic="/marker", method="gan")
    assert "Nothing publishes /hand" in graph.status("pose_buffer", state="no_robot_camera")["message"]
    rig = Rig(seed=2)
    robot, camera = Sensors().streams(rig, 25)
    entries = [(0, "/tf_static", messages.tf_message(Drivers(rig, False, 0, 1).static_edges()))]
    for time_s, row in zip(robot.stamps_s, robot.xyz_xyzw, strict=True):
        entries.append((time_s, "/hand", messages.pose(messages.header(FRAMES.base, EPOCH_S + time_s), row)))
    for time_s, row in zip(camera.stamps_s, camera.xyz_xyzw, strict=True):
        entries.append((time_s, "/marker", messages.transform(messages.header(FRAMES.camera, 1 + time_s), "", row)))
    Player(graph).play(sorted(entries, key=lambda entry: entry[0]))
    graph.status("pose_buffer", lambda status: int(status["camera_poses"]) > 400)
    assert graph.call("recalibrate").success
    sees(graph, StaticListener(graph), rig.T_parent_child)


def test_a_bag_gives_the_same_answer_offline_and_replayed_in_a_loop(graph, pair, capsys):
    pair(use_sim_time=True, method="gan")
    bag = graph.folder / "bag"
    assert main(["simulate", str(bag), "--duration", "24", "--seed", "3"]) == 0
    capsys.readouterr()
    assert main(["calibrate", str(bag), "--json"]) == 0
    offline = json.loads(capsys.readouterr().out)
    T_offline = se3.from_xyz_xyzw([*offline["translation"].values(), *offline["rotation"].values()])
    player, entries, listener = Player(graph, clock=True), bag_entries(bag), StaticListener(graph)
    for loop in range(3):
        player.play(entries)
        graph.status("pose_buffer", lambda status, loop=loop: int(status["camera_received"]) > 440 * (loop + 1))
        answer = graph.call("recalibrate")
        assert answer.message.startswith("good") and "moved" not in answer.message, answer.message
        sees(graph, listener, T_offline, deg=0.01, mm=0.1)
    graph.status("pose_buffer", clock_jumps="2")
    assert graph.status("calibrator", solves="3")["event"] == ""


def test_a_moving_parent_of_the_child_and_a_differing_frame_are_named(graph):
    graph.start("pose_buffer")
    graph.start("calibrator", period_s=0)
    drivers = Drivers(Rig(), False, 0, EPOCH_S)
    moving = [edge("tripod", FRAMES.child, EPOCH_S + k, se3.from_rotvec_xyz([0, 0, 0, k, 0, 0])) for k in (1, 2)]
    Player(graph).play([*tf_entries(drivers, 0, 2), (2, "/tf", messages.tf_message(moving))])
    graph.status("calibrator", lambda status: "tripod -> camera_link on /tf." in status["message"])
    graph.stop("calibrator")
    graph.start("calibrator", effector_frame="panda_hand")
    graph.status("calibrator")
    assert "'panda_hand' here and 'panda_link8' in pose_buffer" in graph.call("recalibrate").message


def test_the_detector_keeps_the_images_stamp_and_says_what_is_wrong(graph):
    graph.start("checkerboard", board=BOARD, square_m=SQUARE_M, image_topic="/eye/image/compressed")
    assert "Nothing publishes" in graph.status("checkerboard", state="no_images")["message"]
    rig, lens, stamped = Rig(), INTRINSICS, messages.header("eye", EPOCH_S + 0.25)
    gray = next(event.gray for event in Drivers(rig, True, 0, 0).events(0, 0.01) if event.gray is not None)
    image = CompressedImage(header=stamped, format="png", data=cv2.imencode(".png", gray)[1].tobytes())
    info = CameraInfo(header=stamped, width=lens.width, height=lens.height, distortion_model="plumb_bob")
    images = graph.node.create_publisher(CompressedImage, "/eye/image/compressed", best_effort(1))
    graph.node.create_timer(0.1, lambda: images.publish(image))
    assert "/eye/camera_info" in graph.status("checkerboard", state="no_camera_info")["message"]

    infos = graph.node.create_publisher(CameraInfo, "/eye/camera_info", best_effort(1))
    graph.node.create_timer(0.1, lambda: infos.publish(info))
    status = graph.status("checkerboard", state="unusable")
    assert status["level"] == ERROR and "calibrat" in status["message"]
    info.k, info.d, info.width = lens.K.ravel(), lens.D.tolist(), 1280
    graph.status("checkerboard", lambda status: "1280" in status["message"], state="unusable")

    info.width = lens.width
    poses, transforms = graph.listen(PoseStamped, "target_pose", 10), graph.listen(TFMessage, "/tf", 10)
    graph.wait(lambda: poses and transforms)
    for message in (poses[0], transforms[0].transforms[0]):
        assert message.header == stamped
        assert is_near(se3.from_xyz_xyzw(edge_of(message).xyz_xyzw), rig.T_camera_target(np.array(0.0)), 0.3, 1)
    image.data = cv2.imencode(".png", np.zeros_like(gray))[1].tobytes()
    assert "inner corners" in graph.status("checkerboard", state="no_board")["message"]


@pytest.mark.parametrize(
    ("target", "parameters"),
    [
        (CircleGrid(4, 11, 0.02, True), {"board": "4x11", "square_m": 0.02, "circles": "asymmetric"}),
        (
            MarkerGrid(3, 4, 0.045, 0.01, "5x5_250", 7),
            {"marker_grid": "3x4", "marker_m": 0.045, "gap_m": 0.01, "marker_id": 7},
        ),
    ],
)
def test_the_detector_finds_a_grid(graph, target, parameters):
    graph.start("checkerboard", image_topic="/eye/image", **parameters)
    stamped, rng = messages.header("eye", EPOCH_S), np.random.default_rng(0)
    T = facing(target, rng)
    image, info = (
        messages.image(stamped, photograph(target, INTRINSICS, T, rng)),
        camera_info(stamped, INTRINSICS.as_dict()),
    )
    images = graph.node.create_publisher(Image, "/eye/image", best_effort(1))
    infos = graph.node.create_publisher(CameraInfo, "/eye/camera_info", best_effort(1))
    poses = graph.listen(PoseStamped, "target_pose", 10)
    graph.node.create_timer(0.1, lambda: (infos.publish(info), images.publish(image)))
    graph.wait(lambda: poses)
    assert is_near(se3.from_xyz_xyzw(edge_of(poses[0]).xyz_xyzw), T, 0.1, 0.3)


def test_the_corners_that_are_sent_of_a_large_square_grid_keep_its_symmetry():
    points = CircleGrid(15, 15, 0.01).points
    sent = view_of(
        cloud(messages.header("eye", EPOCH_S), np.eye(4), points, points[:, :2]), INTRINSICS, 0
    ).optics.points
    places = {(round(100 * x), round(100 * y)) for x, y, _ in sent}
    assert 50 <= len(places) <= 100 and places == {(14 - y, x) for x, y in places}


@pytest.mark.parametrize("stated", [{}, {"charuco_layout": "legacy"}])
def test_the_detector_places_a_part_of_a_charuco_board_only_once_its_layout_is_known(graph, stated):
    graph.start("checkerboard", board="8x5", square_m=0.03, marker_m=0.022, image_topic="/eye/image", **stated)
    stamped, renderer = messages.header("eye", EPOCH_S), Renderer(Board(8, 5, 0.03, 0.022, layout="legacy"), INTRINSICS)
    T_whole, T_part = se3.from_rotvec_xyz([[0.3, 0, 0, x, -0.06, 0.4] for x in (-0.1, 0.03)])
    whole, part = (messages.image(stamped, renderer.render(T, np.random.default_rng(0))) for T in (T_whole, T_part))
    images = graph.node.create_publisher(Image, "/eye/image", best_effort(1))
    infos = graph.node.create_publisher(CameraInfo, "/eye/camera_info", best_effort(1))
    shown, poses = [part], graph.listen(PoseStamped, "target_pose", 10)
    graph.node.create_timer(0.1, lambda: images.publish(shown[-1]))
    graph.node.create_timer(0.1, lambda: infos.publish(camera_info(stamped, INTRINSICS.as_dict())))

    def is_at(message, T):
        return is_near(se3.from_xyz_xyzw(edge_of(message).xyz_xyzw), T, 0.5, 2)

    if not stated:
        graph.status("checkerboard", lambda status: "fits both ChArUco layouts" in status["message"])
        assert not poses
        shown.append(whole)
        graph.wait(lambda: poses)
        shown.append(part)
    graph.wait(lambda: poses and is_at(poses[-1], T_part))
    assert all(is_at(pose, T_whole) or is_at(pose, T_part) for pose in poses)
