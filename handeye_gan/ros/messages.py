"""Conversions between ROS messages and our own types."""

from collections.abc import Iterable
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import Image
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import Edge, edge_of


def as_edge(message: Any, now_s: float = 0.0, index: int = -1) -> Edge:
    """Returns the message's pose as an edge, with `now_s` in place of a zero stamp."""
    edge = edge_of(message, index)
    return edge if edge.stamp_s else edge._replace(stamp_s=now_s)


def header(frame: str, stamp_s: float) -> Header:
    sec, nanosec = divmod(int(stamp_s) * 10**9 + round(stamp_s % 1 * 1e9), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def transform(stamped: Header, child: str, xyz_xyzw: Iterable[float]) -> TransformStamped:
    message = TransformStamped(header=stamped, child_frame_id=child)
    t, q = message.transform.translation, message.transform.rotation
    t.x, t.y, t.z, q.x, q.y, q.z, q.w = map(float, xyz_xyzw)
    return message


def tf_message(edges: Iterable[Edge]) -> TFMessage:
    return TFMessage(transforms=[transform(header(e.parent, e.stamp_s), e.child, e.xyz_xyzw) for e in edges])


def pose(stamped: Header, xyz_xyzw: Iterable[float]) -> PoseStamped:
    message = PoseStamped(header=stamped)
    t, q = message.pose.position, message.pose.orientation
    t.x, t.y, t.z, q.x, q.y, q.z, q.w = map(float, xyz_xyzw)
    return message


def path(stamped: Header, T: Array) -> Path:
    return Path(header=stamped, poses=[pose(stamped, row) for row in se3.as_xyz_xyzw(T).tolist()])


def image(stamped: Header, pixels: Array) -> Image:
    """Returns an Image of gray or BGR bytes."""
    encoding = "mono8" if pixels.ndim == 2 else "bgr8"
    message = Image(header=stamped, height=len(pixels), width=pixels.shape[1], encoding=encoding, step=pixels[0].size)
    message.data.frombytes(pixels.tobytes())  # assigning would check each byte in Python
    return message
