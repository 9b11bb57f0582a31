"""Folders that hold one image or one pose to a file."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.angles import AngleStream
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.io.stamped_names import stamps_in_names
from handeye_gan.io.tables.options import TableOptions
from handeye_gan.io.tables.sides import own_part, states_side

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm")
MAX_FILES = 10_000

_SYSTEM_FILES = ("thumbs.db", "desktop.ini")


def natural_order(path: Path) -> str:
    """Returns a key that sorts the name `2` before `10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


def files_in(folder: Path, images: bool) -> list[Path]:
    """Returns the folder's images or else all its other files, as images and poses may share a folder."""
    try:
        visible = [each for each in folder.iterdir() if not each.name.startswith(".")]
        files = [each for each in visible if each.name.lower() not in _SYSTEM_FILES and not each.is_dir()]
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from error
    files = [file for file in files if (file.suffix.lower() in IMAGE_SUFFIXES) == images]
    if not 0 < len(files) <= MAX_FILES:
        raise InputError(
            f"{folder} holds {len(files):,} {'images' if images else 'pose files'}; expected 1 to {MAX_FILES:,}"
        )
    files.sort(key=natural_order)
    stamps_s = stamps_in_names(files)  # natural order would put 1.5 before 1.25
    return files if stamps_s is None else [files[k] for k in stamps_s.argsort()]


def _own_series(
    files: list[Path], options: TableOptions, warn: Callable[[str], None]
) -> tuple[list[Path], TableOptions]:
    """Returns the series of numbered files that the key or the side picks, and the options that are left for each."""
    series: dict[str, list[Path]] = {}
    for file in files:
        series.setdefault(re.sub(r"[-_. ]*\d+", "", file.stem).strip("-_. "), []).append(file)
    names, key = list(series), options.key
    if not key and options.side and len(names) == 2 and any(map(states_side, names)):
        (key,) = (names[k] for k in own_part(names, options.side) or [])
        warn(f"{files[0].parent}: the files {key!r} are read as the {options.side}'s; {options.key_flag} picks others")
    if len(names) > 1 and key in series:
        return series[key], replace(options, key="", side="")
    if 1 < len(names) < len(files):
        warn(f"{files[0].parent}: all of {', '.join(names[:10])} are read; {options.key_flag} picks one series")
    return files, options


def read_file_or_folder(
    path: Path,
    read: Callable[[Path, TableOptions, Callable[[str], None]], PoseStream],
    options: TableOptions,
    warn: Callable[[str], None],
) -> PoseStream:
    if not path.is_dir():
        return read(path, options, warn)
    said, parts = dict[str, str](), []
    files, options = _own_series(files_in(path, images=False), options, warn)
    for file in files:
        notes: list[str] = []
        parts.append(read(file, options, notes.append))
        if len(parts[-1]) != 1:
            raise InputError(f"{file} holds {len(parts[-1])} poses; in a folder, each file holds one")
        for note in notes:  # alike in every file
            said.setdefault(re.sub(r"[\d.]+", "", note.replace(str(file), "")), note)
    for note in said.values():
        warn(note)
    stamps = [part.stamps_s for part in parts if part.stamps_s is not None]
    whole = PoseStream(
        np.concatenate([part.xyz_xyzw for part in parts]), np.concatenate(stamps) if len(stamps) == len(parts) else None
    )
    angles = [part.written for part in parts if isinstance(part, AngleStream)]
    if len(angles) == len(parts):
        return AngleStream(whole, np.concatenate(angles))
    arms = [part for part in parts if isinstance(part, ArmStream)]
    return ArmStream(whole, arms[0].chain, np.concatenate([arm.angles for arm in arms])) if arms else whole
