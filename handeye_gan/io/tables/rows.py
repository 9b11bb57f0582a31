"""The numbers in a text table, read block by block so that the text is never held whole."""

import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.tables import cells
from handeye_gan.io.tables.dialect import MIN_NUMBERS, Dialect, column_as_row, is_comment, sniff, split
from handeye_gan.io.tables.header import layout_by_names
from handeye_gan.io.tables.layout import Layout, layout_by_count
from handeye_gan.io.tables.options import DECIMALS, TableOptions
from handeye_gan.io.tables.sides import keyed_labels, own_columns, own_labels
from handeye_gan.io.text import open_text

LIMIT_BYTES = 1_000_000_000
LIMIT_ROWS = 10_000_000
BLOCK_CHARS = 2_000_000
MAX_LINE_CHARS = 100_000
FILLER = 1e20  # beyond any stamp or position: a tracker writes such a number for a lost marker
CONVERT = (
    "Convert it to a CSV table with one pose to a row, under a header such as t,x,y,z,qx,qy,qz,qw or the joints' names"
)

_OPENS_A_CALL = re.compile(r"[(\[{]\s*[-+]?[\d.]+\s*$")  # as `movel(p[0.4` does


@dataclass
class Table:
    """A table whose `values` are the stamp's columns and then the pose's. `lines` numbers its rows for messages."""

    path: Path
    layout: Layout
    values: Array
    lines: Array
    line_word: str = "line"

    def where(self, row: int = 0) -> str:
        return f"{self.path}, {self.line_word} {self.lines[row]}"


def _blocks(file: TextIO, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yields blocks of lines, each with the number of its first. A last line without a newline is a block alone."""
    number, rest = 1, ""
    while text := file.read(BLOCK_CHARS):
        *lines, rest = (rest + text).split("\n")
        rest = rest.rstrip("\0")  # what a file system leaves after a power cut
        if max(map(len, [*lines, rest])) > MAX_LINE_CHARS:
            number += next(k for k, line in enumerate([*lines, rest]) if len(line) > MAX_LINE_CHARS)
            raise InputError(f"{path}, line {number}: over {MAX_LINE_CHARS:,} characters; expected one pose a line")
        yield number, lines
        number += len(lines)
    yield number, [rest]


def _layout(dialect: Dialect, options: TableOptions, path: Path) -> Layout:
    where, width = f"{path}, line {dialect.header_line if dialect.header else dialect.first_line}", dialect.width
    columns = list(zip(*dialect.sample, strict=True))
    filled = max(i for i, column in enumerate(columns) if any(map(cells.is_number, column))) + 1
    labels = keyed_labels(options.columns or dialect.header, options, where)
    if options.columns and not filled <= len(labels) <= width:
        raise InputError(f"{where}: {options.flag} names {len(labels)} columns, but the rows have {width}")
    if labels and not labels[-1].isdigit():
        if len(labels) < filled:
            raise InputError(f"{where}: {len(labels)} names for {width} columns; name them all with {options.flag}")
        labels = [label or "_" * (i >= filled) for i, label in enumerate(labels)]  # after a separator at the end
        is_shared = options.side and not (options.columns or options.key)
        labels = own_labels(labels, options.side) if is_shared else labels
        layout = layout_by_names(labels, options, where)
        if max(layout.columns) >= width:
            raise InputError(f"{where}: {len(labels)} names, but the rows have {width} columns")
    else:
        # Words, such as image names, are not part of a pose. Neither is the index that pandas writes.
        used = [i for i, column in enumerate(columns) if any(cells.is_number(c) or cells.is_clock(c) for c in column)]
        for i, column in enumerate(columns):
            if i not in used and all(cell.strip()[:1].isdigit() and ":" in cell for cell in column):
                used.insert(0, i)  # a time in a form that is not read: say so rather than lose the stamps
        used = [i for i in used if not labels or labels[i]]
        layout = layout_by_count(own_columns(used, options) if options.side else used, options, where)
    return layout if any(layout.lengths) else replace(layout, lengths=(dialect.length,) * 3)


def _is_program(dialect: Dialect) -> bool:
    """Returns whether a number is joined to code, and so would be dropped as a word."""
    words = (cell for row in dialect.sample for cell in row if not cells.is_number(cell))
    return not dialect.header and any(map(_OPENS_A_CALL.search, words))


def _with_clock(layout: Layout, dialect: Dialect) -> Layout:
    columns = list(zip(*dialect.sample, strict=True))
    if layout.stamp:
        layout.is_clock = any(":" in cell for cell in columns[layout.stamp[-1]])
        first = columns[layout.stamp[0]]
        if len(layout.stamp) == 2 and not all(map(cells.is_number, first)):
            whole = cells.is_clock(f"{first[0]} {columns[layout.stamp[1]][0]}")
            layout.stamp = layout.stamp if whole else layout.stamp[1:]
    return layout


class _Parser:
    def __init__(self, path: Path, dialect: Dialect, layout: Layout, options: TableOptions) -> None:
        self.path, self.dialect, self.layout, self.options = path, dialect, layout, options
        self.columns, self._flag = layout.columns, options.flag
        self.decimal = DECIMALS.get(options.decimal, dialect.decimal)
        self.text_lines: list[int] = []
        self.cut_line = 0

    def fast(self, lines: list[str]) -> Array | None:
        """Returns the block as NumPy parses it, or None unless it holds nothing but full rows of plain numbers."""
        separator, width, text = self.dialect.separator, self.dialect.width, "\n".join(lines)
        if self.layout.is_clock or not text.strip() or any(mark in text for mark in ('"', "#", "%", "//")):
            return None
        if self.decimal == ",":
            if "." in text or separator == ",":
                return None
            lines = text.replace(",", ".").split("\n")
        try:
            if separator == " ":
                values = np.loadtxt(lines, comments=None, ndmin=2)
                return values[:, self.columns] if values.shape == (len(lines), width) else None
            if any(line.count(separator) != width - 1 for line in lines):
                return None
            return np.loadtxt(lines, delimiter=separator, comments=None, usecols=self.columns, ndmin=2)
        except ValueError:
            return None

    def row(self, line: str, number: int, is_last: bool) -> list[float] | None:
        """Returns the line's stamp and pose, or None for a line that is not a row."""
        dialect, layout = self.dialect, self.layout
        row = split(line, dialect.separator)
        if is_comment(line) or not "".join(row).strip():
            return None
        if len(row) == dialect.width and self.decimal == "." and not layout.is_clock:
            try:
                return [float(row[i]) for i in self.columns]
            except ValueError:
                pass
        if is_last and number > dialect.first_line and len(row) <= max(self.columns):
            self.cut_line = number
            return None
        padded = row + [""] * (dialect.width - len(row))
        stamp, pose = [padded[i] for i in layout.stamp], [padded[i] for i in layout.pose]
        has_value = any(map(cells.is_number, pose + stamp)) or cells.is_clock(" ".join(stamp))
        is_rule = not "".join(row).strip("- ")  # under the header, or in place of units
        if not has_value and (is_rule or len(row) < dialect.width or not all(map(cells.is_missing, pose + stamp))):
            self.text_lines.append(number)
            return None
        # Writers leave out empty cells at the end, but any other count may mean that the cells have shifted.
        too_long = "".join(row[max(dialect.width, len(dialect.header)) :]).strip()
        too_short = len(row) < dialect.width and (dialect.separator == " " or len(row) <= max(self.columns))
        if too_long or too_short and not all(map(cells.is_missing, pose)):
            raise InputError(f"{self.path}, line {number}: {len(row)} columns, but the other rows have {dialect.width}")
        values = []
        for k, cell in enumerate(stamp + pose):
            try:
                if k >= len(stamp) or not layout.is_clock:
                    values.append(cells.number(cell, self.decimal, bool(self.options.decimal), self._flag))
                else:
                    values.append(0.0 if k else cells.clock_s(" ".join(stamp)))
            except ValueError as error:
                where = f"{self.path}, line {number}, column {self.columns[k] + 1}"
                raise InputError(f"{where}: {cell.strip()[:60]!r} {error}") from error
        return values

    def block(self, first: int, lines: list[str], is_last: bool) -> tuple[Array, Array]:
        skip = max(self.dialect.first_line - first, 0)
        first, lines = first + skip, lines[skip:]
        values = self.fast(lines)
        if values is not None:
            return values, np.arange(first, first + len(lines))
        rows = {n: row for n, line in enumerate(lines, first) if (row := self.row(line, n, is_last))}
        return np.array(list(rows.values()), float), np.array(list(rows))


def read_rows(
    path: Path,
    options: TableOptions,
    warn: Callable[[str], None],
    layout_of: Callable[[Dialect, TableOptions, Path], Layout] = _layout,
    names: Collection[str] = (),
) -> Table:
    """Returns a text table's poses, or the columns that `layout_of` picks and that `names` stand for."""
    # A bytearray grows in place; joining a list of blocks would need the memory twice.
    values, numbers = bytearray(), bytearray()
    with open_text(path, LIMIT_BYTES, advice=CONVERT) as file:
        blocks = _blocks(file, path)
        head = [next(blocks)]
        head += [block] if (block := next(blocks, None)) else []
        lines = [line for _, lines in head for line in lines]
        # A first row of four named columns, one of them spoilt, must not pass for a header.
        is_narrow = len(options.columns) == MIN_NUMBERS
        dialect = sniff(lines, names, MIN_NUMBERS - 1 if is_narrow else MIN_NUMBERS)
        if dialect is None and (joined := column_as_row(lines)):
            head, dialect = [(1, joined)], sniff(joined, names)
        if dialect is None or _is_program(dialect):
            raise InputError(
                f"{path} holds no poses that can be read. {CONVERT}, or to one pose with a number on each line"
            )
        parser = _Parser(path, dialect, _with_clock(layout_of(dialect, options, path), dialect), options)
        for first, lines in chain(head, blocks):
            rows, row_numbers = parser.block(first, lines, is_last=len(lines) == 1)
            values += rows.tobytes()
            numbers += row_numbers.astype(np.int32).tobytes()
            if len(numbers) > 4 * LIMIT_ROWS:
                raise InputError(f"{path} has more than the limit of {LIMIT_ROWS:,} rows")
    if not values:
        raise InputError(f"{path} holds no poses below line {dialect.first_line - 1}")
    if dialect.titles:
        warn(f"{path}: skipped {dialect.titles} line(s) of text above line {dialect.first_line}")
    if parser.text_lines:
        warn(f"{path}: skipped {len(parser.text_lines)} line(s) without numbers, first line {parser.text_lines[0]}")
    if parser.cut_line:
        warn(f"{path}: skipped 1 row, line {parser.cut_line}, where the file is cut short")
    table = np.frombuffer(values).reshape(-1, len(parser.columns))
    table[(table > FILLER) | (table < -FILLER)] = math.nan
    for k, column in enumerate(parser.layout.pose, len(parser.layout.stamp)):
        if np.isnan(table[:, k]).all():
            raise InputError(f"{path}, line {dialect.first_line} onward: column {column + 1} of the pose has no values")
    return Table(path, parser.layout, table, np.frombuffer(numbers, np.int32))
