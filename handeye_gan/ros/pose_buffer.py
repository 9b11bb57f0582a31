"""The node that collects both streams, so that a solve never delays intake and a crash of it loses no poses."""

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import CameraInfo, PointCloud2
from tf2_msgs.msg import TFMessage

from handeye_gan.calibration.findings import sentences
from handeye_gan.calibration.settings import Known
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.online.intake import Intake, Source
from handeye_gan.online.levels import OK, WARN
from handeye_gan.ros import corner_messages, messages
from handeye_gan.ros.base import Answer, BaseNode, LateSubscription, latched
from handeye_gan.ros.mailbox import Mailbox
from handeye_gan.ros.parameters import frame_names

QUEUE = 2000  # two seconds of the fastest driver
TAKE_S = 0.1  # also the grain of the stamps that we give to messages without one
DRAIN_S = 0.25  # composing a chain costs about as much for few messages as for many
PATH_POSES = 600
POSE_TYPES = PoseStamped, TransformStamped, PoseArray, PoseWithCovarianceStamped, Odometry


class PoseBufferNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("pose_buffer")
        self._known = Known.parse(self.values["known"])
        topics = self.values["robot_topic"], self.values["camera_topic"]
        self._intake = Intake(frame_names(self.values), *topics, time.monotonic())
        self._received_s, self._drained_s = self.now_s(), 0.0
        self._topics = [self._follow(source) for source in (self._intake.robot, self._intake.camera) if source.topic]
        self._static = Mailbox(self, TFMessage, "/tf_static", latched(100))
        self._tf = Mailbox(self, TFMessage, "/tf", QUEUE)
        self._lens: Intrinsics | None = None
        self.create_subscription(CameraInfo, corner_messages.LENS_TOPIC, self._on_lens, latched(1))
        self._corners = Mailbox(self, PointCloud2, corner_messages.TOPIC, 100)
        self._paths = [self.create_publisher(Path, name, latched(1)) for name in ("robot_path", "camera_path")]
        self._drawn: object = None
        self.serve("reset", self._on_reset)
        self.serve("_snapshot", lambda: self._snapshot(whole=True))
        self.serve("_recent", lambda: self._snapshot(whole=False))
        self.every(TAKE_S, self._take)
        self.every(1.0, self._report)

    def _follow(self, source: Source) -> LateSubscription:
        def take(message: Any) -> None:
            try:
                source.take(messages.as_edge(message, self._received_s, self.values["pose_index"]))
            except InputError as error:
                source.complain(f" {error}; set pose_index.")

        return LateSubscription(self, source.topic, POSE_TYPES, take, QUEUE)

    def _on_lens(self, info: CameraInfo) -> None:
        self._lens = corner_messages.lens_of(info)

    def _take(self) -> None:
        self._received_s = self.now_s()
        for mailbox in (self._static, self._tf):
            for transform in (each for message in mailbox for each in message.transforms):
                self._intake.tree.add(messages.as_edge(transform, self._received_s), static=mailbox is self._static)
        for cloud in self._corners:
            if self._lens and (view := corner_messages.view_of(cloud, self._lens, self._received_s)):
                self._intake.camera.take_view(view)
        if time.monotonic() - self._drained_s > DRAIN_S:
            self._drained_s = time.monotonic()
            self._intake.drain(self._drained_s)

    def _snapshot(self, whole: bool) -> Answer:
        self._drained_s = time.monotonic()
        self._take()
        return True, self._intake.snapshot(time.monotonic(), whole).as_text()

    def _on_reset(self) -> Answer:
        self._take()
        robot, camera = self._intake.buffer.counts()
        self._intake.reset(time.monotonic())
        return True, f"dropped {robot} robot and {camera} camera poses"

    def _report(self) -> None:
        intake, mounting = self._intake, self.values["mounting"]
        buffer, trouble = intake.buffer, intake.trouble(time.monotonic())
        excitation, (robot, camera) = buffer.excitation(mounting, self._known), buffer.counts()
        values = {
            "robot_poses": robot,
            "camera_poses": camera,
            "robot_received": intake.robot.received,
            "camera_received": intake.camera.received,
            "invalid": buffer.invalid + intake.tree.refused,
            "late": buffer.late,
            "clock_jumps": buffer.jumps.count,
            "motion_percent": int(100 * excitation.share),
        }
        if trouble:
            silent = [source.name for source in (intake.robot, intake.camera) if source.trouble(time.monotonic())]
            text = sentences(trouble, *(topic.trouble for topic in self._topics))
            self.diagnose(WARN, "_".join(["no", *(silent or ["child"])]), text, values)
        elif not (robot and camera):
            self.diagnose(OK, "starting", "Waiting for poses.", values)
        elif excitation.share < 1:
            text = f"Motion is {values['motion_percent']}% of what is needed. {excitation.advice(mounting)}"
            self.diagnose(OK, "needs_motion", text, values)
        else:
            self.diagnose(OK, "ready", "There is enough motion to calibrate.", values)
        self._draw()

    def _draw(self) -> None:
        """Publishes the paths of the hand and the camera. Building them is slow, so it is done only for a viewer."""
        buffer = self._intake.buffer
        if self._drawn == (id(buffer), buffer.motion) or not any(each.get_subscription_count() for each in self._paths):
            return
        self._drawn = id(buffer), buffer.motion
        robot, camera = (stream[:: 1 + len(stream) // PATH_POSES].as_matrices() for stream in buffer.streams())
        frames = self._intake.names.base, self._intake.names.target
        for publisher, frame, T in zip(self._paths, frames, (robot, se3.inverse(camera)), strict=True):
            publisher.publish(messages.path(messages.header(frame, 0), T[np.isfinite(T).all((1, 2))]))
