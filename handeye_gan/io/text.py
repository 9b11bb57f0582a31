"""Text and YAML files, however an editor or a spreadsheet encoded them."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import yaml

from handeye_gan.errors import InputError

YAML_LIMIT_BYTES = 4_000_000
MAX_YAML_DEPTH = 50
MAX_YAML_NODES = 1_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    # Digits and separators are ASCII in every code page, and the Windows ones agree on the signs in units.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("handeye_gan.cp1252", _as_windows_text)


def path_of(value: Any, what: str) -> Path:
    """A program's argument, in which no shell has expanded `~`."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{what} is a {type(value).__name__}; expected a path")
    return Path(os.path.expanduser(value))


def first_bytes(path: Path | str, limit_bytes: int) -> bytes:
    """The start of a file, once it is known to be a readable one within the limit."""
    path = Path(path)
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a pipe or a device'}; expected a file")
        if size > limit_bytes:
            raise InputError(f"{path} holds {size / 1e6:,.1f} MB; the limit is {limit_bytes / 1e6:,g} MB")
        with path.open("rb") as file:
            return file.read(4096)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _encoding(path: Path | str, start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path} is a workbook or an archive; unpack it or save it as plain text")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 100:
        return "utf-16-be" if even > odd else "utf-16-le"
    text = start.rstrip(b"\0")
    if b"\0" in text and len(re.findall(rb"[\0-\x08\x0e-\x1f]", text)) > len(text) / 50:  # loggers leave stray NULs
        raise InputError(f"{path} holds binary data; expected text")
    return "utf-8-sig"


@contextmanager
def open_text(path: Path | str, limit_bytes: int, newline: str | None = None) -> Iterator[TextIO]:
    """The decoded file as a stream, by default with every kind of line ending read as a newline."""
    encoding = _encoding(path, first_bytes(path, limit_bytes))
    try:
        with open(
            path, newline=newline, encoding=encoding, errors="handeye_gan.cp1252" if "8" in encoding else "replace"
        ) as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def read_text(path: Path | str, limit_bytes: int) -> str:
    with open_text(path, limit_bytes) as file:
        return file.read()


class _Loader(yaml.SafeLoader):
    """Counts nodes as if aliases were written out, so that a small file cannot stand for a huge or endless one."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        self._depth = self._nodes = 0
        self._sizes: dict[int, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark, is_alias, before = self.peek_event().start_mark, self.check_event(yaml.AliasEvent), self._nodes
        if self._depth >= MAX_YAML_DEPTH:
            raise yaml.MarkedYAMLError(problem=f"nested deeper than {MAX_YAML_DEPTH} levels", problem_mark=mark)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        self._nodes += self._sizes.get(id(node), MAX_YAML_NODES) if is_alias else 1
        if self._nodes > MAX_YAML_NODES:
            problem = f"more than {MAX_YAML_NODES:,} values, aliases included"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
        self._sizes.setdefault(id(node), self._nodes - before)
        return node

    def compose_mapping_node(self, anchor: Any) -> Any:
        node, seen = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value!r} is repeated", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return node

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError, OverflowError) as error:  # as in the date 2024-13-45
            raise yaml.MarkedYAMLError(problem=f"unreadable value ({error})", problem_mark=node.start_mark) from error


class _Dumper(yaml.SafeDumper):
    """Quotes whatever text `_Loader` would take for a number. It writes no aliases, so that its texts can be joined."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


# YAML 1.1 wants a point and a signed exponent; C++ and JSON writers give 1e-05.
for _kind in (_Loader, _Dumper):
    _kind.add_implicit_resolver(
        "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
    )


def yaml_text(content: Any, compact: bool = False) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, default_flow_style=None if compact else False, width=120)


def parse_yaml(text: str, path: Path | str) -> Any:
    """Plain data from YAML text. `path` names it in errors."""
    try:
        return yaml.load(io.StringIO(text), _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = ", ".join(filter(None, [error.context, error.problem]))
        raise InputError(f"{path}, line {line}: not valid YAML: {cause}") from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: not valid YAML: {error.reason}") from error


def read_yaml(path: Path | str, limit_bytes: int = YAML_LIMIT_BYTES) -> Any:
    return parse_yaml(read_text(path, limit_bytes), path)
