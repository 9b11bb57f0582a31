"""Small bags of a made-up rig, in each storage format."""

import numpy as np
from numpy.testing import assert_allclose
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from handeye_gan.geometry import se3
from handeye_gan.geometry.tf_tree import Edge
from handeye_gan.io.bags import BagOptions, codec, read_bag
from handeye_gan.io.bags.bag import Bag, TimeOrder
from handeye_gan.io.bags.writer import BagWriter

START_S = 1_700_000_000
OPTICAL = "camera_color_optical_frame"
FRAMES = {
    "base_frame": "panda_link0",
    "effector_frame": "panda_link8",
    "camera_frame": OPTICAL,
    "target_frame": "board",
}
T_7_8 = se3.from_rotvec_xyz([0, 0, 0, 0, 0, 0.107])
T_LINK_OPTICAL = se3.from_xyz_xyzw([0, 0.015, 0, -0.5, 0.5, -0.5, 0.5])


def edge(parent, child, T, t=0.0):
    return Edge(parent, child, START_S + t, tuple(se3.as_xyz_xyzw(T)))


def wave(t, phase):
    return se3.from_rotvec_xyz(0.4 * np.sin(np.multiply.outer(t, [1, 2, 3, 1.5, 2.5, 0.5]) + phase))


def T_base_effector(t):
    return wave(t, 0) @ wave(t, 1) @ T_7_8


def T_camera_target(t):
    return wave(t, 2)


def write_statics(bag, t=0.0, extra=()):
    edges = [edge("panda_link7", "panda_link8", T_7_8), edge("panda_link8", "panda_hand", wave(1, 1))]
    bag.tf(START_S + t, [*edges, edge("camera_link", OPTICAL, T_LINK_OPTICAL), *extra], static=True)


def write_arm(bag, t):
    edges = [edge("panda_link1", "panda_link7", wave(t, 1), t), edge("panda_link0", "panda_link1", wave(t, 0), t)]
    bag.tf(START_S + t, [*edges, edge("panda_hand", "panda_leftfinger", wave(t, 3), t)])


def write_detection(bag, t, target="board"):
    bag.tf(START_S + t, [edge(OPTICAL, target, T_camera_target(t), t)])


def write_rig(path, count=40, each=write_detection, extra=()):
    """The arm on TF at 32 Hz, and whatever `each` writes at the same times."""
    with BagWriter(path) as bag:
        write_statics(bag, extra=extra)
        for t in np.arange(count) / 32:
            write_arm(bag, t)
            each(bag, t)
    return path


def read(path, **options):
    warnings = []
    return read_bag(path, BagOptions(**options), warnings.append, lambda stage, share: None), warnings


def assert_rig(recording, count=40):
    for stream, truth in ((recording.robot, T_base_effector), (recording.camera, T_camera_target)):
        assert_allclose(stream.stamps_s - START_S, np.arange(count) / 32, atol=1e-6)
        assert_allclose(stream.as_matrices(), truth(stream.stamps_s - START_S), atol=1e-9)


def write_ros2(path, messages, storage="SQLITE3", mode="NONE"):
    writer, connections = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage]), {}
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, type_name, received_ns, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=codec.typestore())
            writer.write(connections[topic], received_ns, data)
    return path


def write_ros1(path, messages, compression=""):
    store = get_typestore(Stores.ROS1_NOETIC)
    if codec.TF not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", codec.TF))
    writer, connections = rosbag1.Writer(path), {}
    writer.chunk_threshold = 8000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        for topic, type_name, received_ns, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            writer.write(connections[topic], received_ns, codec.typestore().cdr_to_ros1(data, type_name))
    return path


def messages_of(path, topics=None):
    """Returns each message's topic, type, receive time and CDR bytes in order of time, and the warnings."""
    warnings, order, messages = [], TimeOrder(), []
    bag = Bag(path, warnings.append)
    for message in bag.messages():
        is_wanted = topics is None or message.channel.topic in topics
        if is_wanted and (data := bag.decoded(message, codec.as_cdr)) is not None:
            order.note(message)
            messages.append(message._replace(data=data))
    return [(channel.topic, codec.ros2_type(channel), *rest) for channel, *rest in order.sorted(messages)], warnings
