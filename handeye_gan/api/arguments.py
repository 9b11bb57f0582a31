"""The keywords of `calibrate`, parted into the command's options and the data that are in memory."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from handeye_gan.cli.keys import Options, defaults, options_from, parsed_value, suggestion
from handeye_gan.errors import InputError

FILES_OR_MEMORY = ("robot", "camera", "joints", "images", "intrinsics")
ONLY_MEMORY = ("corners", "robot_stamps_s", "camera_stamps_s")
_NOT_HERE = {
    "output": "call `save` on the result",
    "no_refine": "only the command gives a method's own answer",
    "json": "call `as_dict` on the result",
    "target": "it names a board that a cell's cameras share; the board's frame is `target_frame`",
}


class Arguments(NamedTuple):
    options: Options
    in_memory: dict[str, Any]

    @classmethod
    def of(cls, keywords: dict[str, Any], settings: dict[str, Any]) -> "Arguments":
        """`settings` are taken as they are, as Settings checks them."""
        values, in_memory = {}, {}
        for key, value in keywords.items():
            if key in _NOT_HERE or key not in (*defaults(), *ONLY_MEMORY):
                advice = _NOT_HERE.get(key) or suggestion(key, [*ONLY_MEMORY, "cell", "report"])
                raise InputError(f"there is no argument `{key}`; {advice}")
            if value is None:
                continue
            if key in ONLY_MEMORY or (key in FILES_OR_MEMORY and not isinstance(value, str | os.PathLike)):
                in_memory[key] = value
                continue
            try:
                values[key] = parsed_value(key, _plain(value), Path())
            except InputError as error:
                raise InputError(f"`{key}`: {error}") from error
        return cls(options_from(values | settings), in_memory)

    def has(self, key: str) -> bool:
        return key in self.in_memory or bool(getattr(self.options, key, None))


def _plain(value: Any) -> Any:
    """As YAML would have it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value
