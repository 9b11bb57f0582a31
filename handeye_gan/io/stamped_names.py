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
_DECIMAL = re.compile(r"(?<!\d)(?<!\d\.)(\d{1,9})(?P<mark>\.)(?P<fraction>\d+)(?!\.?\d)")


def stamps_in_names(files: Sequence[Path]) -> Array | None:
    """Returns each file's time in seconds, or None unless each name holds another. A frame's number is no time."""
    for pattern in (_DATE, _EPOCH, _DECIMAL):
        found = [match for file in files if (match := pattern.search(file.stem))]
        if len(found) == len(files):
            try:
                whole_s = [_whole_s(match.groups()[:-2]) for match in found]
            except ValueError:  # no such date
                continue
            stamps_s, prefixes = np.add(whole_s, _fractions_s(found)), {each.string[: each.start()] for each in found}
            # Behind a frame's number or the minutes, decimals that rise and fall are no stamps.
            is_time = pattern is not _DECIMAL or len(prefixes) == 1 or (np.diff(stamps_s) > 0).all()
            # Seconds that never change are a serial number or the run's start.
            if is_time and len(set(whole_s)) > 1 and len(set(stamps_s)) == len(files):
                return stamps_s
    return None


def _whole_s(parts: Sequence[str]) -> float:
    if len(parts) == 1:
        return int(parts[0])
    return datetime.strptime("".join(parts), "%Y%m%d%H%M%S").replace(tzinfo=timezone.utc).timestamp()


def _fractions_s(found: Sequence[re.Match[str]]) -> list[float]:
    """Returns what follows the seconds: decimals, or a count of ms, µs or ns, which may lack its leading zeros."""
    digits = [match["fraction"] or "0" for match in found]
    width, counts = max(map(len, digits)), list(map(int, digits))
    is_count = width in (3, 6, 9)
    # Python prints a float with neither nine decimals nor a zero at its end.
    is_float = width != 9 and not any(re.fullmatch(r"\d+0", each) for each in digits)
    if found[0]["mark"] == "." and (is_float or not is_count or any(re.match(r"0\d", each) for each in digits)):
        return [float(f"0.{each}") for each in digits]
    is_frame_number = (np.diff(counts) == 1).all()
    return [count / 10**width if is_count and not is_frame_number else 0 for count in counts]
