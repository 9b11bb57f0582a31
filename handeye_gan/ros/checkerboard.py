"""The node that finds the board in camera images."""

import time
from typing import Any

import cv2
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from tf2_msgs.msg import TFMessage

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.online.levels import ERROR, OK, WARN
from handeye_gan.ros import messages
from handeye_gan.ros.base import BaseNode, LateSubscription, best_effort
from handeye_gan.vision.board import Board
from handeye_gan.vision.detector import Detector
from handeye_gan.vision.images import gray_from_message
from handeye_gan.vision.intrinsics import Intrinsics, info_topic_beside
from handeye_gan.vision.overlay import draw_overlay

PATIENCE_S = 3.0


class CheckerboardNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("checkerboard")
        values = self.values
        if not values["board"] or not values["square_m"] or not values["target_frame"].lstrip("/"):
            raise InputError("board, square_m and target_frame must be set, as in board:=9x6 square_m:=0.025")
        self._board = Board.parse(values["board"], values["square_m"], values["marker_m"], values["dictionary"])
        if self._board.warning:
            self.get_logger().warning(self._board.warning)
        cv2.setNumThreads(1)
        self._detector = Detector(self._board)
        self._info: CameraInfo | None = None
        self._error = self._reason = ""
        self._frames = self._found = 0
        self._image_s = self._found_s = time.monotonic()
        self._poses = self.create_publisher(PoseStamped, "target_pose", 10)
        self._overlays = self.create_publisher(Image, "overlay", 1)
        self._broadcast = self._broadcaster()
        # A queue of one always holds the newest frame.
        self._images = LateSubscription(self, values["image_topic"], (Image, CompressedImage), self._on_image, 1)
        self._info_topic = self.resolved(values["camera_info_topic"] or info_topic_beside(self._images.topic))
        self.create_subscription(CameraInfo, self._info_topic, self._on_info, best_effort(1))
        self.every(1.0, self._report)

    def _broadcaster(self) -> Any:
        try:
            from tf2_ros import TransformBroadcaster
        except ImportError:  # the ROS wheels have no tf2_ros
            publisher = self.create_publisher(TFMessage, "/tf", 100)
            return lambda transform: publisher.publish(TFMessage(transforms=[transform]))
        return TransformBroadcaster(self).sendTransform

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
        self._error, self._reason = "", self._detector.advice(detection)
        if detection.T_camera_target is not None:
            self._found_s, self._found = time.monotonic(), self._found + 1
            row = se3.as_xyz_xyzw(detection.T_camera_target)
            self._broadcast(messages.transform(image.header, self.values["target_frame"].lstrip("/"), row))
            self._poses.publish(messages.pose(image.header, row))
        if self._overlays.get_subscription_count():
            self._overlays.publish(messages.image(image.header, draw_overlay(gray, detection, intrinsics, self._board)))

    def _report(self) -> None:
        now_s, values = time.monotonic(), {"frames": self._frames, "found": self._found}
        if now_s - self._image_s > PATIENCE_S:
            self.diagnose(
                WARN, "no_images", f"No images arrive on {self._images.topic}. {self._images.trouble}".strip(), values
            )
        elif self._error:
            self.diagnose(ERROR, "unusable", f"The images cannot be used: {self._error}.", values)
        elif now_s - self._found_s <= PATIENCE_S:
            self.diagnose(
                OK, *(("tracking", "The board is in view.") if self._found else ("starting", "Starting.")), values
            )
        elif self._info is None:
            self.diagnose(
                WARN, "no_camera_info", f"No CameraInfo arrives on {self._info_topic}; set camera_info_topic.", values
            )
        else:
            self.diagnose(WARN, "no_board", f"No pose: {self._reason}.", values)
