"""Grids of circles and of markers. As on a board, x runs along the first count, y down, and z into the paper."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.board import MAX_CORNERS, MIN_CORNERS, check_ids, check_length, dictionary_name

ARRANGEMENTS = ("symmetric", "asymmetric")
MIN_GAP = 0.05  # of a marker's side. Across less white, two markers merge in the image


@dataclass(frozen=True)
class CircleGrid:
    """A grid whose origin is the first circle's centre. If `is_staggered`, it is OpenCV's asymmetric one."""

    columns: int
    rows: int
    square_m: float  # between rows. In a staggered grid, that is half the step within a row
    is_staggered: bool = False

    def __post_init__(self) -> None:
        if not all(MIN_CORNERS <= count <= MAX_CORNERS for count in (self.columns, self.rows)):
            raise InputError(f"the grid is {self.size}; expected {MIN_CORNERS} to {MAX_CORNERS} circles a side")
        check_length(self.square_m, "step between rows")

    @property
    def size(self) -> str:
        return f"{self.columns}x{self.rows}"

    @property
    def points(self) -> Array:
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        return np.c_[2 * column + row % 2 if self.is_staggered else column, row, 0 * row] * self.square_m

    @property
    def centre(self) -> Array:
        return self.points.max(0) / 2

    @property
    def warning(self) -> str:
        if self.is_staggered and self.rows % 2:
            return ""
        return (
            f"this {self.size} grid of circles looks the same after a turn, so its origin can jump between corners; "
            "an asymmetric grid with an odd number of rows, such as 4x11, avoids this"
        )

    @property
    def hint(self) -> str:
        return f"check that it has {self.rows} rows of {self.columns} circles, and that all of them are in view"


@dataclass(frozen=True)
class MarkerGrid:
    """OpenCV's GridBoard. Its origin is the first marker's top left corner, and its ids run row by row."""

    columns: int
    rows: int
    square_m: float  # the side of a marker
    gap_m: float
    dictionary: str
    number: int = 0  # the first marker's id

    warning = ""

    def __post_init__(self) -> None:
        check_length(self.square_m, "marker length")
        object.__setattr__(self, "dictionary", dictionary_name(self.dictionary))
        if min(self.columns, self.rows) < 2 or not MIN_GAP - 1e-9 <= self.gap_m / self.square_m <= 1 / MIN_GAP:
            raise InputError(
                f"the grid is {self.size} with a gap of {self.gap_m:g}; expected at least 2 markers a side, and a gap "
                f"of {MIN_GAP * self.square_m:g} to {self.square_m / MIN_GAP:g} metres"
            )
        check_ids(self.number, self.columns * self.rows, self.dictionary)

    @property
    def size(self) -> str:
        return f"{self.columns}x{self.rows}"

    @property
    def points(self) -> Array:
        """Returns four corners for each marker, clockwise from its top left."""
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]) * self.square_m
        return (np.c_[column, row, 0 * row][:, None] * (self.square_m + self.gap_m) + corners).reshape(-1, 3)

    @property
    def centre(self) -> Array:
        return self.points.mean(0)

    @property
    def hint(self) -> str:
        return f"check that each row has {self.columns} markers of {self.dictionary}, with ids from {self.number}"
