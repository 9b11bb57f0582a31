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
from handeye_gan.sim.drivers import edge
from handeye_gan.sim.rig import Rig

TIMES_S, RIG = np.arange(1.0, 9), Rig(cycle_s=10)
H, C, TOOL = RIG.T_base_effector(TIMES_S), RIG.T_camera_target(TIMES_S), se3.from_rotvec_xyz([0, 0, -0.8, 0, 0, 0.1])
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


@pytest.mark.parametrize("form", FRANKAS)
def test_a_frankas_state_gives_its_pose_and_its_joints(tmp_path, form):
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
        for time_s, q, tool, seen in zip(TIMES_S, RIG.joints(TIMES_S), H @ TOOL, C, strict=True):
            base, camera = (
                new("std_msgs/Header", *[0] * is_ros1, new("builtin_interfaces/Time", int(time_s), 0), frame)
                for frame in ("fr3_link0", "camera")
            )
            fields = (q, tool.T.ravel())
            if form == "new":
                fields = (
                    new("sensor_msgs/JointState", base, [], q, q[:0], q[:0]),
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
    for effector, expected in (("fr3_hand_tcp", H @ TOOL), ("fr3_link8", H)):
        robot = read(path, effector_frame=effector)[0].robot
        assert isinstance(robot, ArmStream) and robot.chain.joints[0].child == panda.chain("fr3_").joints[0].child
        np.testing.assert_allclose(
            [robot.as_matrices(), robot.chain.hand(robot.angles)], [expected, expected], atol=1e-9
        )


def test_a_moving_head_is_suggested(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for time_s, hand in zip(TIMES_S, H, strict=True):
            bag.tf(time_s, [edge("torso", "pan", time_s, hand), edge("pan", "head_camera_tilt", time_s, hand)])
    with pytest.raises(InputError, match="--base-frame torso --effector-frame head_camera_tilt"):
        read(tmp_path / "bag", base_frame="panda_link0", effector_frame="panda_link8")
