"""The options of each camera of a cell. In a cell file they are YAML keys, and those at the top are defaults."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from handeye_gan.api.messages import speaking_of_keys, warn
from handeye_gan.api.options import (
    ALSO_IN_MEMORY,
    BOARD_KEYS,
    CAMERA_KEYS,
    DESCRIPTIONS,
    ONLY_IN_MEMORY,
    ROBOT_KEYS,
    TOPIC_KEYS,
    Options,
    read_values,
    suggestion,
)
from handeye_gan.calibration.cell import MAX_CAMERAS
from handeye_gan.errors import InputError, option
from handeye_gan.io.text import read_yaml
from handeye_gan.io.urdf import Urdf

MAX_NAME = 64  # characters, so that a name fits a line of the summary
OF_THE_TASK = ("work_box", "tool")  # these may be given beside the file, and then hold for all of its cameras

_KEYS = DESCRIPTIONS.keys() - ONLY_IN_MEMORY
_NO_KEYS = {key: f"give it as the flag --{key}" for key in ("output", "report", "json")}
_NO_KEYS["no_refine"] = "a cell is always refined"


class CellOptions(NamedTuple):
    cameras: dict[str, Options]  # by name. Without a file there is one, whose name is empty
    path: Path | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], path: Path | None = None) -> "CellOptions":
        """Returns those of the cell file, or else those of one camera."""
        if path and (misplaced := [f"`{key}`" for key in given if key not in OF_THE_TASK]):
            raise InputError(
                f"with {option('cell')}, each camera's data and options go into {path}; found {', '.join(misplaced)}"
            )
        values = read_values(given)
        if path:
            return cls(_read_file(path, values), path)
        options = Options(**values)
        options.check_data()
        return cls({"": options})

    @property
    def files(self) -> list[Path]:
        own = [self.path] if self.path else []
        return own + [file for options in self.cameras.values() for file in options.files.values()]


def concerning_camera(path: Path | None, name: str) -> AbstractContextManager[None]:
    """Lets errors and warnings name a cell file's camera."""
    return speaking_of_keys(f"{path}, camera {name!r}: ") if path else nullcontext()


def _read_file(path: Path, for_all: dict[str, Any]) -> dict[str, Options]:
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a cell file: expected keys, with `cameras` among them")
    if "cameras" not in content and (near := [key for key, value in content.items() if isinstance(value, dict)]):
        raise InputError(f"{path} has no `cameras`; is that meant by `{str(near[0])[:60]}`?")
    if "complete" in content and "format" in content:
        raise InputError(f"{path} is a saved calibration; {option('cell')} takes the file that names the cameras' data")
    with speaking_of_keys(f"{path}, at the top: "):
        common = _values({key: value for key, value in content.items() if key != "cameras"}, path)
    cameras, used = {}, set[str]()
    for name, keys in _cameras(content.get("cameras"), path).items():
        with concerning_camera(path, name):
            own = _values(keys, path)
            inherited = _inherited(own, common)
            cameras[name] = options = Options(**inherited | own | for_all)
            options.check_data()
            if not options.bag and not options.camera_frame:
                raise InputError("`camera_frame` is missing; tables and photographs name no frames")
        used.update(key for key in inherited if key not in own)
    if unused := [f"`{key}`" for key in common if key not in used]:
        warn(f"{path}: no camera takes {', '.join(unused)} from the top of the file")
    return cameras


def _cameras(content: Any, path: Path) -> dict[str, dict[Any, Any]]:
    if not isinstance(content, dict) or not content:
        raise InputError(f"{path}: `cameras` must hold each camera's name and keys, as in `wrist: {{bag: run1}}`")
    if len(content) > MAX_CAMERAS:
        raise InputError(f"{path} has {len(content)} cameras; the limit is {MAX_CAMERAS}")
    for name, keys in content.items():
        if not (isinstance(name, str) and 0 < len(name) <= MAX_NAME and name.isprintable()):
            raise InputError(
                f"{path}: {str(name)[:MAX_NAME]!r} is no name for a camera; expected up to {MAX_NAME} printable "
                "characters, in quotes if YAML would read them as a number, or as true or false"
            )
        if not isinstance(keys, dict):
            raise InputError(f"{path}, camera {name!r}: expected keys, as in `{{bag: run1}}`; check the indentation")
    return content


def _values(keys: dict[Any, Any], path: Path) -> dict[str, Any]:
    if unknown := [str(key) for key in keys if key not in _KEYS]:
        key = unknown[0]
        raise InputError(f"unknown key {key[:60]!r}; {_NO_KEYS.get(key) or suggestion(key, [*_KEYS, 'cameras'])}")
    # A file holds no data, so a folder that is named 2024 is a path too. An empty value takes a default away.
    paths = {key: str(value) for key, value in keys.items() if key in ALSO_IN_MEMORY and value is not None}
    if switches := [key for key in paths if isinstance(keys[key], bool)]:
        raise InputError(f"`{switches[0]}`: found true or false; expected a path, or no value")
    empty = {key: None for key, value in keys.items() if value == ""}
    return read_values(keys | paths | empty, path.parent)


def _inherited(own: dict[str, Any], common: dict[str, Any]) -> dict[str, Any]:
    """Returns the defaults that this camera's kind of data takes. The rest are meant for the other cameras."""
    unfit = {key for keys in (ROBOT_KEYS, CAMERA_KEYS) if any(own.get(key) for key in keys) for key in keys}
    values = {key: value for key, value in common.items() if key not in unfit} | own
    if not values.get("images"):
        unfit |= {"intrinsics", "intrinsics_key"}
    if values.get("camera"):
        unfit |= {"rectified", *BOARD_KEYS} - {"square"}  # that still names the size that would fit
    else:
        unfit |= {"camera_format", "camera_key"}
    unfit |= {"robot_format", "robot_key", "paired"} if values.get("bag") else set(TOPIC_KEYS)
    urdf = values.get("urdf")
    if values.get("robot") and urdf and os.path.exists(urdf) and values.get("camera_frame") not in Urdf(urdf).links:
        unfit.add("urdf")
    return {key: value for key, value in common.items() if key not in unfit}
