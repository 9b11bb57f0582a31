import argparse
import json
import re
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest

from handeye_gan.cli import board as board_command
from handeye_gan.cli import detect as detect_command
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.io.tables import read_table
from handeye_gan.vision.board import Board
from handeye_gan.vision.detector import Detector
from handeye_gan.vision.images import gray_from_file

FLAGS = ["--board", "9x6", "--square", 0.025]


def run(command, *arguments):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args(map(str, arguments)))


def poses_in(text, folder):
    (folder / "poses.csv").write_text(text)
    return read_table(folder / "poses.csv").xyz_xyzw


@pytest.fixture
def detect(tmp_path, camera):
    path = tmp_path / "camera.yaml"
    path.write_text(json.dumps({"width": 640, "height": 480, "k": camera.K.tolist(), "d": camera.D.tolist()}))

    def on(images):
        for name, gray in images.items():
            cv2.imwrite(str(tmp_path / name), gray)
        return run(detect_command, *(tmp_path / name for name in images), "--intrinsics", path, *FLAGS)

    return on


def test_detect_keeps_a_row_for_each_image(detect, view, tmp_path, capsys):
    gray, T = view(Board.parse("9x6", 0.025))
    assert detect({"1.png": gray * 0, "10.png": gray, "2.png": gray}) == 0
    out, err = capsys.readouterr()
    np.testing.assert_allclose(poses_in(out, tmp_path), [[np.nan] * 7, *se3.as_xyz_xyzw(np.array([T, T]))], atol=5e-4)
    assert "1.png: no board found" in err and "2 of 3" in err and "10.png comes before 2.png" in err


@pytest.mark.parametrize(("shape", "cause"), [((480, 640), "inner corners, not squares"), ((48, 64), "a.png.*64x48")])
def test_detect_prints_no_table_when_it_fails(detect, capsys, shape, cause):
    with pytest.raises(InputError, match=cause):
        detect({"a.png": np.zeros(shape, np.uint8)})
    assert capsys.readouterr().out == ""


def test_a_real_panda_sees_its_board_stand_still(data, tmp_path, capsys):
    folder = data / "franka_images"
    reference = json.loads((folder / "reference.json").read_text())
    flags = ["--board", reference["board"], "--square", reference["square_m"], "--intrinsics", folder / "camera.yaml"]
    run(detect_command, *sorted(folder.glob("*.png")), *flags)
    T_camera_target = se3.from_xyz_xyzw(poses_in(capsys.readouterr().out, tmp_path))
    T_base_hand = read_table(folder / "robot.csv").as_matrices()
    T_base_target = T_base_hand @ se3.from_xyz_xyzw(reference["camera"]) @ T_camera_target
    radians, metres = se3.distance(se3.median(T_base_target), T_base_target)
    # About twice the residual that the photographs' publisher reports.
    assert np.degrees(radians).max() < 1 and metres.max() < 0.011


@pytest.mark.parametrize(
    ("flags", "page_mm"),
    [
        (FLAGS, (297, 210)),
        ([*FLAGS, "--paper", "A3"], (420, 297)),
        (["--board", "6x9", "--square", 0.03], (297, 420)),
    ],
)
def test_the_page_fits_the_board(tmp_path, flags, page_mm):
    assert run(board_command, *flags, "-o", tmp_path / "board.pdf") == 0
    box = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) \]", (tmp_path / "board.pdf").read_bytes())
    np.testing.assert_allclose(np.array(box.groups(), float) / 72 * 25.4, page_mm, atol=0.01)


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Poppler's pdftoppm")
@pytest.mark.parametrize("marker_m", [0, 0.018])
def test_the_print_is_true_to_scale(tmp_path, marker_m):
    run(board_command, *FLAGS, "--marker", marker_m, "-o", tmp_path / "board.pdf")
    subprocess.run(["pdftoppm", "-gray", "-singlefile", "-r", "254", "board.pdf", "page"], cwd=tmp_path, check=True)
    gray = gray_from_file(tmp_path / "page.pgm")
    # At 10 pixels a millimetre, this camera sees the page from 0.3 m.
    scanner = Intrinsics(*gray.shape[::-1], [3000, 0, 1485, 0, 3000, 1050, 0, 0, 1], [])
    T = Detector(Board.parse("9x6", 0.025, marker_m)).detect(gray, scanner).T_camera_target
    np.testing.assert_allclose(T[:3, :3], np.eye(3), atol=2e-3)
    assert T[2, 3] == pytest.approx(0.3, rel=1e-3)
    ticks = np.flatnonzero(gray[1940] < 128)
    assert ticks[-1] - ticks[0] == pytest.approx(1000, abs=3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--paper", "letter", "--square", 0.03], "does not fit on letter; use a3"),
        (["--square", 0.2], "does not fit on a0"),
        (["--paper", "b5"], "expected one of"),
        (["-o", "board.png"], "ends in .pdf"),
        (["-o", "/dev/null/board.pdf"], "cannot write"),
    ],
)
def test_board_failures_name_the_cause(tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        run(board_command, *FLAGS, *flags)
    assert not list(tmp_path.iterdir())


def test_board_replaces_its_own_file_and_keeps_a_copy_of_any_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "board.pdf").write_text("the minutes")
    for _ in range(2):
        run(board_command, *FLAGS)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["board.pdf", "board.pdf.unread1"]
    assert (tmp_path / "board.pdf.unread1").read_text() == "the minutes"


def test_help_loads_nothing_heavy():
    code = "import sys, handeye_gan.cli.board, handeye_gan.cli.detect; print({'numpy', 'cv2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
