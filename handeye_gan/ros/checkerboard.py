"""The node that finds the board in camera images."""

import time
from typing import Any

import cv2
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from tf2_msgs.msg import TFMessage

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.io.targets import target_from
from handeye_gan.online.levels import ERROR, OK, WARN
from handeye_gan.ros import corner_messages, messages
from handeye_gan.ros.base import BaseNode, LateSubscription, best_effort, latched
from handeye_gan.vision.detector import Detector
from handeye_gan.vision.images import gray_from_message, info_topic_beside
from handeye_gan.vision.layout import LayoutVotes
from handeye_gan.vision.overlay import draw_overlay

PATIENCE_S = 3.0
LAYOUT_VIEWS = 31  # outvotes a glimpse of another board, and follows a change of board within a second or two


class CheckerboardNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("checkerboard")
        values = self.values
        keys = "board", "square_m", "marker_m", "dictionary", "marker_id", "aprilgrid", "charuco_layout"
        given = {key.removesuffix("_m"): values[key] for key in (*keys, "circles", "marker_grid", "gap_m")}
        board = target_from(**{key: value for key, value in given.items() if value})
        if board is None or not values["target_frame"].lstrip("/"):
            raise InputError("set target_frame, and a target: board:=9x6 square_m:=0.025, marker_m alone, or aprilgrid")
        self._board = board
        if self._board.warning:
            self.get_logger().warning(self._board.warning)
        cv2.setNumThreads(1)
        self._detector, self._votes = Detector(self._board), LayoutVotes(self._board, LAYOUT_VIEWS)
        self._info: CameraInfo | None = None
        self._error = self._reason = ""
        self._frames = self._found = 0
        self._image_s = self._found_s = time.monotonic()
        self._poses = self.create_publisher(PoseStamped, "target_pose", 10)
        self._corners = self.create_publisher(PointCloud2, corner_messages.TOPIC, 10)
        self._lenses = self.create_publisher(CameraInfo, corner_messages.LENS_TOPIC, latched(1))
        self._lens: dict[str, Any] = {}
        self._overlays = self.create_publisher(Image, "overlay", 1)
        self._tf = self.create_publisher(TFMessage, "/tf", 100)
        # A queue of one always holds the newest frame.
        self._images = LateSubscription(self, values["image_topic"], (Image, CompressedImage), self._on_image, 1)
        self._info_topic = self.resolved(values["camera_info_topic"] or info_topic_beside(self._images.topic))
        self.create_subscription(CameraInfo, self._info_topic, self._on_info, best_effort(1))
        self.every(1.0, lambda: self.diagnose(*self._state(), {"frames": self._frames, "found": self._found}))

    def _on_info(self, info: CameraInfo) -> None:
        self._info = info

    def _on_image(self, image: Any) -> None:
        self._image_s, self._frames = time.monotonic(), self._frames + 1
        if self._info is None:
            return
        try:
            if not image.header.frame_id:
                raise InputError("the images name no frame; set frame_id in the camera's driver")
            intrinsics, gray = Intrinsics.from_message(self._info, self.values["rectified"]), gray_from_message(image)
            detection = self._detector.detect(gray, intrinsics)
        except InputError as error:
            self._error = str(error)
            return
        self._votes.add(detection)
        detection = self._votes.settled(detection)
        self._error, self._reason = "", self._detector.advice(detection)
        if intrinsics.as_dict() != self._lens:
            self._lens = intrinsics.as_dict()
            self._lenses.publish(corner_messages.camera_info(image.header, self._lens))
        if detection.guess is not None:
            points = self._board.points
            self._corners.publish(
                corner_messages.cloud(image.header, detection.guess, points, detection.pixels(len(points)))
            )
        if detection.T_camera_target is not None:
            self._found_s, self._found = time.monotonic(), self._found + 1
            row = se3.as_xyz_xyzw(detection.T_camera_target)
            transform = messages.transform(image.header, self.values["target_frame"].lstrip("/"), row)
            self._tf.publish(TFMessage(transforms=[transform]))
            self._poses.publish(messages.pose(image.header, row))
        if self._overlays.get_subscription_count():
            self._overlays.publish(messages.image(image.header, draw_overlay(gray, detection, intrinsics, self._board)))

    def _state(self) -> tuple[int, str, str]:
        """Returns the level, the state and the message for /diagnostics."""
        now_s = time.monotonic()
        if now_s - self._image_s > PATIENCE_S:
            return WARN, "no_images", f"No images arrive on {self._images.topic}. {self._images.trouble}".strip()
        if self._error:
            return ERROR, "unusable", f"The images cannot be used: {self._error}."
        if now_s - self._found_s <= PATIENCE_S:
            return (OK, "tracking", "The board is in view.") if self._found else (OK, "starting", "Starting.")
        if self._info is None:
            return WARN, "no_camera_info", f"No CameraInfo arrives on {self._info_topic}; set camera_info_topic."
        return WARN, "no_board", f"No pose: {self._reason}."
