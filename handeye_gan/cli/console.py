"""Progress and warnings go to stderr, so that stdout holds only the result."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar

REJECTED = 3


def _print(message: str) -> None:
    from tqdm import tqdm

    with suppress(BrokenPipeError):  # a reader that has gone, as `head` does, must not cost the result
        tqdm.write(f"warning: {message}", file=sys.stderr)


# Each thread has its own, as a program may calibrate in several.
_listener: ContextVar[Callable[[str], None]] = ContextVar("listener", default=_print)


def warn(message: str) -> None:
    _listener.get()(message)


@contextmanager
def warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def rewording(reworded: Callable[[str], str]) -> AbstractContextManager[None]:
    """Of the warnings meanwhile, so that the readers need not know which camera of a cell they read."""
    listener = _listener.get()
    return warnings_to(lambda message: listener(reworded(message)))


def warn_of_placeholders(parent: str, child: str) -> None:
    """Tables and samples name no frames, so theirs are called after their roles."""
    if roles := [parent] * (parent in ("base", "effector")) + [child] * (child == "camera"):
        flags = " and ".join(f"--{role}-frame" for role in roles)
        warn(f"{' and '.join(map(repr, roles))} may not be in your TF tree; calibrate takes the real names as {flags}")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Shows only on a terminal."""
    from tqdm import tqdm

    with tqdm(
        total=100, desc="starting", disable=None, leave=False, miniters=0, bar_format="{l_bar}{bar}| {elapsed}"
    ) as bar:

        def show(stage: str, share: float) -> None:
            bar.set_description_str(f"{stage:<18}", refresh=False)
            bar.update(round(100 * share) - bar.n)

        yield show
