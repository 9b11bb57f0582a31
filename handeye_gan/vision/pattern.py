"""What is printed on a board, in units of one square in the target's frame."""

import numpy as np

from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.board import Board
from handeye_gan.vision.grids import MarkerGrid
from handeye_gan.vision.markers import marker_cells
from handeye_gan.vision.tags import Marker


def squares(board: Board, dark: bool, layout: str = "") -> Array:
    """Returns the (n, 2) top left corners of the dark or the light squares, in the order of ChArUco's ids."""
    y, x = np.mgrid[-1 : board.rows, -1 : board.columns].reshape(2, -1)
    starts_dark = not (board.has_two_layouts and (layout or board.layout) == "legacy")
    is_dark = ((x + y) % 2 == 0) == starts_dark
    return np.stack([x, y], -1)[is_dark == dark]


def ink(board: Board) -> Array:
    """Returns everything dark, as (n, 4) rectangles x0, y0, x1, y1 that do not overlap."""
    dark = squares(board, dark=True)
    rectangles = [np.hstack([dark, dark + 1.0])]
    if board.is_charuco:
        light, share = squares(board, dark=False), board.marker_m / board.square_m
        rectangles.append(marker_ink(board, light + (1 - share) / 2, share))
    return np.concatenate(rectangles)


def marker_ink(target: Board | Marker | MarkerGrid, places: Array, side: float) -> Array:
    """Returns the rectangles of `ink` for the target's markers, whose top left corners are at the (n, 2) places."""
    cells = marker_cells(target.dictionary, range(target.number, target.number + len(places)))
    (marker, y, x), cell = np.nonzero(cells), side / cells.shape[1]
    start = places[marker] + np.stack([x, y], -1) * cell
    return np.hstack([start, start + cell])
