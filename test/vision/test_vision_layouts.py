"""ChArUco's two layouts, which look alike where the board's edge is hidden."""

import json

import cv2
import numpy as np
import pytest

from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.io.photographs import LensFile, read_photographs
from handeye_gan.vision.board import LAYOUTS, Board
from handeye_gan.vision.detector import Detector
from handeye_gan.vision.layout import LayoutVotes, settled_together

BOARD = Board(8, 5, 0.035, 0.025)
LENS = Intrinsics(730, 520, [600, 0, 119.5, 0, 600, 119.5, 0, 0, 1], [])  # looks straight at the first corner
FLAGS = ["--board", "8x5", "--square", "0.035", "--marker", "0.025"]

pytestmark = pytest.mark.skipif(
    not hasattr(getattr(cv2.aruco, "CharucoBoard", None), "setLegacyPattern"),
    reason="OpenCV draws both layouts from version 4.8",
)


def drawn(layout, hidden=False):
    """By OpenCV. What is hidden is the one column that tells this layout from the other."""
    theirs = cv2.aruco.CharucoBoard((9, 6), 0.035, 0.025, cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_5X5_250))
    theirs.setLegacyPattern(layout == "legacy")
    gray = theirs.generateImage((730, 520), marginSize=50)
    if hidden:
        gray[:, slice(600, None) if layout == "legacy" else slice(0, 130)] = 128
    return cv2.GaussianBlur(gray, (0, 0), 0.8)


def seen(layout, hidden=False):
    return Detector(BOARD).detect(drawn(layout, hidden), LENS)


def is_right(detection):
    return se3.distance_deg_mm(detection.T_camera_target, se3.from_parts(np.eye(3), [0, 0, 0.3]))[1] < 1


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_view_that_cannot_tell_waits_for_one_that_can(layout):
    part, whole = seen(layout, hidden=True), seen(layout)
    (alone,) = settled_together(BOARD, [part])
    assert part.guess is None and alone.guess is None and "--charuco-layout" in alone.reason
    assert all(map(is_right, settled_together(BOARD, [part, whole, part])))
    assert all(map(is_right, settled_together(Board(8, 5, 0.035, 0.025, layout=layout), [part])))


def test_a_wrongly_stated_layout_gives_no_pose():
    views = settled_together(Board(8, 5, 0.035, 0.025, layout="current"), [seen("legacy", True), seen("legacy")])
    assert all(view.guess is None and "has the legacy layout" in view.reason for view in views)


def test_a_second_board_is_outvoted_and_a_change_of_board_is_followed():
    legacy, current = seen("legacy"), seen("current")
    assert [view.guess is None for view in settled_together(BOARD, [legacy, current, legacy])] == [False, True, False]
    assert all(view.guess is None for view in settled_together(BOARD, [legacy, current], pytest.fail))
    votes, layouts = LayoutVotes(BOARD, memory=3), []
    for view in [legacy] * 9 + [current] * 2:
        votes.add(view)
        layouts.append(votes.layout)
    assert layouts == ["legacy"] * 10 + ["current"]


def test_the_commands_settle_it_over_all_files(tmp_path, capsys):
    (lens := tmp_path / "lens.json").write_text(json.dumps(LENS.as_dict()))
    files = [tmp_path / name for name in ("part.png", "whole.png")]
    for file in files:
        cv2.imwrite(str(file), drawn("legacy", hidden=file.stem == "part"))
    detect = ["detect", "--intrinsics", str(lens), *FLAGS]
    assert main([*detect, str(files[0])]) == 2 and "--charuco-layout" in capsys.readouterr().err
    for more in ([str(files[1])], ["--charuco-layout", "legacy"]):
        assert main([*detect, str(files[0]), *more]) == 0
        np.testing.assert_allclose(
            np.fromstring(capsys.readouterr().out.split()[1], sep=",")[:3], [0, 0, 0.3], atol=1e-3
        )
    stream = read_photographs(files, BOARD, LensFile(lens), pytest.fail, lambda *_: None)
    np.testing.assert_allclose(stream.xyz_xyzw[:, :3], [[0, 0, 0.3]] * 2, atol=1e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_we_print_either_layout_as_opencv_draws_it(view, camera, layout):
    gray, _ = view(Board(8, 5, 0.035, 0.025, layout=layout))
    assert Detector(BOARD).detect(gray, camera).layout == seen(layout).layout == layout
