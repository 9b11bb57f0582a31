"""One thread for slow work, so that the node's executor stays responsive."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event
from typing import TypeVar

from handeye_gan.errors import Cancelled
from handeye_gan.solvers.interface import Progress

Result = TypeVar("Result")


class Worker:
    def __init__(self) -> None:
        self._pool, self._closing = ThreadPoolExecutor(1, "solver"), Event()
        self.stage = ""

    def submit(self, work: Callable[[Progress], Result]) -> "Future[Result]":
        return self._pool.submit(work, self._progress)

    def close(self) -> None:
        """Cancels the running work at its next report of progress, and waits for that."""
        self._closing.set()
        self._pool.shutdown(cancel_futures=True)

    def _progress(self, stage: str, share: float) -> None:
        if self._closing.is_set():
            raise Cancelled("the node is shutting down")
        self.stage = stage
