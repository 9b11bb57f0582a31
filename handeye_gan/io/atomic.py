"""Replace a file so that a crash or a full disk leaves either the old one or the new."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from handeye_gan.errors import InputError


def write_text(path: Path | str, text: str) -> None:
    if Path(path).exists() and not Path(path).is_file():
        raise InputError(f"cannot write {path}: it is a folder, a pipe or a device")
    target = Path(os.path.realpath(path))  # a link stays a link
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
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
