"""Stored bytes as messages, and messages as TF edges."""

from functools import cache, lru_cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from handeye_gan.geometry.tf_tree import Edge, edge_of
from handeye_gan.io.bags.records import ZSTD_MAGIC, Channel, Message, unpacked

TF = "tf2_msgs/msg/TFMessage"
POSE = "geometry_msgs/msg/PoseStamped"
TRANSFORM = "geometry_msgs/msg/TransformStamped"
JOINT_STATE = "sensor_msgs/msg/JointState"
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"

_HEADER = "std_msgs/msg/Header"


class DecodeError(Exception):
    """The bytes are not a message of their channel's type."""


@cache
def typestore() -> Typestore:
    """The types above have the same fields in every ROS 2 distribution."""
    return get_typestore(Stores.ROS2_JAZZY)


def ros2_type(channel: Channel) -> str:
    return TF if channel.type_name == "tf/msg/tfMessage" else channel.type_name


@lru_cache(maxsize=256)
def _ros1_typestore(type_name: str, definition: str) -> Typestore:
    store, types = get_typestore(Stores.EMPTY), get_types_from_msg(definition, type_name)
    store.register({**types, _HEADER: typestore().fielddefs[_HEADER]})  # the conversion drops the header's `seq`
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
        return bytes(_ros1_typestore(channel.type_name, channel.ros1_definition).ros1_to_cdr(data, channel.type_name))
    except Exception as error:
        raise DecodeError from error


def as_object(message: Message) -> Any:
    data = as_cdr(message)
    try:
        return typestore().deserialize_cdr(data, ros2_type(message.channel))
    except Exception as error:
        raise DecodeError from error


def as_edges(message: Message) -> list[Edge]:
    """From a TFMessage, a TransformStamped or a PoseStamped, which names no child."""
    content = as_object(message)
    return [edge_of(each) for each in (content.transforms if ros2_type(message.channel) == TF else [content])]
