"""The node behind the operator's page. It is only a client of the others."""

import json
import time
from concurrent.futures import Future
from typing import Any

import cv2
import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import Image
from std_msgs.msg import String
from std_srvs.srv import Trigger

from handeye_gan.ros.base import BaseNode, best_effort, latched
from handeye_gan.ros.web.desk import MAX_CALLS, Answer, Desk
from handeye_gan.ros.web.handlers import ACTIONS
from handeye_gan.ros.web.server import Server

WATCHED = ("calibrator", "pose_buffer", "checkerboard")
SILENT_S = 4.0  # each reports at least once a second
PATIENCE_S = 180.0  # longer than the slowest solve
WIDTH_PX, FRAME_S = 960, 0.06  # enough to guide by, and light on a tablet's wireless link


class PageNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("page", has_status=False)
        self._desk, port = Desk(), self.values["port"]
        self._names = {f"{self.get_namespace().rstrip('/')}/{name}": name for name in WATCHED}
        self._statuses: dict[str, tuple[float, dict[str, Any]]] = {}
        self._news: dict[str, Any] = {}
        self._overlay: Any = None
        self._frame_s = 0.0
        self._callers = {name: self.create_client(Trigger, name) for name in (*ACTIONS, "_report_text", "_exports")}
        self._open: list[tuple[str, Any, Future[Answer], float]] = []
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        self.create_subscription(String, "_news", self._on_news, latched(1))
        self.every(0.2, self._tick)
        self._server = Server(self._desk, self.values["address"], port)
        if port not in (0, self._server.port):
            self.get_logger().warning(f"Port {port} is busy, so the page takes another.")
        if self._server.is_open:
            self.get_logger().warning("The page is unencrypted: whoever reads its address can change TF.")
        self.get_logger().info(f"The page is at {self._server.url}")

    def close(self) -> None:
        self._server.close()

    def _on_diagnostics(self, array: DiagnosticArray) -> None:
        for status in array.status:
            if name := self._names.get(status.name):
                values = {pair.key: pair.value for pair in status.values}
                self._statuses[name] = time.monotonic(), {**values, "level": status.level[0], "message": status.message}

    def _on_news(self, message: String) -> None:
        self._news = json.loads(message.data)

    def _on_overlay(self, image: Image) -> None:
        is_ours = image.encoding == "bgr8" and 0 < len(image.data) == 3 * image.width * image.height
        if not is_ours or time.monotonic() - self._frame_s < FRAME_S:
            return
        self._frame_s = time.monotonic()
        pixels: Any = np.frombuffer(image.data, np.uint8).reshape(image.height, image.width, 3)
        if image.width > WIDTH_PX:
            size = WIDTH_PX, max(1, round(image.height * WIDTH_PX / image.width))
            pixels = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
        self._desk.frame = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, 75])[1].tobytes()

    def _tick(self) -> None:
        now_s, desk = time.monotonic(), self._desk
        if desk.viewers and not self._overlay:
            self._overlay = self.create_subscription(Image, "overlay", self._on_overlay, best_effort(1))
        elif self._overlay and not desk.viewers:
            self.destroy_subscription(self._overlay)
            self._overlay, desk.frame = None, b""
        self._relay(now_s)
        nodes = {name: status if now_s - at_s < SILENT_S else None for name, (at_s, status) in self._statuses.items()}
        desk.state = json.dumps({**self._news, "nodes": nodes})

    def _relay(self, now_s: float) -> None:
        """Passes on the page's calls and their answers.

        A call is sent now or never, so that TF cannot change long after the click.
        """
        while not self._desk.calls.empty():
            name, answer = self._desk.calls.get()
            if not answer.set_running_or_notify_cancel():
                continue
            if len(self._open) >= MAX_CALLS:
                answer.set_result((False, f"{MAX_CALLS} calls are waiting already."))
            elif not self._callers[name].service_is_ready():
                answer.set_result((False, "That node is not running."))
            else:
                self._open.append((name, self._callers[name].call_async(Trigger.Request()), answer, now_s))
        for name, call, answer, sent_s in self._open:
            if call.done():
                answer.set_result((call.result().success, call.result().message))
            elif now_s - sent_s > PATIENCE_S or not self._callers[name].service_is_ready():
                self._callers[name].remove_pending_request(call)
                answer.set_result((False, "The node did not answer."))
        self._open = [entry for entry in self._open if not entry[2].done()]
