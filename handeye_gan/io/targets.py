"""The target that flags or parameters describe."""

from handeye_gan.errors import InputError
from handeye_gan.io.text import read_yaml
from handeye_gan.vision.board import DEFAULT_DICTIONARY, Board
from handeye_gan.vision.tags import AprilGrid, Marker, Target


def target_from(
    board: str, square_m: float, marker_m: float, dictionary: str, marker_id: int, aprilgrid: str, layout: str = ""
) -> Target | None:
    """Returns the target that these values describe, or None if they describe none."""
    if aprilgrid and (board or marker_m):
        raise InputError("an AprilGrid's file describes it whole; give no board or marker beside it")
    if layout and not (board and marker_m):
        raise InputError("a ChArUco layout needs a ChArUco board: give its size and its markers' side too")
    if aprilgrid:
        return read_aprilgrid(aprilgrid)
    dictionary = dictionary or DEFAULT_DICTIONARY
    if board and square_m:
        return Board.parse(board, square_m, marker_m, dictionary, layout)
    return Marker(marker_m, dictionary, marker_id) if marker_m and not (board or square_m) else None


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
