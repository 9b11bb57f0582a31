"""The stamps that files are named by."""

import re
from collections.abc import Sequence
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from handeye_gan.geometry.se3 import Array

_FRACTION = r"(?:(?P<mark>[._-]?)(?P<fraction>\d+))?"
# A date and a time of day, seconds since 1970 in the years 2001 to 2096, or any seconds with decimals.
_DATE = re.compile(rf"(?<!\d)(20\d\d)\D?([01]\d)\D?([0-3]\d)\D?([0-2]\d)\D?([0-5]\d)\D?([0-5]\d){_FRACTION}")
_EPOCH = re.compile(rf"(?<!\d)([1-3]\d{{9}}){_FRACTION}")
_DECIMAL = re.compile(r"(\d{1,9})(?P<mark>\.)(?P<fraction>\d+)")


def stamps_in_names(files: Sequence[Path]) -> Array | None:
    """Returns each file's time in seconds, or None unless each name holds another. A frame's number is no time."""
    for pattern in (_DATE, _EPOCH, _DECIMAL):
        found = [match for file in files if (match := pattern.search(file.stem))]
        if len(found) == len(files):
            try:
                whole_s = [_whole_s(match.groups()[:-2]) for match in found]
            except ValueError:  # no such date
                continue
            # Seconds that never change are a serial number or the run's start, with a frame's number behind them.
            stamps_s = np.add(whole_s, _fractions_s(found))
            return stamps_s if len(set(whole_s)) > 1 and len(set(stamps_s)) == len(files) else None
    return None


def _whole_s(parts: Sequence[str]) -> float:
    if len(parts) == 1:
        return int(parts[0])
    return datetime.strptime("".join(parts), "%Y%m%d%H%M%S").replace(tzinfo=timezone.utc).timestamp()


def _fractions_s(found: Sequence[re.Match[str]]) -> list[float]:
    """Returns what follows the seconds: decimals, or a count of ms, µs or ns, which may lack its leading zeros."""
    digits = [match["fraction"] or "0" for match in found]
    width = max(map(len, digits))
    is_padded = any(len(each) > 1 and each.startswith("0") for each in digits)
    if found[0]["mark"] == "." and (is_padded or width != 9):  # no float prints nine decimals
        return [float(f"0.{each}") for each in digits]
    return [int(each) / 10**width if width in (3, 6, 9) else 0 for each in digits]
