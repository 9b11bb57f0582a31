"""Subscriptions beside rclpy's executor, which spends more on waking for a message than we do on it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile


class _Unwatched(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Mailbox:
    """A subscription that is read in batches."""

    def __init__(self, node: Node, kind: type, topic: str, qos: QoSProfile | int, raw: bool = False) -> None:
        self._kind, self._raw, self._group = kind, raw, _Unwatched()
        self._depth = qos if isinstance(qos, int) else qos.depth
        self.handle = node.create_subscription(kind, topic, lambda _: None, qos, callback_group=self._group).handle

    def __iter__(self) -> Iterator[Any]:
        """Yields what has arrived, and no more than one queue of it, however fast it is refilled."""
        for _ in range(self._depth):
            with self.handle:
                taken = self.handle.take_message(self._kind, self._raw)
            if taken is None:
                return
            yield taken[0]


def wait_for_any(node: Node, mailboxes: Sequence[Mailbox], timeout_s: float) -> None:
    """Waits until one of them holds a message, in the way of rclpy's own wait_for_message."""
    with node.context.handle:
        wait_set = rclpy_implementation.WaitSet(len(mailboxes), 0, 0, 0, 0, 0, node.context.handle)
    for mailbox in mailboxes:
        wait_set.add_subscription(mailbox.handle)
    wait_set.wait(round(1e9 * max(0.0, timeout_s)))


def run_ready_callbacks(executor: Any) -> None:
    """Runs each ready callback once, without waiting. `spin_once` would run only the first."""
    with suppress(TimeoutException):
        while True:
            task, _, _ = executor.wait_for_ready_callbacks(timeout_sec=0)
            task()
            if error := task.exception():
                raise error
