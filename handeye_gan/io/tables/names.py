"""One column's name, taken apart."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from handeye_gan.io.tables.options import METRES, PER_SECOND, RADIANS

_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "inch": "in inches",
    "rad": "radian radians",
    "deg": "degree degrees grad",
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "usec micros microsecond microseconds",
    "ns": "nsec nsecs nanos nanosec nanosecs nanosecond nanoseconds",
}
UNITS = {word: unit for unit in (*METRES, *RADIANS, *PER_SECOND) for word in (unit, *_SPELLINGS[unit].split())}
TIME_WORDS = {"t", "ts", "time", "times", "timestamp", "timestamps", "stamp", "datetime", "zeit", "zeitstempel"}

_COMPACT = re.compile(r"([pqrt]|pos|position|trans|translation|rot|rotation|quat|quaternion|ori|orientation)([xyzw])")


class Name(NamedTuple):
    """A column's name: `pose.position.x [mm]` has three words and the unit mm. An unknown unit stays as written."""

    words: tuple[str, ...]
    unit: str

    @property
    def is_time(self) -> bool:
        if not self.words:
            return self.unit in PER_SECOND
        return self.words[-1] in TIME_WORDS or self.words[0] in TIME_WORDS - {"t"} and self.words[-1] == "utc"

    @property
    def is_known(self) -> bool:
        return self.is_time or bool(self.words) and self.words[-1] in ("x", "y", "z", "w", "roll", "pitch", "yaw")


def named_by(labels: Sequence[str], key: str, enough: int = 1) -> list[bool]:
    """Returns which labels start with the key or, if none does, which hold it as whole words.

    The key `cam` leaves out `cam_base x`, if there are `enough` labels such as `cam x`.
    """
    words = r"[./]".join(map(re.escape, re.split("[./]", key.strip("/"))))
    for start in ("^/?", r"(?<![^\W_])"):
        for end, least in ((r"(?!\w)", enough), (r"(?![^\W_])", 1)):
            if sum(found := [bool(re.search(start + words + end, label, re.I)) for label in labels]) >= least:
                return found
    return found


def parse_name(text: str) -> Name:
    text = unicodedata.normalize("NFKC", text).replace("°", " deg")
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[XYZW]\b)", " ", text).lower().replace("μ", "u")
    unit = ""
    if bracket := re.search(r"[\[(] *(?:in )?([^\d\[\]() ][^\[\]()]*?) *[\])] *$", text):
        text, unit = text[: bracket.start()], UNITS.get(bracket[1], bracket[1].strip("-"))
        if unit in ("x", "y", "z", "w"):
            text, unit = f"{text} {unit}", ""
    words = re.findall(r"[^\W\d_]+|\d+", text)
    if not unit and words and words[-1] in UNITS:
        unit = UNITS[words.pop()]
        words = words[:-1] if words[-1:] == ["in"] else words
    if words and (compact := _COMPACT.fullmatch(words[-1])):
        words[-1:] = compact.groups()
    elif len(words) == 2 and words[0] in ("x", "y", "z", "w") and not words[1].isdigit():
        words.reverse()
    return Name(tuple(words), unit)
