"""The solver shares its computer with a real-time driver."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from handeye_gan.solvers import methods


@cache
def _controller(with_torch: bool) -> ThreadpoolController:
    """Returns the thread pools. Finding them is slow, and only needs repeating once torch has brought its own."""
    return ThreadpoolController()


@contextmanager
def capped_threads(count: int) -> Iterator[None]:
    torch = sys.modules.get("torch")
    before = torch.get_num_threads() if torch else 0
    with _controller(bool(torch)).limit(limits=count):
        if torch:
            torch.set_num_threads(count)
        try:
            yield
        finally:
            if torch:
                torch.set_num_threads(before)


def stopwatch() -> Callable[[], float]:
    """Returns a function that gives the seconds from now on, without those in which a method's libraries load."""
    began_s = time.perf_counter() - methods.loading_s()
    return lambda: time.perf_counter() - methods.loading_s() - began_s
