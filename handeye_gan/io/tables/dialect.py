"""How a text table is written: its separator, decimal mark, header and first row."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Container
from dataclasses import dataclass
from itertools import accumulate, islice, takewhile

from handeye_gan.io.tables import cells
from handeye_gan.io.tables.names import UNITS, parse_name
from handeye_gan.io.tables.options import METRES

SEPARATORS = ("\t", ";", ",", "|", " ")
MIN_NUMBERS = 4  # one line of a matrix
MAX_COLUMN = 17  # numbers of one pose: a stamp and a 4x4 matrix
SAMPLE_ROWS = 60

_COMMENT = re.compile(r"[\s\"\ufeff]*(#|%|//)")
# As in "Length Units,Millimeters". After any other word, or further into a comment, it may be another thing's unit.
_STATED_UNIT = re.compile(
    r"^(?:[#%/]* ?|(?! *[#%/]).*[,;\t] *)\"?(?:length |position )?units?(?: in|(?! in\b))\W{1,4}(\w+)\b(?!/s)",
    re.I | re.M,
)
_SPACED_DATE = re.compile(r"(\d[-/.]\d\d?[-/.]\d+) +(\d\d?:)")


def is_comment(line: str) -> bool:
    mark = _COMMENT.match(line)
    return mark is not None and not cells.ERROR_CELL.match(line, mark.start(1))


def split(line: str, separator: str) -> list[str]:
    """Returns the cells of a line, without a comment at its end."""
    line = line.rstrip("\n\0\x1a")
    if "#" in line and '"' not in line:
        line = line.partition(" # ")[0]
    if separator == " ":
        line = (_SPACED_DATE.sub(r"\1T\2", line) if ":" in line else line).strip().strip("[] ")
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split(None if separator == " " else separator)


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str
    width: int
    sample: list[list[str]]  # the first rows that hold a pose
    header: list[str]  # empty if there is none
    header_line: int
    first_line: int  # of the rows; lines count from 1
    titles: int  # lines of text above a table without a header
    length: str = ""  # the unit of length, if a line above the table states it


def _numbers(row: list[str]) -> int:
    return sum(map(cells.is_number, row))


def sniff(lines: list[str], names: Collection[str] = (), least: int = MIN_NUMBERS) -> Dialect | None:
    """Returns the dialect of a file's first lines, or None if no row has `least` numbers.

    `names` are the columns that are expected.
    """
    least = min(least, len(names) or least)
    likely = (i for i, line in enumerate(lines) if len(re.findall(r"\d+", line)) >= least and not is_comment(line))
    indices = list(islice(likely, 5 * SAMPLE_ROWS))
    tries = {s: {i: row for i in indices if _numbers(row := split(lines[i], s)) >= least} for s in SEPARATORS}
    separator = max(SEPARATORS, key=lambda s: len(tries[s]))
    rows = tries[separator]
    if not rows:
        return None
    if separator == "\t" and len({len(row) for row in rows.values()}) > 1 == len({len(r) for r in tries[" "].values()}):
        separator, rows = " ", tries[" "]  # runs of tabs that line the columns up
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    full = {i: row for i, row in rows.items() if len(row) == width}
    first = _first_row(full)
    sample = [row for i, row in full.items() if i >= first][:SAMPLE_ROWS]
    numbers = "".join(cell for row in sample for cell in row if cells.is_number(cell))
    decimal = "," if numbers.count(",") > numbers.count(".") else "."

    labels = [cell.strip() for cell in rows[first]]
    if len(sample) > 1 and width > 4 and labels in (_count(width), ["", *_count(width - 1)]):  # as pandas labels them
        return Dialect(separator, decimal, width, sample[1:], labels, first + 1, first + 2, 0)
    header, header_index, start = _header(lines[:first], separator, width, names, full)
    titles = 0
    if not header:
        start = next(i for i in range(first + 1) if i in rows or _is_failed_row(lines[i], separator, width))
        titles = sum(bool(line.strip()) and not is_comment(line) for line in lines[:start])
    stated = (UNITS.get(word.lower(), "") for word in _STATED_UNIT.findall("\n".join(lines[:start])))
    length = next((unit for unit in stated if unit in METRES), "")
    return Dialect(separator, decimal, width, sample, header, header_index + 1, start + 1, titles, length)


def _first_row(rows: dict[int, list[str]]) -> int:
    """Returns the index of the first row with no text in a column of numbers. A header's rows may hold ids."""
    columns = zip(*islice(rows.values(), SAMPLE_ROWS), strict=True)
    numeric = [k for k, column in enumerate(columns) if 2 * _numbers(list(column)) > len(column)]
    plain = (i for i, row in rows.items() if all(cells.is_number(row[k]) or cells.is_missing(row[k]) for k in numeric))
    return next(plain, min(rows))


def column_as_row(lines: list[str]) -> list[str] | None:
    """Returns a pose that has a number to a line as its title and then one row, or None for any other text."""
    texts = {i: text for i, line in enumerate(lines) if not is_comment(line) and (text := _lone_cell(line))}
    first = next((i for i, text in texts.items() if cells.is_number(text) or cells.is_missing(text)), len(lines))
    column = [text for i, text in texts.items() if i >= first]
    if not MIN_NUMBERS <= len(column) <= MAX_COLUMN or not all(map(cells.is_number, column)):
        return None
    return [*lines[:first], "\t".join(column)]


def _lone_cell(line: str) -> str:
    return line.partition(" # ")[0].strip().strip(',;"[] \t\0\x1a\ufeff')


def _count(n: int) -> list[str]:
    return [str(k) for k in range(n)]


def _is_failed_row(line: str, separator: str, width: int) -> bool:
    row = split(line, separator)
    values = all(cells.is_number(cell) or cells.is_missing(cell) or cells.is_clock(cell) for cell in row)
    return len(row) == width and values and any(cell.strip() for cell in row)


def _labels(line: str, separator: str) -> list[str]:
    line = re.sub(r"^[\s\ufeff]*(#+|%+|//) *((columns|format|fields) *: *)?", "", line, flags=re.IGNORECASE)
    if separator == " ":
        line = re.sub(r" +(?=[\[(])", "", line).replace('"', "")
        return line.split()
    return [cell.strip() for cell in split(line, separator)]


def _under_merged_cell(left: str, cell: str) -> str:
    return cell or left


def _with_rows_above(labels: list[str], lines: list[str], separator: str) -> list[str]:
    """Returns names that repeat, such as X under Rotation and X under Position, each after the cells above it."""
    if max(Counter(label for label in labels if parse_name(label).is_known).values(), default=0) < 2:
        return labels
    rows, width = (_labels(line, separator) for line in reversed(lines[-SAMPLE_ROWS:])), len(labels)
    for row in takewhile(lambda row: len(row) == width and any(row), rows):
        spans = accumulate(row, _under_merged_cell)
        labels = [f"{span} {label}".strip() if label else "" for span, label in zip(spans, labels, strict=True)]
    return labels


def _header(
    lines: list[str], separator: str, width: int, expected: Collection[str], rows: Container[int]
) -> tuple[list[str], int, int]:
    """Returns the names above the first row, the index of their line, and the index of the line where rows start."""
    units: list[str] = []
    unknown: tuple[list[str], int, int] = ([], 0, 0)
    end = 0
    texts = (i for i in reversed(range(len(lines))) if i not in rows and re.search(r"[^\W\d]|°", lines[i]))
    for i in islice((i for i in texts if not _is_failed_row(lines[i], separator, width)), SAMPLE_ROWS):
        own = _labels(lines[i], separator)
        marks = [cell.strip("[]() ").lower().replace("°", "deg").replace("µ", "u") for cell in own]
        if not units and sum(mark in UNITS for mark in marks) >= 3:
            units, end = marks, i + 1
            continue
        # A header in a comment is often spaced while the rows have commas.
        for labels in (own, *(_labels(lines[i], other) for other in SEPARATORS if is_comment(lines[i]))):
            names = [parse_name(label) for label in labels]
            indexed = sum(len(name.words) > 1 and name.words[-1].isdigit() for name in names)
            fits = len(labels) == width or not is_comment(lines[i]) and 2 * len(labels) > width
            is_expected = any(name in label for name in expected for label in labels)
            if fits and (is_expected or sum(name.is_known for name in names) >= 3 or indexed >= 6):
                labels = _with_rows_above(labels, lines[:i], separator)
                if len(units) == len(labels):
                    labels = [f"{a} [{b}]" if b else a for a, b in zip(labels, units, strict=True)]
                return labels, i, end or i + 1
        filled = len(own) == width and 2 * sum(map(bool, own)) > width
        if filled and not unknown[0] and not is_comment(lines[i]) and (separator != " " or i == len(lines) - 1):
            unknown = (own, i, end or i + 1)
    return unknown
