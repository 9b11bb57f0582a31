"""The entries of a camera file, whatever its syntax, and which of them belong to one lens."""

import configparser
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from handeye_gan.errors import InputError, option
from handeye_gan.io.arrays import MAX_DEPTH, parse_document, read_arrays
from handeye_gan.io.text import YAML_LIMIT_BYTES, read_text

MAX_NUMBERS = 16  # a larger array is no part of a lens
LEAST_NUMBERS = 4  # a `k` with fewer is no camera matrix
MAX_LENSES = 100
_WHOLE = ("roi",), ("ROI",), ("crop",)
_TARGET_GROUP = re.compile("board|pattern|target|marker|grid|square|tag|aruco")
_INI = re.compile(r"^\[[^\]\n]+\]\s*$[^=\[]*=", re.MULTILINE)  # a section, and then a value

Place = tuple[str, ...]  # the keys that lead to an entry
Entries = dict[Place, Any]
Fields = dict[str, Any]  # by plain key


def plain(key: str) -> str:
    """Returns a key as it is compared: in lower case and without underscores."""
    return key.lower().replace("_", "")


def read_entries(path: Path, kind: str) -> Entries:
    if kind in ("npy", "npz"):
        document = _from_arrays(path, kind)
    else:
        text = read_text(path, YAML_LIMIT_BYTES)
        parse = _from_xml if text.lstrip().startswith("<") else _from_ini if _INI.search(text) and not kind else None
        document = parse(text, path) if parse else parse_document(text, path, kind)
    entries = dict(_walk(document, ()))
    numeric = [value for value in entries.values() if not isinstance(value, str | bool)]
    if kind in ("npy", "npz", "json") and len(numeric) == 1 and _count(numeric[0]) == 9:  # a lone matrix
        return {place: value for place, value in entries.items() if value is not numeric[0]} | {("K",): numeric[0]}
    return {place: value for place, value in entries.items() if place}


def entries_of(mapping: Mapping[str, Any]) -> Entries:
    """Returns the entries of a program's own dict, which may hold arrays."""
    document = {key: value.tolist() if hasattr(value, "tolist") else value for key, value in mapping.items()}
    return {place: value for place, value in _walk(document, ()) if place}


def matrix_places(entries: Entries, matrix_keys: Sequence[str]) -> list[Place]:
    names = set(map(plain, matrix_keys))
    return [place for place, value in entries.items() if plain(place[-1]) in names and _count(value) >= LEAST_NUMBERS]


def fields_of_lens(entries: Entries, matrix_keys: Sequence[str], key: str) -> Fields:
    """Returns one lens's fields. Each place with a camera matrix is a lens, and `key` is all or part of a place."""
    lenses = {".".join(place[:-1]) or ".": place[:-1] for place in matrix_places(entries, matrix_keys)} or {".": ()}
    if len(lenses) > MAX_LENSES:
        raise InputError(f"it holds {len(lenses):,} lenses; the limit is {MAX_LENSES}")
    chosen = [key] if key in lenses else [name for name in lenses if not key or f".{key}." in f".{name}."]
    if len(chosen) != 1:
        cause = f"it holds {len(chosen)} lenses" if chosen else f"it holds no lens {key!r}"
        raise InputError(f"{cause}; choose with {option('intrinsics_key')}: {', '.join(chosen or lenses)}")

    lens, nearest = lenses[chosen[0]], dict[str, tuple[tuple[int, int], Place]]()
    own = {place: value for place, value in entries.items() if lens in _owners(place[:-1], list(lenses.values()))}
    for place in own:
        name, shared = plain(place[-1]), shared_depth(place[:-1], lens)
        if name in ("width", "height") and _TARGET_GROUP.search(plain("".join(place[shared:-1]))):
            continue
        # An entry beside the matrix beats one further off, and K beats k.
        rank = -shared, len(place) - shared
        if name not in nearest or rank < nearest[name][0] or (rank == nearest[name][0] and place[-1].isupper()):
            nearest[name] = rank, place
    return {name: own[place] for name, (_, place) in nearest.items()}


def _owners(place: Place, lenses: list[Place]) -> list[Place]:
    """Returns the lenses that an entry belongs to: the one right beside it, or else all of the nearest."""
    most = max(shared_depth(place, lens) for lens in lenses)
    nearest = [lens for lens in lenses if shared_depth(place, lens) == most]
    return [lens for lens in nearest if len(lens) == most] or nearest


def shared_depth(a: Place, b: Place) -> int:
    return next((k for k, pair in enumerate(zip(a, b, strict=False)) if pair[0] != pair[1]), min(len(a), len(b)))


def _count(value: Any) -> int:
    """Returns the number of values in a list, or in a list of rows."""
    values = value.get("data") if isinstance(value, dict) else value
    return sum(len(row) if isinstance(row, list) else 1 for row in values) if isinstance(values, list) else 1


def _is_matrix(value: dict[str, Any]) -> bool:
    return "data" in value and value.keys() <= {"rows", "cols", "dt", "data", "type_id"}


def _walk(value: Any, place: Place) -> Iterator[tuple[Place, Any]]:
    """Yields each entry with its place. A matrix with its `data` is one entry, and so is a region with its size."""
    is_records = isinstance(value, list) and any(isinstance(part, dict) for part in value)
    is_group = isinstance(value, dict) and not _is_matrix(value) and place[-1:] not in _WHOLE
    if len(place) < MAX_DEPTH and (is_records or is_group):
        for name, part in enumerate(value) if is_records else value.items():
            yield from _walk(part, (*place, *str(name).split(".")))
    else:
        yield place, value


def _from_arrays(path: Path, kind: str) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, array in read_arrays(path, kind, labels=True).items():
        if array.size > MAX_NUMBERS:
            continue
        values = array.astype("U") if array.dtype.kind == "S" and array.tobytes().isascii() else array
        value = values.item() if values.size == 1 else values.tolist()
        group, _, name = key.rpartition(".")
        if group.rpartition(".")[2] == "roi" and isinstance(document.setdefault(group, {}), dict):
            document[group][name] = value
        else:
            document[key] = value
    return document


def _from_ini(text: str, path: Path) -> dict[str, Any]:
    parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#", ";"))
    try:
        parser.read_string(text, path.name)
    except configparser.Error as error:
        raise InputError(f"{path} is not a valid INI file: {' '.join(str(error).split())[:200]}") from error
    return {name: {key: _from_words(value) for key, value in parser[name].items()} for name in parser.sections()}


def _from_xml(text: str, path: Path) -> Any:
    """Returns the data in XML as cv2.FileStorage writes it."""
    if "<!ENTITY" in text:
        raise InputError(f"{path} declares XML entities, which a camera file has no use for")

    def content(element: ElementTree.Element) -> Any:
        if len(element) == 0:
            return _from_words((element.text or "").strip())
        if all(child.tag == "_" for child in element):
            return [content(child) for child in element]
        if len({child.tag for child in element}) < len(element):
            raise InputError(f"{path}: <{element.tag}> holds one name twice")
        return {child.tag: content(child) for child in element}

    try:
        return content(ElementTree.fromstring(text.lstrip()))
    except (ElementTree.ParseError, RecursionError) as error:
        raise InputError(f"{path} is not valid XML: {error}") from error


def _from_words(text: str) -> Any:
    try:
        numbers = [int(word) if word.isdigit() else float(word) for word in text.split()]
    except ValueError:
        return text.strip('"')
    return numbers[0] if len(numbers) == 1 else numbers
