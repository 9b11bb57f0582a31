"""What a user can say about a table that the file itself does not."""

import math
import re
from dataclasses import dataclass

from handeye_gan.errors import InputError, option
from handeye_gan.geometry.angles import EULER

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "inch": 0.0254}
RADIANS = {"rad": 1.0, "deg": math.pi / 180}
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
ROTATIONS = ("xyzw", "wxyz", "rotvec", *EULER, "row-major", "column-major")
DECIMALS = {"decimal-point": ".", "decimal-comma": ","}
LEAST_COLUMNS = 4  # x, y, z and one angle; fewer unknown words are misspelt settings

_WORDS = {
    "length": METRES,
    "angle": RADIANS,
    "time": PER_SECOND,
    "rotation": ROTATIONS,
    "decimal": DECIMALS,
    "direction": ("as-written", "inverse"),
}


@dataclass(frozen=True)
class TableOptions:
    """A set of settings that override the file. An empty one is left to the file."""

    length: str = ""
    angle: str = ""
    time: str = ""
    rotation: str = ""
    decimal: str = ""
    columns: tuple[str, ...] = ()
    name: str = "format"  # of the option that gave the settings, such as robot_format
    key: str = ""  # picks among arrays, among columns that start alike, or among series of files
    side: str = ""  # "robot" or "camera", where one file holds both
    direction: str = ""  # "inverse" inverts every pose; "as-written" overrules a name such as base2gripper

    @property
    def flag(self) -> str:
        """Returns the option's name as a message gives it."""
        return option(self.name)

    @property
    def key_flag(self) -> str:
        return option(self.name.replace("format", "key"))

    @classmethod
    def parse(cls, text: str, name: str = "format") -> "TableOptions":
        """Returns the settings in words such as `mm,deg,rpy`. Any other words name the columns, in order."""
        settings: dict[str, str] = {}
        columns = []
        for word in re.findall(r"[^,\s]+", text.replace("µ", "u").replace("μ", "u")):
            if not re.fullmatch("[xyzXYZ]{3}", word):  # an Euler order's case counts
                word = word.lower()
            kind = next((kind for kind, words in _WORDS.items() if word in words), None)
            if kind is None:
                columns.append(word)
            elif settings.setdefault(kind, word) != word:
                raise InputError(f"{option(name)} has both {settings[kind]} and {word}; give one of them")
        if 0 < len(columns) < LEAST_COLUMNS:
            known = "; ".join(", ".join(w for w in words if EULER.get(w) != w) for words in _WORDS.values())
            raise InputError(
                f"{option(name)} does not know {columns[0]!r}. It takes {known}; an Euler order such as XYZ; "
                "or a name for every column, as in t,_,x,y,z,qx,qy,qz,qw"
            )
        return cls(columns=tuple(columns), name=name, **settings)
