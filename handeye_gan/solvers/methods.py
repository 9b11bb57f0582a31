"""The methods' names. Nothing heavy is imported until one is loaded."""

from __future__ import annotations

import time
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from handeye_gan.errors import InputError

if TYPE_CHECKING:
    from handeye_gan.solvers.interface import Method

_FUNCTIONS = {
    "gan": ("gan", "solve"),
    "gan-paper": ("gan_paper", "solve"),
    "batch": ("moments", "solve_batch"),
    "new-batch": ("moments", "solve_new_batch"),
    "kl": ("cylinder", "solve_kl"),
    "frobenius": ("cylinder", "solve_frobenius"),
    "kronecker": ("kronecker", "solve"),
    "park": ("park", "solve"),
}
METHODS = tuple(_FUNCTIONS)
PAIRED = ("kronecker", "park")
NEED_FORWARD_MOTIONS = ("batch", "new-batch", "kl", "frobenius")

_loads_s: dict[str, float] = {}


def loading_s() -> float:
    """Returns how long this process has spent on loading methods."""
    return sum(_loads_s.values())


def load(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    module, function = _FUNCTIONS[name]
    return getattr(_imported(module, name), function)


def preload(name: str) -> None:
    """Imports what a calibration by this method will need."""
    if name == "gan":
        pose_gan()
    else:
        load(name)


def pose_gan() -> ModuleType:
    """Returns the module that `gan` stands for where there are poses, and not only motions."""
    return _imported("pose_gan", "gan")


def _imported(module: str, name: str) -> ModuleType:
    began_s = time.perf_counter()
    try:
        loaded = import_module(f"handeye_gan.solvers.{module}")
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        raise InputError(f"method {name!r} needs PyTorch: pip install torch") from error
    _loads_s.setdefault(module, time.perf_counter() - began_s)
    return loaded
