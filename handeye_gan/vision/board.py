"""A printed target.

Its frame has the origin on the first inner corner, x along the first count of its size, y along the second and z into
the paper. The square between the origin and its diagonal neighbour is dark, except in ChArUco's legacy layout.
"""

import re
from dataclasses import dataclass

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array

MIN_CORNERS, MAX_CORNERS = 3, 40
MIN_SQUARE_M, MAX_SQUARE_M = 0.001, 0.5
MIN_MARKER_SHARE, MAX_MARKER_SHARE = 0.3, 0.9
DEFAULT_DICTIONARY = "DICT_5X5_250"
LAYOUTS = ("current", "legacy")  # of ChArUco boards: OpenCV's from 4.6 on, and before
MARKER_COUNTS = {f"DICT_{bits}X{bits}_{count}": count for bits in (4, 5, 6, 7) for count in (50, 100, 250, 1000)} | {
    "DICT_ARUCO_ORIGINAL": 1024,
    "DICT_APRILTAG_16H5": 30,
    "DICT_APRILTAG_25H9": 35,
    "DICT_APRILTAG_36H10": 2320,
    "DICT_APRILTAG_36H11": 587,
}


def dictionary_name(text: str) -> str:
    return "DICT_" + text.strip().upper().removeprefix("DICT_")


def dictionary_size(name: str) -> int:
    if name not in MARKER_COUNTS:
        raise InputError(f"the dictionary is {name[:40]!r}; expected one of {', '.join(MARKER_COUNTS)}")
    return MARKER_COUNTS[name]


def check_ids(first: int, count: int, dictionary: str) -> None:
    if not 0 <= first <= (available := dictionary_size(dictionary)) - count:
        raise InputError(
            f"the target needs {count} marker{'s' * (count > 1)} from the id {first} on, but {dictionary} holds 0 to "
            f"{available - 1}; choose other ids or a larger dictionary"
        )


def check_length(length_m: float, what: str) -> None:
    if not MIN_SQUARE_M <= length_m <= MAX_SQUARE_M:
        raise InputError(
            f"the {what} is {length_m:g}; expected {MIN_SQUARE_M} to {MAX_SQUARE_M} metres (25 mm is 0.025)"
        )


def counts_in(size: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,4})\s*[xX×]\s*(\d{1,4})\s*", size)):
        raise InputError(
            f"the size is {size[:40]!r}; expected two counts of inner corners, circles or markers, as in 9x6"
        )
    return int(match[1]), int(match[2])


@dataclass(frozen=True)
class Board:
    """A checkerboard of `columns` by `rows` inner corners, or a ChArUco board if `marker_m` is positive."""

    columns: int
    rows: int
    square_m: float
    marker_m: float = 0.0
    dictionary: str = DEFAULT_DICTIONARY
    layout: str = ""  # empty if nobody has stated it
    number: int = 0  # the first marker's id

    @classmethod
    def parse(
        cls, size: str, square_m: float, marker_m: float = 0.0, dictionary: str = DEFAULT_DICTIONARY, layout: str = ""
    ) -> "Board":
        return cls(*counts_in(size), float(square_m), float(marker_m), dictionary_name(dictionary), layout)

    def __post_init__(self) -> None:
        if not all(MIN_CORNERS <= count <= MAX_CORNERS for count in (self.columns, self.rows)):
            raise InputError(f"the board is {self.size}; expected {MIN_CORNERS} to {MAX_CORNERS} inner corners a side")
        check_length(self.square_m, "square length")
        if self.is_charuco:
            self._check_markers()

    def _check_markers(self) -> None:
        if not MIN_MARKER_SHARE - 1e-9 <= self.marker_m / self.square_m <= MAX_MARKER_SHARE + 1e-9:
            raise InputError(
                f"the marker length is {self.marker_m:g}; expected {MIN_MARKER_SHARE * self.square_m:g} to "
                f"{MAX_MARKER_SHARE * self.square_m:g} metres for this square, or 0 for a plain checkerboard"
            )
        if self.layout not in ("", *LAYOUTS):
            raise InputError(f"the ChArUco layout is {self.layout[:40]!r}; expected {' or '.join(LAYOUTS)}")
        check_ids(self.number, self.marker_count, self.dictionary)

    @property
    def size(self) -> str:
        return f"{self.columns}x{self.rows}"

    @property
    def is_charuco(self) -> bool:
        return self.marker_m != 0

    @property
    def marker_count(self) -> int:
        return (self.columns + 1) * (self.rows + 1) // 2

    @property
    def has_two_layouts(self) -> bool:
        """Returns whether it has an even number of rows of squares, which OpenCV before 4.6 starts on a light one."""
        return self.is_charuco and self.rows % 2 == 1

    @property
    def symmetric(self) -> bool:
        """Returns whether it looks the same after a half turn about `centre`."""
        return not self.is_charuco and (self.columns + self.rows) % 2 == 0

    @property
    def warning(self) -> str:
        if not self.symmetric:
            return ""
        return (
            f"a {self.size} checkerboard looks the same after a half turn, so its origin can jump between corners; "
            "a board with one odd and one even count, such as 9x6, or a ChArUco board avoids this"
        )

    @property
    def hint(self) -> str:
        """Returns what to check when nothing is found."""
        count = (
            f"check that {self.size} counts inner corners, not squares "
            f"(the board should have {self.columns + 1} by {self.rows + 1} squares)"
        )
        if self.is_charuco:
            return f"{count}, and that its markers are sharp, from {self.dictionary}, with ids from {self.number}"
        return f"{count}, and that all of it is in view, in focus and free of glare"

    @property
    def centre(self) -> Array:
        return np.array([self.columns - 1, self.rows - 1, 0]) * self.square_m / 2

    @property
    def points(self) -> Array:
        """Returns the (rows · columns, 3) inner corners, row by row."""
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        return np.stack([column, row, np.zeros_like(row)], -1) * self.square_m
