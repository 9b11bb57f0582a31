"""Corners from the detector to the buffer: a PointCloud2 for each view, and one latched CameraInfo."""

from itertools import count
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo, PointCloud2, PointField
from std_msgs.msg import Header

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import stamp_of
from handeye_gan.online.corner_track import MAX_CORNERS, View

TOPIC, LENS_TOPIC = "corners", "corners/camera_info"
# Where the pose puts each corner in the camera, where it is on the target, and its pixel, which is NaN if unseen.
NAMES = ("x", "y", "z", "target_x", "target_y", "u", "v")

_POINT_BYTES = 4 * len(NAMES)
_FIELDS = [PointField(name=name, offset=4 * k, datatype=PointField.FLOAT32, count=1) for k, name in enumerate(NAMES)]


def cloud(stamped: Header, T_camera_target: Array, points: Array, pixels: Array) -> PointCloud2:
    # Whole rings about the centre are kept, so that a turn of a symmetric board maps the kept corners on each other.
    rings = np.unique(-np.linalg.norm(points - points.mean(0), axis=1).round(9), return_inverse=True)[1]
    kept = next(each for step in count(1) if (each := rings % step == 0).sum() <= MAX_CORNERS)
    rows = np.c_[points @ T_camera_target[:3, :3].T + T_camera_target[:3, 3], points[:, :2], pixels][kept].astype("<f4")
    message = PointCloud2(
        header=stamped, height=1, width=len(rows), fields=_FIELDS, point_step=_POINT_BYTES, row_step=rows.nbytes
    )
    message.data.frombytes(rows.tobytes())
    return message


def view_of(message: PointCloud2, lens: Intrinsics, now_s: float) -> View | None:
    """Returns the view in a cloud, or None if the cloud is not our detector's."""
    has_our_fields = tuple(field.name for field in message.fields) == NAMES
    if not (has_our_fields and 4 <= message.width <= MAX_CORNERS and len(message.data) == message.width * _POINT_BYTES):
        return None
    rows = np.frombuffer(message.data, "<f4").reshape(-1, len(NAMES)).astype(float)
    if not np.isfinite(rows[:, :5]).all() or np.isfinite(rows[:, 5:]).all(1).sum() < 4:
        return None
    seen, points = rows[:, :3], np.c_[rows[:, 3:5], np.zeros(len(rows))]
    R = se3.nearest_rotation((seen - seen.mean(0)).T @ (points - points.mean(0)))
    T_camera_target = se3.from_parts(R, seen.mean(0) - R @ points.mean(0))
    frame, stamp_s = message.header.frame_id.lstrip("/"), stamp_of(message.header) or now_s
    return View(frame, stamp_s, T_camera_target, rows[:, 5:], Optics(points, lens))


def camera_info(stamped: Header, lens: dict[str, Any]) -> CameraInfo:
    info = CameraInfo(header=stamped, width=lens["width"], height=lens["height"], distortion_model=lens["model"])
    info.d, info.k, info.r = lens["D"], lens["K"], lens["R"]
    info.p = (np.reshape(lens["K"], (3, 3)) @ np.eye(3, 4)).ravel()
    return info


def lens_of(info: CameraInfo) -> Intrinsics | None:
    """Returns the lens, or None if it is unusable and so not our detector's."""
    try:
        return Intrinsics(info.width, info.height, np.array(info.k), np.array(info.d), info.distortion_model, info.r)
    except InputError:
        return None
