"""The methods' names. Nothing heavy is imported until one is loaded."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from handeye_gan.errors import InputError

if TYPE_CHECKING:
    from handeye_gan.solvers.interface import Method

METHODS = ("gan", "gan-paper", "batch", "new-batch", "kl", "frobenius", "kronecker", "park")
PAIRED = ("kronecker", "park")
NEED_FORWARD_MOTIONS = ("batch", "new-batch", "kl", "frobenius")


def load(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    try:
        return import_module(f"handeye_gan.solvers.{name.replace('-', '_')}").solve
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        raise InputError(f"method {name!r} needs PyTorch: pip install torch") from error
