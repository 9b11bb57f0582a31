"""Writes a rosbag2 folder that `ros2 bag play` accepts."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError

from handeye_gan.errors import InputError
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import Edge
from handeye_gan.io.bags import codec


def _qos(topic: str) -> Qos:
    durability = QosDurability.TRANSIENT_LOCAL if topic == "/tf_static" else QosDurability.VOLATILE
    unset, reliable = QosTime(0, 0), QosReliability.RELIABLE
    return Qos(QosHistory.KEEP_LAST, 100, reliable, durability, unset, unset, QosLiveliness.AUTOMATIC, unset, False)


def _new(type_name: str, *fields: Any) -> Any:
    return codec.typestore().types[type_name.replace("/", "/msg/")](*fields)


def _nanoseconds(time_s: float) -> int:
    if not 0 <= time_s < 2**31:
        raise InputError(f"a bag cannot hold the time {time_s} s; expected 0 to {2**31} s")
    return int(time_s) * 10**9 + round(time_s % 1 * 1e9)


def _header(stamp_s: float, frame: str) -> Any:
    return _new("std_msgs/Header", _new("builtin_interfaces/Time", *divmod(_nanoseconds(stamp_s), 10**9)), frame)


def _transform(edge: Edge) -> Any:
    xyz, xyzw = _new("geometry_msgs/Vector3", *edge.xyz_xyzw[:3]), _new("geometry_msgs/Quaternion", *edge.xyz_xyzw[3:])
    transform = _new("geometry_msgs/Transform", xyz, xyzw)
    return _new("geometry_msgs/TransformStamped", _header(edge.stamp_s, edge.parent), edge.child, transform)


class BagWriter:
    """A context manager that writes a bag. `time_s` is a message's receive time, and by default its stamp too."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._connections: dict[tuple[str, str], Connection] = {}
        if self.path.exists():
            raise InputError(f"{path} exists already; give a new name for the bag")

    def __enter__(self) -> BagWriter:
        try:
            # Version 8 keeps QoS profiles in the form that releases before Jazzy read too.
            self._writer = Writer(self.path, version=8, storage_plugin=StoragePlugin.MCAP)
            self._writer.open()
        except (OSError, WriterError) as error:
            raise InputError(f"cannot write the bag {self.path}: {error}") from error
        return self

    def __exit__(self, *error: object) -> None:
        self._writer.close()  # after Ctrl-C too, so that what was written can be played

    def tf(self, time_s: float, edges: list[Edge], static: bool = False) -> None:
        message = _new("tf2_msgs/TFMessage", [_transform(edge) for edge in edges])
        self._write("/tf_static" if static else "/tf", time_s, message)

    def image(self, topic: str, time_s: float, frame: str, gray: Array, stamp_s: float | None = None) -> None:
        if gray.ndim != 2 or gray.dtype != np.uint8:
            raise InputError(f"the image is {gray.dtype} of shape {gray.shape}; expected uint8 rows of grey values")
        header, (height, width) = _header(time_s if stamp_s is None else stamp_s, frame), gray.shape
        self._write(topic, time_s, _new("sensor_msgs/Image", header, height, width, "mono8", 0, width, gray.ravel()))

    def camera_info(
        self, topic: str, time_s: float, frame: str, intrinsics: Intrinsics, stamp_s: float | None = None
    ) -> None:
        header, K = _header(time_s if stamp_s is None else stamp_s, frame), np.reshape(intrinsics.K, (3, 3))
        matrices = (np.asarray(M, float).ravel() for M in (intrinsics.D, K, np.eye(3), K @ np.eye(3, 4)))
        whole = _new("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        fields = (header, intrinsics.height, intrinsics.width, intrinsics.model, *matrices, 0, 0, whole)
        self._write(topic, time_s, _new("sensor_msgs/CameraInfo", *fields))

    def _write(self, topic: str, time_s: float, message: Any) -> None:
        store, key = codec.typestore(), (topic, message.__msgtype__)
        if key not in self._connections:
            self._connections[key] = self._writer.add_connection(
                *key, typestore=store, offered_qos_profiles=[_qos(topic)]
            )
        self._writer.write(self._connections[key], _nanoseconds(time_s), store.serialize_cdr(message, key[1]))
