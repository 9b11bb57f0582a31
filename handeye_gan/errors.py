"""Failures that are expected, and so print one message instead of a traceback."""


class HandEyeError(Exception):
    """The message says what was found, what was expected and what to do."""


class InputError(HandEyeError, ValueError):
    """An argument, a file or a message is unusable."""


class MethodError(HandEyeError):
    """A method cannot work on the motions that it was given."""


class Cancelled(HandEyeError):
    """Raised from a progress callback to end a solve."""
