"""Atomic writes, after which a crash or a full disk leaves either the old file or the new, and loses no other."""

import glob
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from handeye_gan.errors import InputError

OWN_LIMIT_BYTES = 100_000_000  # no report or board of ours is as large


def _lock(stack: ExitStack, descriptor: int, waits: bool) -> bool:
    """Locks an open file until the stack closes. Returns False if another process has it and `waits` is off."""
    stack.callback(os.close, descriptor)
    with suppress(ImportError, OSError):  # Windows and some network disks have no such locks
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if waits else fcntl.LOCK_NB))
        except BlockingIOError:
            return False
    return True


def claim(stack: ExitStack, path: Path, creates: bool = True) -> bool:
    """Takes the file for a calibrator until the stack closes. Returns False if one has it already."""
    target = Path(os.path.realpath(path))
    with suppress(OSError):  # where no lock can be made, nothing can be overwritten
        descriptor = os.open(target.with_name(f".{target.name}.lock"), os.O_RDONLY | os.O_CREAT * creates, 0o666)
        return _lock(stack, descriptor, waits=False)
    return True


def is_claimed(path: Path) -> bool:
    with exclusive(path), ExitStack() as stack:
        return not claim(stack, path, creates=False)


@contextmanager
def exclusive(path: Path | str) -> Iterator[None]:
    """Makes other writers wait, from reading the file to replacing it. It removes the drafts of killed ones."""
    target = Path(os.path.realpath(path))
    with ExitStack() as stack:
        with suppress(OSError):  # the write will name the cause
            target.parent.mkdir(parents=True, exist_ok=True)
            _lock(stack, os.open(target.parent, os.O_RDONLY), waits=True)  # the file itself is replaced
            for draft in target.parent.glob(f".{glob.escape(target.name)}.[0-9]*.tmp"):
                draft.unlink()
        yield


def write(path: Path | str, content: str | bytes) -> None:
    """Replaces the file's content in one step. Call it within `exclusive`."""
    if Path(path).exists() and not Path(path).is_file():
        raise InputError(f"cannot write {path}: it is a folder, a pipe or a device")
    target = Path(os.path.realpath(path))  # a link stays a link
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content if isinstance(content, bytes) else content.encode(errors="backslashreplace"))
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def replace_own(path: Path | str, content: str | bytes, mark: bytes) -> Path | None:
    """Writes the file. One in the way that lacks our mark is first copied, and the copy's path is returned."""
    path = Path(path)
    with exclusive(path):
        is_foreign = os.path.isfile(path)
        with suppress(OSError):
            is_foreign = is_foreign and (path.stat().st_size > OWN_LIMIT_BYTES or mark not in path.read_bytes())
        aside = copy_aside(path) if is_foreign else None
        write(path, content)
    return aside


def copy_aside(path: Path) -> Path:
    aside = next(each for k in count(1) if not os.path.lexists(each := path.with_name(f"{path.name}.unread{k}")))
    try:
        shutil.copyfile(path, aside)
    except OSError as error:
        raise InputError(f"cannot keep a copy of {path}, so it stays: {error.strerror}") from error
    return aside
