"""The calibrator's side of the buffer's private services."""

import time
from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from handeye_gan.online.snapshot import Snapshot
from handeye_gan.ros.base import BaseNode

PATIENCE_S = 6.0
RETRY_S = 2.0  # a request sent while discovery is half done gets no answer


class SnapshotRequest:
    """One request at a time. Its callback gets None if the buffer stays silent."""

    def __init__(self, node: BaseNode, service: str) -> None:
        self._client = node.create_client(Trigger, service)
        self._callback: Callable[[Snapshot | None], None] | None = None
        self._future: Any = None
        self._asked_s = self._sent_s = 0.0

    @property
    def is_open(self) -> bool:
        return self._callback is not None

    def ask(self, callback: Callable[[Snapshot | None], None]) -> None:
        self._drop()
        self._callback, self._asked_s = callback, time.monotonic()
        self.poll()

    def poll(self) -> None:
        now_s, callback = time.monotonic(), self._callback
        if callback is None:
            return
        answer = self._future.result() if self._future and self._future.done() else None
        if answer or now_s - self._asked_s > PATIENCE_S:
            self._drop()
            callback(Snapshot.from_text(answer.message) if answer else None)
        elif (self._future is None or now_s - self._sent_s > RETRY_S) and self._client.service_is_ready():
            self._drop()
            self._callback, self._future, self._sent_s = callback, self._client.call_async(Trigger.Request()), now_s

    def _drop(self) -> None:
        if self._future and not self._future.done():
            self._client.remove_pending_request(self._future)
        self._callback = self._future = None
