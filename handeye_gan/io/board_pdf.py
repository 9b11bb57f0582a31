"""A board as a true-scale PDF, with a ruler to check the print."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.board import LAYOUTS, Board
from handeye_gan.vision.grids import ARRANGEMENTS, CircleGrid, MarkerGrid
from handeye_gan.vision.pattern import ink, marker_ink
from handeye_gan.vision.tags import Marker

# Landscape, in the order in which they are tried.
PAPERS_MM = {
    "a4": (297.0, 210.0),
    "a3": (420.0, 297.0),
    "a2": (594.0, 420.0),
    "a1": (841.0, 594.0),
    "a0": (1189.0, 841.0),
    "letter": (279.4, 215.9),
    "tabloid": (431.8, 279.4),
}
RULER_MM = 100
CREATOR = "handeye_gan board"
Printable = Board | Marker | CircleGrid | MarkerGrid

_RADIUS = 0.3  # of the step between a grid's nearest circles
_CIRCLE_SIDES = 128
_QUIET = 0.15  # of a marker's side: the white around it that a detector needs
_MARGIN_MM = 8.0
_FOOTER_MM = 18.0  # below the margin: white space, the ruler and the caption


def choose_paper(board: Printable, paper: str | None = None) -> str:
    """Returns the given paper if the board fits on it, or by default the smallest A size on which it does."""
    if paper is not None and paper not in PAPERS_MM:
        raise InputError(f"the paper is {paper[:40]!r}; expected one of {', '.join(PAPERS_MM)}")
    fitting = [name for name in PAPERS_MM if _page_mm(board, name) is not None]
    if fitting and paper in (None, *fitting):
        return paper or fitting[0]
    width, height = _pattern_mm(board)
    advice = f"use {fitting[0]} paper or smaller squares" if fitting else "use smaller squares"
    raise InputError(f"the board is {width:g} by {height:g} mm and does not fit on {paper or 'a0'}; {advice}")


def board_pdf(board: Printable, paper: str | None = None) -> bytes:
    page = _page_mm(board, choose_paper(board, paper))
    assert page is not None
    figure = Figure(figsize=tuple(page / 25.4))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, page[0]), ylim=(page[1], 0))  # millimetres from the top left
    axes.set_axis_off()

    polygons = _polygons_mm(board)
    polygons += (page - [0, _FOOTER_MM] - polygons.min((0, 1)) - polygons.max((0, 1))) / 2
    # One path with no stroke: separate fills leave seams in a marker, and a stroke would widen the squares.
    outline = Outline.make_compound_path_from_polys(polygons)
    axes.add_patch(PathPatch(outline, facecolor="black", edgecolor="none", linewidth=0, snap=False))
    _draw_footer(axes, board, page)

    file = io.BytesIO()
    # The explicit box overrides a matplotlibrc that crops pages.
    metadata = {"CreationDate": None, "Creator": CREATOR}
    figure.savefig(file, format="pdf", bbox_inches=figure.bbox_inches, facecolor="white", metadata=metadata)
    return file.getvalue()


def _polygons_mm(board: Printable) -> Array:
    """Returns everything dark, as (n, corners, 2) outlines."""
    if isinstance(board, CircleGrid):
        angles, step = np.linspace(0, 2 * np.pi, _CIRCLE_SIDES, endpoint=False), np.hypot(1, board.is_staggered)
        ring = _RADIUS * step * board.square_m * np.c_[np.cos(angles), np.sin(angles)]
        return 1e3 * (board.points[:, None, :2] + ring)
    rectangles = (
        ink(board) if isinstance(board, Board) else marker_ink(board, board.points[::4, :2] / board.square_m, 1)
    )
    return 1e3 * board.square_m * rectangles[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 4, 2)


def _pattern_mm(board: Printable) -> Array:
    if isinstance(board, Board):
        return np.array([board.columns + 1, board.rows + 1]) * board.square_m * 1e3
    return np.ptp(_polygons_mm(board), (0, 1)) + 2 * _QUIET * board.square_m * 1e3


def _page_mm(board: Printable, paper: str) -> Array | None:
    needed = _pattern_mm(board) + 2 * _MARGIN_MM + [0, _FOOTER_MM]
    pages = np.array([PAPERS_MM[paper], PAPERS_MM[paper][::-1]])
    return next((page for page in pages if (needed <= page + 1e-6).all()), None)


def _draw_footer(axes: Axes, board: Printable, page: Array) -> None:
    middle, base = page[0] / 2, page[1] - _MARGIN_MM - 7
    marks = np.arange(RULER_MM + 1)
    lengths = np.select([marks % 10 == 0, marks % 5 == 0], [3.5, 2.5], 1.5)
    axes.vlines(middle - RULER_MM / 2 + marks, base - lengths, base, colors="black", linewidth=0.4, snap=False)
    caption = f"Print at actual size (100%). The ruler must measure {RULER_MM} mm.\n{_flags(board)}"
    axes.text(middle, base + 1, caption, ha="center", va="top", fontsize=7, color="black")


def _flags(board: Printable) -> str:
    if isinstance(board, CircleGrid):
        return f"--board {board.size} --square {board.square_m:g} --circles {ARRANGEMENTS[board.is_staggered]}"
    ids = f"--dictionary {board.dictionary} --marker-id {board.number}"
    if not isinstance(board, Board):
        grid = f"--marker-grid {board.size} --gap {board.gap_m:g} " if isinstance(board, MarkerGrid) else ""
        return f"{grid}--marker {board.square_m:g} {ids}"
    flags = f"--board {board.size} --square {board.square_m:g}"
    flags += f" --marker {board.marker_m:g} {ids.removesuffix(' --marker-id 0')}" if board.is_charuco else ""
    return flags + f" --charuco-layout {board.layout or LAYOUTS[0]}" * board.has_two_layouts
