"""Which files make up a bag, and the reader for each."""

import re
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import zstandard

from handeye_gan.errors import InputError
from handeye_gan.io.bags import mcap_file, ros1_file, sqlite_file
from handeye_gan.io.bags.records import ZSTD_MAGIC, Messages, Warn
from handeye_gan.io.folders import natural_order
from handeye_gan.io.text import read_yaml

METADATA = "metadata.yaml"

_SUFFIX = re.compile(r"\.(mcap|db3|bag)(\.zstd|\.active)?$")
# A part is NAME_N, in ROS 1 also NAME_TIME_N, and in newer rosbag2 N_NAME_TIME.
_PART = re.compile(r"\d+_(.+)_\d{4}(?:_\d\d){2}-\d\d(?:_\d\d){2}|(.+?)(?:_\d{4}(?:-\d\d){5})?_\d+")


def _read_zstd(path: Path, warn: Warn) -> Messages:
    with TemporaryDirectory(prefix="handeye_gan_") as folder:
        plain = Path(folder) / "unpacked"
        with path.open("rb") as source, plain.open("wb") as target:
            try:
                zstandard.ZstdDecompressor().copy_stream(source, target)
            except zstandard.ZstdError as error:
                warn(f"cannot be unpacked whole ({error})")
        reader = _reader(plain)
        if reader is None or reader is _read_zstd:
            warn("holds no readable bag once unpacked; it is skipped")
        else:
            yield from reader(plain, warn)


_READERS = {
    mcap_file.MAGIC: mcap_file.read_mcap,
    sqlite_file.MAGIC: sqlite_file.read_sqlite,
    ros1_file.MAGIC: ros1_file.read_ros1,
    ZSTD_MAGIC: _read_zstd,
}


def _reader(path: Path) -> Callable[[Path, Warn], Messages] | None:
    with path.open("rb") as file:
        start = file.read(16)
    return next((reader for magic, reader in _READERS.items() if start.startswith(magic)), None)


def read_file(path: Path, warn: Warn) -> Messages:
    """Yields the messages of one file, as they are stored."""
    reader = _reader(path)
    if reader is None:
        warn(f"{path} is empty or is not a bag file; it is skipped")
    else:
        yield from reader(path, lambda text: warn(f"{path} {text}"))


def is_bag(path: Path | str) -> bool:
    """Returns whether the content or the name is a bag's. The name counts so that a broken bag gets a bag's error."""
    path = Path(path)
    try:
        if path.is_dir():
            return (path / METADATA).is_file() or bool(_stored(path))
        return path.is_file() and bool(path.name == METADATA or _SUFFIX.search(path.name) or _reader(path))
    except OSError:
        return False


def _stored(folder: Path) -> dict[str, Path]:
    """Returns the folder's bag files in the order of their numbers, by their names once unpacked."""
    files = [file for file in folder.iterdir() if _SUFFIX.search(file.name) and file.is_file()]
    files.sort(key=natural_order)
    stored: dict[str, Path] = {}
    for file in files:
        # The packed and the plain file both exist after a crash while packing, or after `ros2 bag play`.
        stored.setdefault(file.name.removesuffix(".zstd"), file)
    return stored


def _recording_name(file_name: str) -> str:
    stem = _SUFFIX.sub("", file_name)
    part = _PART.fullmatch(stem)
    return part[1] or part[2] if part else stem


def _listed(folder: Path, warn: Warn) -> tuple[list[str], int]:
    """Returns the file names and the message count that the metadata gives, if it does."""
    if not (folder / METADATA).is_file():
        return [], 0
    try:
        content = read_yaml(folder / METADATA)["rosbag2_bagfile_information"]
        # Older recorders put the folder's original name in front.
        names = [Path(name).name.removesuffix(".zstd") for name in content["relative_file_paths"]]
        return list(dict.fromkeys(names)), int(content["message_count"])
    except (ValueError, TypeError, KeyError, OverflowError):
        warn(f"{folder / METADATA} is damaged; reading the folder's bag files without it")
        return [], 0


def find_files(path: Path, warn: Warn) -> tuple[list[Path], int]:
    """Returns the bag's files in order, and how many messages its metadata promises (0 without any)."""
    path = path.parent if path.name == METADATA and path.is_file() else path
    if not path.is_dir():
        path.stat()
        if not path.is_file() or _reader(path) is None:
            raise InputError(f"{path} is not a bag; expected MCAP, rosbag2 sqlite3 or a ROS 1 bag of version 2.0")
        names, _ = _listed(path.parent, lambda _: None)
        if len(names) > 1 and path.name.removesuffix(".zstd") in names:
            warn(f"{path} is one of {len(names)} parts; give the folder to read them all")
        return [path], 0
    stored, (names, count) = _stored(path), _listed(path, warn)
    if not stored:
        raise InputError(f"{path} holds no .mcap, .db3 or .bag file")
    if stored.keys().isdisjoint(names):
        if len({_recording_name(name) for name in stored}) > 1:
            raise InputError(f"{path} holds separate bags; give one of them: {', '.join(list(stored)[:20])}")
        return list(stored.values()), count
    if missing := [name for name in names if name not in stored]:
        warn(f"{path} lacks {len(missing)} file(s) that its metadata lists: {', '.join(missing[:20])}")
    if extra := [name for name in stored if name not in names]:
        warn(f"{path}: skipped {len(extra)} file(s) that its metadata does not list: {', '.join(extra[:20])}")
    return [stored[name] for name in names if name in stored], count
