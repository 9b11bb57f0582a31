"""The calibrator's side of the buffer's private services."""

import time
from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from handeye_gan.online.snapshot import Snapshot
from handeye_gan.ros.base import BaseNode
from handeye_gan.ros.static_tf import StaticEdge

PATIENCE_S = 6.0  # for a buffer that cannot be found, and for the few seconds of poses that the watch asks for
WHOLE_PATIENCE_S = 60.0  # for all poses, which a busy computer can take long to pack
RETRY_S = 2.0  # a request sent while discovery is half done gets no answer


class SnapshotRequest:
    """A client that asks for one snapshot at a time. Its callback gets None if the buffer stays silent.

    A lost request looks like a slow one, so a repeat cancels nothing, and the first answer to either counts.
    """

    def __init__(self, node: BaseNode, edge: StaticEdge, service: str, patience_s: float = PATIENCE_S) -> None:
        self._client, self._patience_s = node.create_client(Trigger, service), patience_s
        self._edge = edge
        self._callback: Callable[[Snapshot | None], None] | None = None
        self._futures: list[Any] = []
        self._asked_s = self._retry_at_s = 0.0
        self._retry_s = RETRY_S

    @property
    def is_open(self) -> bool:
        return self._callback is not None

    def ask(self, callback: Callable[[Snapshot | None], None]) -> None:
        self._close()
        self._callback, self._asked_s, self._retry_at_s = callback, time.monotonic(), 0.0
        self._send_if_due(self._asked_s)

    def poll(self) -> None:
        now_s, callback = time.monotonic(), self._callback
        if callback is None:
            return
        answer = next((future.result() for future in self._futures if future.done()), None)
        waited_s = now_s - self._asked_s
        if answer:
            self._retry_s = self._patience_s / 3  # discovery is over, so a loss is now unlikely
            self._close()
            callback(self._edge.seen_without_ours(Snapshot.from_text(answer.message)))
        elif waited_s > (self._patience_s if self._client.service_is_ready() else PATIENCE_S):
            self._retry_s = RETRY_S
            self._close()
            callback(None)
        else:
            self._send_if_due(now_s)

    def _send_if_due(self, now_s: float) -> None:
        if now_s >= self._retry_at_s and self._client.service_is_ready():
            self._futures.append(self._client.call_async(Trigger.Request()))
            # Each repeat costs a slow buffer another snapshot, so they come ever more seldom.
            self._retry_at_s = now_s + max(self._retry_s, now_s - self._asked_s)

    def _close(self) -> None:
        for future in self._futures:
            if not future.done():
                self._client.remove_pending_request(future)
        self._callback, self._futures = None, []
