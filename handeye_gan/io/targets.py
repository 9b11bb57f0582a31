"""The target that flags or parameters describe."""

from dataclasses import replace
from pathlib import Path

from handeye_gan.errors import InputError
from handeye_gan.io.text import read_yaml
from handeye_gan.vision.board import DEFAULT_DICTIONARY, Board, counts_in
from handeye_gan.vision.grids import ARRANGEMENTS, CircleGrid, MarkerGrid
from handeye_gan.vision.tags import AprilGrid, Marker, Target


def target_from(
    *,
    board: str = "",
    square: float = 0,
    marker: float = 0,
    dictionary: str = DEFAULT_DICTIONARY,
    marker_id: int = 0,
    aprilgrid: Path | str = "",
    charuco_layout: str = "",
    circles: str = "",
    marker_grid: str = "",
    gap: float = 0,
) -> Target | None:
    """Returns the target that these values describe, or None if they describe none. Lengths are in metres."""
    if aprilgrid and (board or marker or circles or marker_grid):
        raise InputError("an AprilGrid's file describes it whole; give no board or marker beside it")
    if charuco_layout and not (board and marker):
        raise InputError("a ChArUco layout needs a ChArUco board: give its size and its markers' side too")
    if (marker_grid or gap) and (board or square or circles or not (marker_grid and marker and gap)):
        raise InputError("a grid of markers needs its size, a marker's side and the gap, and no board or square")
    if circles and (marker or circles not in ARRANGEMENTS):
        raise InputError(f"circles are {' or '.join(ARRANGEMENTS)}, and have no markers")
    if aprilgrid:
        return read_aprilgrid(str(aprilgrid))
    if marker_grid:
        return MarkerGrid(*counts_in(marker_grid), marker, gap, dictionary, marker_id)
    if not (board and square):
        return Marker(marker, dictionary, marker_id) if marker and not (board or square) else None
    if circles:
        return CircleGrid(*counts_in(board), square, circles == "asymmetric")
    return replace(Board.parse(board, square, marker, dictionary, charuco_layout), number=marker_id if marker else 0)


def read_aprilgrid(path: str) -> AprilGrid:
    """Returns the grid in Kalibr's target YAML."""
    content = read_yaml(path)
    if not isinstance(content, dict) or content.get("target_type") != "aprilgrid":
        raise InputError(f"{path} is not Kalibr's description of an AprilGrid: it lacks `target_type: aprilgrid`")
    values = []
    for key, kinds in (("tagCols", [int]), ("tagRows", [int]), ("tagSize", [int, float]), ("tagSpacing", [int, float])):
        if type(content.get(key)) not in kinds:
            expected = "a number" if float in kinds else "a whole number"
            raise InputError(f"{path}: {key} is {str(content.get(key))[:40]}; expected {expected}")
        values.append(content[key])
    try:
        return AprilGrid(*values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
