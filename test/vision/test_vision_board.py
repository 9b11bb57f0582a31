from contextlib import suppress

import numpy as np
import pytest
from flags import options_of
from hypothesis import given
from hypothesis import strategies as st

from handeye_gan.api.reading import board_of
from handeye_gan.errors import InputError
from handeye_gan.vision.board import Board


@pytest.mark.parametrize("size", ["9x6", " 9 X 6 ", "9×6"])
def test_sizes_count_inner_corners(size):
    board = Board.parse(size, 0.02)
    assert board.points.shape == (54, 3)
    np.testing.assert_allclose(board.points[[1, 9]], [[0.02, 0, 0], [0, 0.02, 0]])
    np.testing.assert_allclose(board.centre, board.points.mean(0))
    assert "10 by 7 squares" in board.hint


@pytest.mark.parametrize(
    ("size", "marker_m", "symmetric"), [("9x6", 0, False), ("8x6", 0, True), ("7x7", 0, True), ("6x6", 0.015, False)]
)
def test_only_symmetric_boards_warn(size, marker_m, symmetric):
    board = Board.parse(size, 0.02, marker_m)
    assert board.symmetric == bool(board.warning) == symmetric


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("", 0.02), "inner corners"),
        (("9x2", 0.02), "3 to 40"),
        (("9x6", 25), "metres"),
        (("9x6", float("nan")), "square length"),
        (("9x6", 0.02, 0.02), "marker length"),
        (("9x6", 0.02, -0.01), "marker length"),
        (("9x6", 0.02, 0.015, "DICT_9X9"), "DICT_5X5_250"),
        (("12x9", 0.02, 0.015, "4x4_50"), "needs 65 markers"),
    ],
)
def test_bad_boards_name_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Board.parse(*arguments)


@given(st.text() | st.from_regex(r"\d{1,2}x\d{1,2}", fullmatch=True), st.floats() | st.just(0.02), st.floats())
def test_any_input_gives_a_board_or_an_input_error(size, square_m, marker_m):
    with suppress(InputError):
        assert np.isfinite(Board.parse(size, square_m, marker_m).points).all()


def from_flags(flags):
    return board_of(options_of(flags))


def test_flags():
    assert from_flags("") is None
    flags = "--board 9x6 --square 0.03 --marker 0.02 --dictionary 4x4_50"
    assert from_flags(flags) == Board(9, 6, 0.03, 0.02, "DICT_4X4_50")


@pytest.mark.parametrize(
    "flags", ["--board 9x6", "--marker 0.02 --square 0.03", "--board 9x6 --square 0.03 --dictionary 4x4_50"]
)
def test_half_a_board_is_refused(flags):
    with pytest.raises(InputError, match="needs"):
        from_flags(flags)
