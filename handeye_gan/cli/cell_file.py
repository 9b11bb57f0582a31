"""A cell file: for each camera, the options of `calibrate` as YAML keys. Those at the top are defaults for all."""

import argparse
import os
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from handeye_gan.calibration.cell import MAX_CAMERAS
from handeye_gan.cli.board_options import FLAGS as BOARD_KEYS
from handeye_gan.cli.console import warn
from handeye_gan.cli.keys import (
    OF_THE_TASK,
    Options,
    defaults,
    options_from,
    parsed_value,
    require_one_of,
    speaking_of_keys,
    suggestion,
)
from handeye_gan.errors import InputError
from handeye_gan.io.text import read_yaml
from handeye_gan.io.urdf import Urdf

MAX_NAME = 64  # characters, so that a name fits a line of the summary
_ROBOT_KEYS, _CAMERA_KEYS = ("bag", "robot", "joints"), ("bag", "camera", "images")  # a camera has one of each
_BAG_KEYS = ("robot_topic", "camera_topic", "image_topic", "camera_info_topic", "pose_index")


def read_cell(args: argparse.Namespace) -> dict[str, Options]:
    _refuse_flags(args)
    return read_cell_file(args.cell, {key: text for key in OF_THE_TASK if (text := getattr(args, key, ""))})


def read_cell_file(path: Path, flags: dict[str, str]) -> dict[str, Options]:
    """The options of each camera, as `calibrate` would have parsed them, and with `target`. `flags` hold for all."""
    for key, text in flags.items():
        OF_THE_TASK[key](text)  # so that its error blames no camera
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a cell file: expected keys, with `cameras` among them")
    if "cameras" not in content and (near := [key for key, value in content.items() if isinstance(value, dict)]):
        raise InputError(f"{path} has no `cameras`; is that meant by `{str(near[0])[:60]}`?")
    if "complete" in content and "format" in content:
        raise InputError(f"{path} is a saved calibration; --cell takes the file that describes the cameras' data")
    common = _parsed({key: value for key, value in content.items() if key != "cameras"}, path, f"{path}, at the top")
    cameras, used = {}, set[str]()
    for name, keys in _cameras(content.get("cameras"), path).items():
        own = _parsed(keys, path, f"{path}, camera {name!r}")
        with concerning_camera(path, name):
            inherited = _inherited(own, common)
            cameras[name] = _options(inherited | own | flags)
        used.update(key for key in inherited if key not in own)
    if unused := [f"`{key}`" for key in common if key not in used]:
        warn(f"{path}: no camera takes {', '.join(unused)} from the top of the file")
    return cameras


def concerning_camera(path: Path, name: str) -> AbstractContextManager[None]:
    """Errors and warnings name the camera, and speak of keys in place of flags."""
    return speaking_of_keys(f"{path}, camera {name!r}: ")


def _refuse_flags(args: argparse.Namespace) -> None:
    if args.data:
        raise InputError(f"--cell names each camera's data; write {args.data} into {args.cell} as `bag`")
    for flag in args.flags_given:
        if (key := flag[2:].replace("-", "_")) in defaults() and key not in OF_THE_TASK:
            raise InputError(f"with --cell, {flag} goes into {args.cell} as `{key}`")


def _cameras(content: Any, path: Path) -> dict[str, dict[Any, Any]]:
    if not isinstance(content, dict) or not content:
        raise InputError(f"{path}: `cameras` must hold each camera's name and keys, as in `wrist: {{bag: run1}}`")
    if len(content) > MAX_CAMERAS:
        raise InputError(f"{path} has {len(content)} cameras; the limit is {MAX_CAMERAS}")
    for name, keys in content.items():
        if not isinstance(name, str) or not (0 < len(str(name)) <= MAX_NAME and str(name).isprintable()):
            raise InputError(
                f"{path}: {str(name)[:MAX_NAME]!r} is no name for a camera; expected up to {MAX_NAME} printable "
                "characters, in quotes if YAML would read them as a number, or as true or false"
            )
        if not isinstance(keys, dict):
            raise InputError(
                f"{path}, camera {str(name)!r}: expected keys, as in `{{bag: run1}}`; check the indentation"
            )
    return content


def _parsed(keys: dict[Any, Any], path: Path, where: str) -> dict[str, Any]:
    values = {}
    for key, value in keys.items():
        if key not in defaults():
            raise InputError(f"{where}: unknown key {str(key)[:60]!r}; {_suggestion(str(key))}")
        try:
            values[key] = parsed_value(key, value, path.parent)
        except InputError as error:
            raise InputError(f"{where}: `{key}`: {error}") from error
    return values


def _suggestion(key: str) -> str:
    if key in ("output", "report", "json"):
        return f"give it as the flag --{key}"
    if key == "no_refine":
        return "a cell is always refined"
    return suggestion(key, ["cameras"])


def _options(values: dict[str, Any]) -> Options:
    options = options_from(values)
    for keys in (_ROBOT_KEYS, _CAMERA_KEYS):
        require_one_of(keys, values.get)
    if not options.bag and not options.camera_frame:
        raise InputError("`camera_frame` is missing; tables and photographs name no frames")
    return options


def _inherited(own: dict[str, Any], common: dict[str, Any]) -> dict[str, Any]:
    """The defaults that this camera's kind of data takes. The rest are meant for the other cameras."""
    unfit = {key for keys in (_ROBOT_KEYS, _CAMERA_KEYS) if any(own.get(key) for key in keys) for key in keys}
    values = {key: value for key, value in common.items() if key not in unfit} | own
    if not values.get("images"):
        unfit |= {"intrinsics", "intrinsics_key"}
    if values.get("camera"):
        unfit |= {"rectified", *BOARD_KEYS} - {"square"}  # that still names the size that would fit
    else:
        unfit |= {"camera_format", "camera_key"}
    unfit |= {"robot_format", "robot_key", "paired"} if values.get("bag") else set(_BAG_KEYS)
    urdf = values.get("urdf")
    if values.get("robot") and urdf and os.path.exists(urdf) and values.get("camera_frame") not in Urdf(urdf).links:
        unfit.add("urdf")
    return {key: value for key, value in common.items() if key not in unfit}
