"""Failures that are expected, and so print one message instead of a traceback."""

from contextvars import ContextVar

# This is off while a cell file or a call from Python is read. Each thread has its own value.
options_are_flags = ContextVar("options_are_flags", default=True)


def option(key: str) -> str:
    """Returns an option's name for a message: as a flag, or as the key that a cell file and Python take."""
    return f"--{key.replace('_', '-')}" if options_are_flags.get() else f"`{key}`"


class HandEyeError(Exception):
    """The message says what was found, what was expected and what to do."""


class InputError(HandEyeError, ValueError):
    """An argument, a file or a message is unusable."""


class StereoPair(InputError):
    """An image holds the views of two cameras."""


class MethodError(HandEyeError):
    """A method cannot work on the motions that it was given."""


class Cancelled(HandEyeError):
    """A progress callback raises this to end a solve."""
