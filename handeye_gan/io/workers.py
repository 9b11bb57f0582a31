"""Jobs that run on all cores and end in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

_Result = TypeVar("_Result")

THREADS = min(os.cpu_count() or 1, 16)  # more would only wait for the interpreter's lock
MOST_WAITING = 2 * THREADS  # each job holds an image


class Workers(Generic[_Result]):
    def __init__(self) -> None:
        self._pool, self._waiting = ThreadPoolExecutor(THREADS), deque[Future[_Result]]()

    def submit(self, job: Callable[[], _Result]) -> list[_Result]:
        """Starts the job. If many are waiting, it returns the oldest one's result."""
        self._waiting.append(self._pool.submit(job))
        return [self._waiting.popleft().result()] if len(self._waiting) > MOST_WAITING else []

    def finish(self, jobs: Iterable[Callable[[], _Result]] = ()) -> Iterator[_Result]:
        """Yields the results that are still due, and those of these last jobs."""
        with self._pool:
            for job in jobs:
                yield from self.submit(job)
            while self._waiting:
                yield self._waiting.popleft().result()
