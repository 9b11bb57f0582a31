"""The solver shares its computer with a real-time driver."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller(with_torch: bool) -> ThreadpoolController:
    """Finding the libraries is slow, and only needs repeating once torch has brought its own."""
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
