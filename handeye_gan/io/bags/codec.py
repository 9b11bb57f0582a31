"""Stored bytes as messages, and messages as TF edges."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.geometry.tf_tree import Edge, edge_of, stamp_of
from handeye_gan.io.bags.records import ZSTD_MAGIC, Channel, Message, unpacked

TF = "tf2_msgs/msg/TFMessage"
POSE = "geometry_msgs/msg/PoseStamped"
TRANSFORM = "geometry_msgs/msg/TransformStamped"
POSE_ARRAY = "geometry_msgs/msg/PoseArray"
OTHER_POSES = POSE_ARRAY, "geometry_msgs/msg/PoseWithCovarianceStamped", "nav_msgs/msg/Odometry"
FRANKA = "franka_msgs/msg/FrankaState", "franka_msgs/msg/FrankaRobotState"
JOINT_STATE = "sensor_msgs/msg/JointState"
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"

_HEADER = "std_msgs/msg/Header"


class DecodeError(Exception):
    """An error for bytes that are not a message of their channel's type."""


@cache
def typestore() -> Typestore:
    """Returns Jazzy's message types. Those above have the same fields in every ROS 2 distribution."""
    return get_typestore(Stores.ROS2_JAZZY)


def ros2_type(channel: Channel) -> str:
    return TF if channel.type_name == "tf/msg/tfMessage" else channel.type_name


@lru_cache(maxsize=256)
def _own_typestore(type_name: str, definition: str) -> Typestore:
    """Returns the message types of a definition that the bag holds."""
    store, types = get_typestore(Stores.EMPTY), get_types_from_msg(definition, type_name)
    common = {name: typestore().fielddefs[name] for name in (_HEADER, "builtin_interfaces/msg/Time")}
    store.register({**types, **common})  # the conversion from ROS 1 drops the header's `seq`
    return store


# Damaged bytes make the generated decoders fail in many ways, hence the broad handlers below.


def as_cdr(message: Message) -> bytes:
    channel, _, data = message
    if channel.encoding == "cdr":
        # rosbag2 can compress each message. CDR starts with a zero byte, so the metadata is not needed to tell.
        return unpacked(data, "zstd") if data.startswith(ZSTD_MAGIC) else data
    if channel.encoding != "ros1":
        raise DecodeError
    try:
        return bytes(_own_typestore(channel.type_name, channel.definition).ros1_to_cdr(data, channel.type_name))
    except Exception as error:
        raise DecodeError from error


def as_object(message: Message) -> Any:
    data = as_cdr(message)
    try:
        kind = ros2_type(message.channel)
        store = _own_typestore(kind, message.channel.definition) if kind in FRANKA else typestore()
        return store.deserialize_cdr(data, kind)
    except Exception as error:
        raise DecodeError from error


def as_edges(message: Message, index: int = -1) -> list[Edge]:
    """Returns the message's poses as TF edges. A PoseArray that lacks the pose `index` has none."""
    content, kind = as_object(message), ros2_type(message.channel)
    try:
        if kind in FRANKA:
            return [franka_state(content)[0]]
        return [edge_of(each, index) for each in (content.transforms if kind == TF else [content])]
    except InputError:
        return []
    except (AttributeError, ValueError) as error:  # another type under a Franka's name
        raise DecodeError from error


def franka_state(state: Any) -> tuple[Edge, Array]:
    """Returns O_T_EE and the seven angles of franka_ros's FrankaState, or of either FrankaRobotState of ROS 2."""
    pose = state.O_T_EE if hasattr(state, "O_T_EE") else state.o_t_ee
    angles = np.reshape(state.q if hasattr(state, "q") else state.measured_joint_state.position, 7)
    if hasattr(pose, "pose"):
        edge = edge_of(pose)
        return edge._replace(stamp_s=edge.stamp_s or stamp_of(state.header)), angles
    row = PoseStream(np.reshape(pose, (1, 4, 4)).swapaxes(1, 2)).xyz_xyzw[0]  # it is stored column by column
    return Edge(state.header.frame_id.lstrip("/"), "", stamp_of(state.header), tuple(row)), angles
