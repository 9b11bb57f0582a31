"""The options of `calibrate` as keys with underscores, which a cell file and Python both take."""

import argparse
import difflib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from handeye_gan.calibration.settings import WorkBox, parse_tool
from handeye_gan.cli.console import rewording
from handeye_gan.cli.data_options import add_data_arguments
from handeye_gan.cli.solve_options import add_solve_arguments
from handeye_gan.errors import InputError

OF_THE_TASK: dict[str, Callable[[str], object]] = {"work_box": WorkBox.parse, "tool": parse_tool}  # also as flags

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
def defaults() -> dict[str, Any]:
    """By key."""
    return {key: value for key, value in vars(_parser().parse_args([])).items() if key not in ("data", "json")}


def options_from(values: dict[str, Any]) -> Options:
    """As `calibrate` would have parsed them."""
    options = Options(**defaults() | values, data=values.get("bag"))
    for key, file in files_of(options).items():
        if not os.path.exists(file):
            raise InputError(f"`{key}`: {file} does not exist")
    return options


def require_one_of(keys: Sequence[str], is_given: Callable[[str], object]) -> None:
    given = [f"`{key}`" for key in keys if is_given(key)]
    if len(given) != 1:
        choices = ", ".join(f"`{key}`" for key in keys)
        raise InputError(f"expected one of {choices}; found {' and '.join(given) or 'none'}")


def files_of(options: Options) -> dict[str, Path]:
    """By key."""
    return {key: value for key in defaults() if isinstance(value := getattr(options, key), Path)}


def parsed_value(key: str, value: Any, folder: Path) -> Any:
    """An empty one takes a default away."""
    default = defaults()[key]
    if value is None or value == "":
        return default
    if isinstance(default, bool) != isinstance(value, bool):
        raise InputError(f"found {str(value)[:60]!r}; expected {'true or false' if default is False else 'a value'}")
    if isinstance(value, bool):
        return value
    if isinstance(value, list) and key in (*OF_THE_TASK, "robot_format", "camera_format"):
        value = ",".join(map(str, value))
    if isinstance(value, list | dict) or "\0" in str(value):
        example = {"known": ", as in z=0.35", "board": ", as in 9x6"}.get(key, "")
        raise InputError(f"found {str(value)[:60]!r}; expected one value{example}")
    parsed = getattr(_parser().parse_args([f"--{key.replace('_', '-')}={value}"]), key)
    if isinstance(parsed, list):  # argparse's reading of a lone --
        raise InputError(f"found {value!r}; expected a value")
    return folder / os.path.expanduser(parsed) if isinstance(parsed, Path) or key == "aprilgrid" else parsed


def suggestion(key: str, others: Iterable[str]) -> str:
    """For an unknown key. `others` are the caller's own."""
    known = [*defaults(), *others]
    near = difflib.get_close_matches(key.lstrip("-").lower().replace("-", "_"), known, 1)
    return f"did you mean `{near[0]}`?" if near and near[0] != key else f"the keys are {', '.join(sorted(known))}"


@contextmanager
def speaking_of_keys(prefix: str = "") -> Iterator[None]:
    """Errors and warnings meanwhile name keys in place of flags, and start with the prefix."""
    flags = "|".join(key.replace("_", "-") for key in defaults())

    def reworded(message: str) -> str:
        pattern = rf"(?<![^\s(])--({flags})(?![\w/-])"
        return prefix + re.sub(pattern, lambda flag: f"`{flag[1].replace('-', '_')}`", message)

    try:
        with rewording(reworded):
            yield
    except InputError as error:
        raise InputError(reworded(str(error))) from error
