"""Pose messages beyond PoseStamped, and Franka's own state."""

import numpy as np
import pytest
from bag_builders import read
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from handeye_gan.errors import InputError
from handeye_gan.geometry import panda, se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.io.bags.writer import BagWriter, _header, _new
from handeye_gan.io.exports import fixed_joint
from handeye_gan.io.urdf import Urdf
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import edge
from handeye_gan.sim.rig import Rig

TIMES_S, RIG = np.arange(1.0, 9), Rig(cycle_s=10)
H, C, TOOL = RIG.T_base_effector(TIMES_S), RIG.T_camera_target(TIMES_S), se3.from_rotvec_xyz([0, 0, -0.8, 0, 0, 0.1])
STAND, FR3_JOINTS = se3.from_rotvec_xyz([0, 0, 0.5, 0.2, 0, 0.3]), [f"fr3_joint{k}" for k in range(1, 8)]
FRANKAS = {
    "ros1": ("FrankaState", "std_msgs/Header header\nfloat64[7] q\nfloat64[16] O_T_EE"),
    "old": ("FrankaRobotState", "std_msgs/Header header\nfloat64[7] q\nfloat64[16] o_t_ee"),
    "new": (
        "FrankaRobotState",
        "std_msgs/Header header\nsensor_msgs/JointState measured_joint_state\ngeometry_msgs/PoseStamped o_t_ee",
    ),
}


def pose(T, new=_new):
    row = se3.as_xyz_xyzw(T)
    return new("geometry_msgs/Pose", new("geometry_msgs/Point", *row[:3]), new("geometry_msgs/Quaternion", *row[3:]))


def transform(T):
    row = se3.as_xyz_xyzw(T)
    return _new("geometry_msgs/Transform", _new("geometry_msgs/Vector3", *row[:3]), pose(T).orientation)


def test_odometry_covariances_and_arrays(tmp_path):
    still = _new("geometry_msgs/Vector3", 0, 0, 0)
    twist = _new("geometry_msgs/TwistWithCovariance", _new("geometry_msgs/Twist", still, still), np.zeros(36))
    with BagWriter(tmp_path / "bag") as bag:
        for time_s, hand, seen in zip(TIMES_S, H, C, strict=True):
            odom, camera = _header(time_s, "odom"), _header(time_s, "camera")
            hand, target = (_new("geometry_msgs/PoseWithCovariance", pose(T), np.zeros(36)) for T in (hand, seen))
            bag._write("/odom", time_s, _new("nav_msgs/Odometry", odom, "base_link", hand, twist))
            bag._write("/one", time_s, _new("geometry_msgs/PoseWithCovarianceStamped", camera, target))
            bag._write("/two", time_s, _new("geometry_msgs/PoseArray", camera, [pose(TOOL), target.pose]))
    for options in ({"camera_topic": "/one"}, {"camera_topic": "/two", "pose_index": 1}):
        recording, _ = read(tmp_path / "bag", **options)
        np.testing.assert_allclose([recording.robot.as_matrices(), recording.camera.as_matrices()], [H, C], atol=1e-9)
        assert recording.frames.effector == "base_link"
    assert "--pose-index" in " ".join(read(tmp_path / "bag")[1])


def franka_bag(tmp_path, form="new", root="fr3_link0", names=(), statics=(), tools=TOOL):
    is_ros1, kind = form == "ros1", f"franka_msgs/msg/{FRANKAS[form][0]}"
    store, path = (
        get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY),
        tmp_path / ("a.bag" if is_ros1 else "a"),
    )
    store.register(get_types_from_msg(FRANKAS[form][1], kind))

    def new(name, *fields):
        return store.types[name.replace("/", "/msg/")](*fields)

    with rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=8) as bag:
        topics = [
            bag.add_connection(*each, typestore=store)
            for each in (("/state", kind), ("/marker", "geometry_msgs/msg/PoseStamped"))
        ]
        for time_s, q, tool, seen in zip(TIMES_S, RIG.joints(TIMES_S), H @ tools, C, strict=True):
            base, camera = (
                new("std_msgs/Header", *[0] * is_ros1, new("builtin_interfaces/Time", int(time_s), 0), frame)
                for frame in (root, "camera")
            )
            fields = (q, tool.T.ravel())
            if form == "new":
                fields = (
                    new("sensor_msgs/JointState", base, list(names), q, q[:0], q[:0]),
                    new("geometry_msgs/PoseStamped", base, pose(tool, new)),
                )
            for topic, message in zip(
                topics,
                (store.types[kind](base, *fields), new("geometry_msgs/PoseStamped", camera, pose(seen, new))),
                strict=True,
            ):
                bag.write(
                    topic,
                    int(1e9 * time_s),
                    (store.serialize_ros1 if is_ros1 else store.serialize_cdr)(message, topic.msgtype),
                )
        if statics:
            topic = bag.add_connection("/tf_static", "tf2_msgs/msg/TFMessage", typestore=store)
            transforms = [
                new("geometry_msgs/TransformStamped", _header(1, parent), child, transform(T))
                for parent, child, T in statics
            ]
            bag.write(topic, 10**9, store.serialize_cdr(new("tf2_msgs/TFMessage", transforms), topic.msgtype))
    return path


@pytest.mark.parametrize("form", FRANKAS)
def test_a_frankas_state_gives_its_pose_and_its_joints(tmp_path, form):
    path = franka_bag(tmp_path, form)
    for effector, expected in (("fr3_hand_tcp", H @ TOOL), ("fr3_link8", H)):
        robot = read(path, effector_frame=effector)[0].robot
        assert isinstance(robot, ArmStream) and robot.chain.joints[0].child == panda.chain("fr3_").joints[0].child
        np.testing.assert_allclose(
            [robot.as_matrices(), robot.chain.forward_kinematics(robot.angles)], [expected, expected], atol=1e-9
        )


def assert_is_an_fr3(robot, expected):
    assert [joint.child for joint in robot.chain.joints] == [f"fr3_link{k}" for k in range(1, 8)]
    np.testing.assert_allclose(
        [robot.as_matrices(), robot.chain.forward_kinematics(robot.angles)], [expected, expected], atol=1e-9
    )


@pytest.mark.parametrize("base", ["", "base", "fr3_link0"])
@pytest.mark.parametrize("source", ["nothing", "tf_static", "urdf"])
def test_franka_ros2s_state_is_in_link0_though_its_frame_is_base(tmp_path, base, source):
    statics = [("base", "fr3_link0", STAND), ("fr3_link7", "fr3_link8", panda.T_LINK7_FLANGE)]
    path = franka_bag(tmp_path, root="base", names=FR3_JOINTS, statics=statics * (source == "tf_static"))
    stand = f'<link name="base"/>{fixed_joint("stand", *statics[0])}</robot>'
    urdf = Urdf("fr3.urdf", PANDA.urdf().replace("panda", "fr3").replace("</robot>", stand))
    effector = "fr3_link8" if source == "nothing" else ""
    recording, _ = read(path, base_frame=base, effector_frame=effector, urdf=urdf if source == "urdf" else None)
    assert recording.frames.base == base or not base
    assert recording.frames.effector == "fr3_link8"
    assert_is_an_fr3(recording.robot, STAND @ H if recording.frames.base == "base" and source != "nothing" else H)


def test_the_arms_name_comes_from_the_message_or_the_frames_and_a_guess_is_told(tmp_path):
    named, unnamed = (franka_bag(tmp_path / str(len(names)), root="base", names=names) for names in (FR3_JOINTS, ()))
    recording, warnings = read(named)
    assert_is_an_fr3(recording.robot, H @ TOOL)
    assert "--effector-frame fr3_link8" in " ".join(warnings)
    assert_is_an_fr3(read(unnamed, effector_frame="fr3_hand_tcp")[0].robot, H @ TOOL)
    assert "taken for a Panda" in " ".join(read(unnamed)[1])
    with pytest.raises(InputError, match="(?s)'table'.*--base-frame fr3_link0"):
        read(named, base_frame="table")


def test_an_effector_on_tf_is_that_frame_and_not_the_configured_tool(tmp_path):
    path = franka_bag(tmp_path, statics=[("fr3_link8", "fr3_hand", STAND)])
    assert_is_an_fr3(read(path, effector_frame="fr3_hand")[0].robot, H @ STAND)


def test_a_frame_that_the_bag_does_not_place_is_never_assumed_in_silence(tmp_path):
    path = franka_bag(tmp_path, root="base", names=FR3_JOINTS)
    assert read(path, effector_frame="fr3_link8")[0].frames.base == "fr3_link0"
    assert "taken to coincide with 'base'" in " ".join(read(path, base_frame="base")[1])
    assert "the configured tool gets that name" in " ".join(read(path, effector_frame="fr3_hand")[1])


def test_joints_are_not_dropped_in_silence(tmp_path):
    path = franka_bag(tmp_path, tools=np.array([TOOL] * 4 + [STAND] * 4))
    recording, warnings = read(path, effector_frame="fr3_hand_tcp")
    assert not isinstance(recording.robot, ArmStream) and "joints are not checked" in " ".join(warnings)


def test_a_moving_head_is_suggested(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for time_s, hand in zip(TIMES_S, H, strict=True):
            bag.tf(time_s, [edge("torso", "pan", time_s, hand), edge("pan", "head_camera_tilt", time_s, hand)])
    with pytest.raises(InputError, match="--base-frame torso --effector-frame head_camera_tilt"):
        read(tmp_path / "bag", base_frame="panda_link0", effector_frame="panda_link8")
