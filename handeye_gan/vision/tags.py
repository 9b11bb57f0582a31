"""Targets that are made of square markers alone. Their z axis faces the camera, as in ArUco and Kalibr."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.board import Board, check_ids, check_length, dictionary_name, dictionary_size
from handeye_gan.vision.grids import CircleGrid, MarkerGrid

CLOCKWISE = np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]) / 2  # from a marker's own top left


@dataclass(frozen=True)
class Marker:
    """An ArUco or AprilTag marker whose origin is its centre, with x to the right and y up as OpenCV draws it.

    OpenCV draws AprilTags upside down, so this frame is half a turn about z from apriltag_ros's.
    """

    square_m: float  # the side of the black square
    dictionary: str
    number: int

    warning = ""

    def __post_init__(self) -> None:
        check_length(self.square_m, "marker length")
        object.__setattr__(self, "dictionary", dictionary_name(self.dictionary))
        check_ids(self.number, 1, self.dictionary)

    @property
    def points(self) -> Array:
        return CLOCKWISE * self.square_m

    @property
    def centre(self) -> Array:
        return np.zeros(3)

    @property
    def hint(self) -> str:
        return f"check that it is number {self.number} of {self.dictionary}, and has a white margin"


@dataclass(frozen=True)
class AprilGrid:
    """A Kalibr grid whose origin is the outer corner of tag 0. Its ids run along x, and then up along y."""

    columns: int
    rows: int
    square_m: float  # the side of a tag
    spacing: float  # between tags, as a share of that

    dictionary = "DICT_APRILTAG_36H11"
    warning = ""

    def __post_init__(self) -> None:
        check_length(self.square_m, "marker length")
        most = dictionary_size(self.dictionary)
        if min(self.columns, self.rows) < 2 or self.columns * self.rows > most or not 0 < self.spacing <= 1:
            raise InputError(
                f"the grid is {self.columns}x{self.rows} with a spacing of {self.spacing:g}; expected at least 2 tags "
                f"a side, at most {most} in all, and a spacing above 0 and up to 1"
            )

    @property
    def points(self) -> Array:
        """Returns four corners for each tag, clockwise from its top left."""
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        centres = np.c_[column, row, 0 * row] * (1 + self.spacing) + [0.5, 0.5, 0]
        return (centres[:, None] + CLOCKWISE).reshape(-1, 3) * self.square_m

    @property
    def centre(self) -> Array:
        return self.points.mean(0)

    @property
    def hint(self) -> str:
        return "check that it is Kalibr's print of 36h11 tags, with borders two bits wide, and sharp enough to read"


Target = Board | Marker | AprilGrid | CircleGrid | MarkerGrid
