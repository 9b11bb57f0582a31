"""What the node and the server's thread hand each other."""

import queue
from concurrent.futures import Future
from dataclasses import dataclass, field

MAX_CALLS = 16

Answer = tuple[bool, str]


@dataclass(eq=False)
class Desk:
    """A shared state in which the node replaces `state` and `frame` whole, and the server sets `viewers`."""

    state: str = "{}"
    frame: bytes = b""
    viewers: int = 0
    calls: "queue.Queue[tuple[str, Future[Answer]]]" = field(default_factory=lambda: queue.Queue(MAX_CALLS))

    def call(self, service: str) -> "Future[Answer]":
        answer: Future[Answer] = Future()
        try:
            self.calls.put_nowait((service, answer))
        except queue.Full:
            answer.set_result((False, f"{MAX_CALLS} calls are waiting already."))
        return answer
