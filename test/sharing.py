"""Costly starting points that several tests share."""

from copy import deepcopy
from functools import cache, wraps
from inspect import signature


def built_once(build):
    """Builds once in each process for each set of arguments. Every caller gets a copy, which it may change."""
    original = cache(build)

    @wraps(build)
    def copied(*args, **kwargs):
        bound = signature(build).bind(*args, **kwargs)
        bound.apply_defaults()
        return deepcopy(original(*bound.args, **bound.kwargs))

    return copied
