"""A cell file: for each camera, the options of `calibrate` as YAML keys. Those at the top are defaults for all."""

import argparse
import difflib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from handeye_gan.calibration.cell import MAX_CAMERAS
from handeye_gan.cli.board_options import FLAGS as BOARD_KEYS
from handeye_gan.cli.console import rewording
from handeye_gan.cli.data_options import add_data_arguments
from handeye_gan.cli.solve_options import add_solve_arguments
from handeye_gan.errors import InputError
from handeye_gan.io.text import read_yaml
from handeye_gan.io.urdf import Urdf

MAX_NAME = 64  # characters, so that a name fits a line of the summary
_ROBOT_KEYS, _CAMERA_KEYS = ("bag", "robot", "joints"), ("bag", "camera", "images")  # a camera has one of each
_BAG_KEYS = ("robot_topic", "camera_topic", "image_topic", "camera_info_topic", "pose_index")

Options = argparse.Namespace


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message.partition(": ")[2] or message)


@cache
def _parser() -> _Parser:
    parser = _Parser(add_help=False, allow_abbrev=False)
    add_solve_arguments(parser)
    add_data_arguments(parser)
    parser.add_argument("--bag", type=Path)
    parser.add_argument("--target", default="")
    return parser


@cache
def _defaults() -> dict[str, Any]:
    """By key."""
    return {key: value for key, value in vars(_parser().parse_args([])).items() if key not in ("data", "json")}


def read_cell(args: argparse.Namespace) -> dict[str, Options]:
    """The options of each camera in `args.cell`, as `calibrate` would have parsed them, and with `target`."""
    path = args.cell
    _refuse_flags(args)
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a cell file: expected keys, with `cameras` among them")
    if "complete" in content and "format" in content:
        raise InputError(f"{path} is a saved calibration; --cell takes the file that describes the cameras' data")
    common = _parsed({key: value for key, value in content.items() if key != "cameras"}, path, f"{path}, at the top")
    if getattr(args, "work_box", ""):
        common["work_box"] = args.work_box
    cameras = {}
    for name, keys in _cameras(content.get("cameras"), path).items():
        own = _parsed(keys, path, f"{path}, camera {name!r}")
        if getattr(args, "work_box", ""):
            own.pop("work_box", None)
        with concerning_camera(path, name):
            cameras[name] = _options(own, common)
    return cameras


@contextmanager
def concerning_camera(path: Path, name: str) -> Iterator[None]:
    """Errors and warnings name the camera, and speak of keys in place of flags."""
    flags = "|".join(key.replace("_", "-") for key in _defaults())

    def reworded(message: str) -> str:
        as_keys = re.sub(rf"(?<![^\s(])--({flags})(?![\w/-])", lambda flag: f"`{flag[1].replace('-', '_')}`", message)
        return f"{path}, camera {name!r}: {as_keys}"

    try:
        with rewording(reworded):
            yield
    except InputError as error:
        raise InputError(reworded(str(error))) from error


def files_of(options: Options) -> dict[str, Path]:
    """By key."""
    return {key: value for key in _defaults() if isinstance(value := getattr(options, key), Path)}


def _refuse_flags(args: argparse.Namespace) -> None:
    if args.data:
        raise InputError(f"--cell names each camera's data; write {args.data} into {args.cell} as `bag`")
    for key, default in _defaults().items():
        if key != "work_box" and getattr(args, key, default) != default:
            raise InputError(f"with --cell, --{key.replace('_', '-')} goes into {args.cell} as `{key}`")


def _cameras(content: Any, path: Path) -> dict[str, dict[Any, Any]]:
    if not isinstance(content, dict) or not content:
        raise InputError(f"{path}: `cameras` must hold each camera's name and keys, as in `wrist: {{bag: run1}}`")
    if len(content) > MAX_CAMERAS:
        raise InputError(f"{path} has {len(content)} cameras; the limit is {MAX_CAMERAS}")
    for name, keys in content.items():
        if type(name) not in (str, int) or not (0 < len(str(name)) <= MAX_NAME and str(name).isprintable()):
            raise InputError(
                f"{path}: {str(name)[:MAX_NAME]!r} is no name for a camera; expected up to {MAX_NAME} printable "
                "characters, in quotes if YAML reads them as something else"
            )
        if not isinstance(keys, dict):
            raise InputError(
                f"{path}, camera {str(name)!r}: expected keys, as in `{{bag: run1}}`; check the indentation"
            )
    named = {str(name): keys for name, keys in content.items()}
    if len(named) < len(content):
        raise InputError(f"{path}: a camera's name is repeated")
    return named


def _parsed(keys: dict[Any, Any], path: Path, where: str) -> dict[str, Any]:
    values = {}
    for key, value in keys.items():
        if key not in _defaults():
            raise InputError(f"{where}: unknown key {str(key)[:60]!r}; {_suggestion(str(key))}")
        try:
            values[key] = _value(key, value, path.parent)
        except InputError as error:
            raise InputError(f"{where}: `{key}`: {error}") from error
    return values


def _suggestion(key: str) -> str:
    if key in ("output", "report", "json"):
        return f"give it as the flag --{key}"
    near = difflib.get_close_matches(key.lstrip("-").lower().replace("-", "_"), [*_defaults(), "cameras"], 1)
    if near and near[0] != key:
        return f"did you mean `{near[0]}`?"
    return f"the keys are {', '.join(sorted(_defaults()))}"


def _value(key: str, value: Any, folder: Path) -> Any:
    """An empty one takes a default away."""
    default = _defaults()[key]
    if value is None or value == "":
        return default
    if isinstance(default, bool) != isinstance(value, bool):
        raise InputError(f"found {str(value)[:60]!r}; expected {'true or false' if default is False else 'a value'}")
    if isinstance(value, bool):
        return value
    if isinstance(value, list) and key in ("work_box", "robot_format", "camera_format"):
        value = ",".join(map(str, value))
    if isinstance(value, list | dict) or "\0" in str(value):
        raise InputError(f"found {str(value)[:60]!r}; expected one value")
    parsed = getattr(_parser().parse_args([f"--{key.replace('_', '-')}={value}"]), key)
    if isinstance(parsed, list):  # argparse's reading of a lone --
        raise InputError(f"found {value!r}; expected a value")
    return folder / os.path.expanduser(parsed) if isinstance(parsed, Path) or key == "aprilgrid" else parsed


def _options(own: dict[str, Any], common: dict[str, Any]) -> Options:
    # A camera's own source of data replaces the common one.
    replaced = {key for keys in (_ROBOT_KEYS, _CAMERA_KEYS) if any(own.get(key) for key in keys) for key in keys}
    values = _defaults() | {key: value for key, value in common.items() if key not in replaced} | own
    options = Options(**values, data=values["bag"])
    for key, file in files_of(options).items():
        if not os.path.exists(file):
            raise InputError(f"`{key}`: {file} does not exist")
    for key in _of_no_use(options):
        setattr(options, key, own.get(key, _defaults()[key]))
    return options


def _of_no_use(options: Options) -> Iterator[str]:
    """The keys that this camera's kind of data does not take. As defaults, they are meant for the other cameras."""
    if not options.images:
        yield from ("intrinsics", "intrinsics_key")
    if not options.camera:
        yield from ("camera_format", "camera_key")
    if options.camera:
        yield from ("rectified", *(key for key in BOARD_KEYS if key != "square"))
    yield from ("robot_format", "robot_key") if options.bag else _BAG_KEYS
    if options.robot and options.urdf and options.camera_frame not in Urdf(options.urdf).links:
        yield "urdf"
