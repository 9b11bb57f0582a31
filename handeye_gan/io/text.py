"""Text, JSON and YAML files, however an editor or a spreadsheet encoded them."""

import codecs
import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import chardet
import yaml
from ruamel.yaml import YAML, MappingNode, SequenceNode
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from handeye_gan.errors import InputError

YAML_LIMIT_BYTES = 4_000_000
MAX_YAML_DEPTH = 50
MAX_YAML_NODES = 1_000_000

# Digits and separators are ASCII in every code page, and the Windows ones agree with cp1252 on the signs in units.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_SAMPLE_BYTES = 20_000_000  # the encoding is taken from these, which are all of any file but a large table
_ARCHIVE_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # zip or .xlsx, .xls, and gzip
# PyYAML leaves these texts unquoted: YAML 1.2's numbers, such as 1e5 and 089, and YAML 1.1's one-letter booleans.
_NEEDS_QUOTES = re.compile(r"[-+]?(0o[0-7_]+|[\d_]*(\.[\d_]*)?([eE][-+]?\d+)?)|[yYnN]")


def path_of(value: Any, what: str) -> Path:
    """Returns a program's argument as a path, with `~` expanded as a shell would."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{what} is a {type(value).__name__}; expected a path")
    return Path(os.path.expanduser(value))


def first_bytes(path: Path | str, limit_bytes: float, count: int = 4096) -> bytes:
    """Returns the start of a file, and raises unless it is a readable one within the limit."""
    path = Path(path)
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a pipe or a device'}; expected a file")
        if size > limit_bytes:
            raise InputError(f"{path} holds {size / 1e6:,.1f} MB; the limit is {limit_bytes / 1e6:,g} MB")
        with path.open("rb") as file:
            return file.read(min(count, size))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


@contextmanager
def open_text(
    path: Path | str, limit_bytes: int, newline: str | None = None, advice: str = "Save it as plain text"
) -> Iterator[TextIO]:
    """Yields the decoded file as a stream, by default with every kind of line ending read as a newline."""
    # The zeros that a power cut leaves would pass for binary data. They go four at a time, so no character is split.
    sample = first_bytes(path, limit_bytes, _SAMPLE_BYTES).replace(bytes(4), b"")
    if sample.startswith(_ARCHIVE_MAGIC):
        raise InputError(f"{path} is a workbook or an archive. {advice}")
    encoding = chardet.detect(sample, include_encodings=_ENCODINGS, max_bytes=_SAMPLE_BYTES)["encoding"]
    if encoding is None:
        raise InputError(f"{path} holds binary data. {advice}")
    if sample.startswith(codecs.BOM_UTF8) and codecs.lookup(encoding).name != "utf-8-sig":
        raise InputError(f"{path} starts as UTF-8 and goes on in another encoding; save all of it as UTF-8")
    try:
        with open(path, newline=newline, encoding=encoding, errors="replace") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def read_text(path: Path | str, limit_bytes: int) -> str:
    with open_text(path, limit_bytes) as file:
        return file.read()


def parse_json(text: str, path: Path | str) -> Any:
    """Returns the data in JSON text, in which no key may be repeated. `path` names it in errors."""
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        raise ValueError(f"the key {max(counts, key=counts.__getitem__)!r} is repeated")
    return mapping


def read_yaml(path: Path | str, limit_bytes: int = YAML_LIMIT_BYTES) -> Any:
    return parse_yaml(read_text(path, limit_bytes), path)


def parse_yaml(text: str, path: Path | str) -> Any:
    """Returns the plain data in YAML 1.2 text. `path` names it in errors."""
    loader = YAML(typ="safe", pure=True)
    try:
        # These are the two halves of `load`. The check comes between them, as the second writes out each `<<` merge.
        root = loader.compose(text)
        if _is_within_limits(root):
            return root and loader.constructor.construct_document(root)
    except RecursionError:
        pass  # far beyond the limit on depth
    except MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = ", ".join(filter(None, [error.context, error.problem]))
        raise InputError(f"{path}, line {line}: not valid YAML: {cause[:200]}") from error
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: not valid YAML: {error.reason}") from error
    except Exception as error:  # a value such as the date 2024-13-45 makes the loader fail in many ways
        raise InputError(f"{path}: not valid YAML: unreadable value ({error})") from error
    raise InputError(
        f"{path} is nested deeper than {MAX_YAML_DEPTH} levels or has over {MAX_YAML_NODES:,} values, aliases included"
    )


def _is_within_limits(root: Any) -> bool:
    """Returns whether the document is small enough with its aliases written out."""
    level, nodes_left = [root], MAX_YAML_NODES
    for _ in range(MAX_YAML_DEPTH):
        nodes_left -= len(level)
        if nodes_left < 0:
            return False
        level = list(islice(chain.from_iterable(map(_children, level)), nodes_left + 1))
    return not level


def _children(node: Any) -> Any:
    if isinstance(node, MappingNode):
        return chain.from_iterable(node.value)
    return node.value if isinstance(node, SequenceNode) else ()


class _Dumper(yaml.SafeDumper):
    """A writer whose output YAML 1.1 and 1.2 read alike. It writes no aliases, so that its texts can be joined."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def choose_scalar_style(self) -> Any:
        scalar: Any = self.event
        is_axis = self.simple_key_context and scalar.value == "y"  # as every ROS file has it
        is_text = scalar.tag == self.DEFAULT_SCALAR_TAG and not is_axis
        return "'" if is_text and _NEEDS_QUOTES.fullmatch(scalar.value) else super().choose_scalar_style()


def yaml_text(content: Any, compact: bool = False) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, default_flow_style=None if compact else False, width=120)
