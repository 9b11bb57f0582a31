"""Where warnings go, and which camera they and the errors concern."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from handeye_gan.errors import InputError, option, options_are_flags


def _print(message: str) -> None:
    from tqdm import tqdm

    with suppress(BrokenPipeError):  # a reader that has gone, as `head` does, must not cost the result
        tqdm.write(f"warning: {message}", file=sys.stderr)


# Each thread has its own, as a program may calibrate in several.
_listener: ContextVar[Callable[[str], None]] = ContextVar("listener", default=_print)


def warn(message: str) -> None:
    _listener.get()(message)


@contextmanager
def speaking_of_keys(prefix: str = "", listener: Callable[[str], None] | None = None) -> Iterator[None]:
    """Lets errors and warnings name keys in place of flags, and start with the prefix. The listener gets warnings."""
    tell = listener or _listener.get()
    tokens = _listener.set(lambda message: tell(prefix + message)), options_are_flags.set(False)
    try:
        yield
    except InputError as error:
        raise InputError(prefix + str(error)) from error
    finally:
        _listener.reset(tokens[0])
        options_are_flags.reset(tokens[1])


def warn_of_placeholders(parent: str, child: str) -> None:
    """Warns of frames that are called after their roles, as those of tables and samples are."""
    if roles := [parent] * (parent in ("base", "effector")) + [child] * (child == "camera"):
        names = " and ".join(option(f"{role}_frame") for role in roles)
        warn(f"{' and '.join(map(repr, roles))} may not be in your TF tree; calibrate takes the real names as {names}")
