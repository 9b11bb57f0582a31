"""One cell as a number or a stamp."""

import math
import re
import unicodedata
from datetime import datetime, timezone

MISSING = {"", "-", "--", "?", "na", "n/a", "null", "none", "nan", "-nan", "nan(ind", "-nan(ind", "<na>"}

# What spreadsheets show for a failed formula. These start like a comment, but are cells.
ERROR_CELL = re.compile(r"#(n/a|nv\b|div/0!|[a-z]{3,6}[!?](?!\s*[a-z]))", re.IGNORECASE)

_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*(?<!,))?|[.,]\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_CLOCK = re.compile(
    r"(?:(?:(?P<y>\d{4})[-/](?P<m>\d\d?)[-/](?P<d>\d\d?)|(?P<d2>\d\d?)\.(?P<m2>\d\d?)\.(?P<y2>\d{4}))[t_/ ]+)?"
    r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(?:z|utc|([-+])(\d\d):?(\d\d)?)?"
)


def _bare(cell: str) -> str:
    """Returns the cell without padding, and without the brackets of a printed list or of URScript's p[...]."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate({0x2212: "-", 0x2013: "-", 0xFEFF: None, 0x200B: None})
    cell = cell.strip().lower().removeprefix("p[").strip("[]()'\" ")
    return f"-{cell[:-1]}" if cell.endswith("-") and cell[0].isdigit() else cell


def is_missing(cell: str) -> bool:
    cell = _bare(cell)
    return cell in MISSING or bool(ERROR_CELL.fullmatch(cell))


def is_number(cell: str) -> bool:
    cell = _bare(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(_bare(cell)))


def number(cell: str, decimal: str, stated: bool = False, flag: str = "") -> float:
    """Returns the cell's value, or NaN for a missing one.

    `decimal` is the table's usual mark, `stated` says that the user gave it, and `flag` is the option that does.
    """
    if is_missing(cell) or _bare(cell).lstrip("+-") in ("inf", "infinity"):
        return math.nan
    if re.fullmatch(r"\([\d.,' ]+\)", cell.strip()):
        raise ValueError("is in parentheses, as spreadsheets may show negative numbers; save it with a minus sign")
    cell = _bare(cell)
    plain, grouped = _PLAIN.fullmatch(cell), _GROUPED.fullmatch(cell)
    if plain and (not grouped or decimal in cell):
        return float(cell.replace(",", "."))
    if not grouped:
        raise ValueError("is not a number")
    if plain and not stated:
        raise ValueError(
            f"has the other decimal mark or a thousands separator; pass {flag} decimal-point or decimal-comma"
        )
    return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")


def clock_s(cell: str) -> float:
    """Returns seconds since 1970 for a date, in UTC unless it names a zone, or since midnight for a time alone."""
    if is_missing(cell):
        return math.nan
    match = _CLOCK.fullmatch(_bare(cell))
    if not match:
        raise ValueError("is not a time such as 2025-03-01T14:30:05.250")
    hours, minutes, seconds, sign, zone_hours, zone_minutes = match.groups()[6:]
    whole = int(hours) * 3600.0 + int(minutes) * 60
    if sign:
        whole -= int(f"{sign}1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60)
    if match["y"] or match["y2"]:
        year, month, day = (int(match[part] or match[f"{part}2"]) for part in "ymd")
        try:
            whole += datetime(year, month, day, tzinfo=timezone.utc).timestamp()
        except ValueError:
            raise ValueError("is not a date") from None
    return whole + float(seconds.replace(",", "."))
