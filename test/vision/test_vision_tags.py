"""One marker and Kalibr's AprilGrid, drawn from their own definitions."""

import shutil
import subprocess

import cv2
import numpy as np
import pytest

from handeye_gan.cli.main import main
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.io.targets import read_aprilgrid
from handeye_gan.vision.detector import Detector
from handeye_gan.vision.markers import marker_cells
from handeye_gan.vision.tags import AprilGrid, Marker

LENS = Intrinsics(960, 720, [900, 0, 480, 0, 900, 360, 0, 0, 1], [])
POSE = se3.from_rotvec_xyz([0.3, -0.25, 0.4, 0.01, -0.02, 0.5]) @ se3.from_rotvec_xyz([np.pi, 0, 0, 0, 0, 0])
TAG_0 = 0xD5D628584  # of the family 36h11: a set bit is white, from the top left


def photograph(dark, cell_m, top_left, T):
    """`dark` is a grid of cells whose rows run down the target's y."""
    fine = np.kron(np.where(dark, 30, 220), np.ones((8, 8))).astype(np.float32)
    to_target = np.array(
        [[cell_m / 8, 0, top_left[0] + cell_m / 16], [0, -cell_m / 8, top_left[1] - cell_m / 16], [0, 0, 1]]
    )
    H = np.array([[3, 0, 1], [0, 3, 1], [0, 0, 1]]) @ LENS.K @ T[:3, [0, 1, 3]] @ to_target
    large = cv2.warpPerspective(fine, H, (3 * 960, 3 * 720), borderValue=220)
    return cv2.GaussianBlur(cv2.resize(large, (960, 720), interpolation=cv2.INTER_AREA), (0, 0), 0.8).astype(np.uint8)


def assert_found(target, gray, T, deg, mm):
    off_deg, off_mm = se3.distance_deg_mm(Detector(target).detect(gray, LENS).T_camera_target, T)
    assert off_deg < deg and off_mm < mm, (off_deg, off_mm)


@pytest.mark.parametrize("dictionary", ["DICT_4X4_50", "apriltag_36h11"])
def test_one_marker(dictionary):
    marker = Marker(0.1, dictionary, 7)
    (cells,) = marker_cells(marker.dictionary, [7])
    gray = photograph(cells, 0.1 / len(cells), (-0.05, 0.05), POSE)
    assert_found(marker, gray, POSE, 0.1, 0.2)
    assert "marker(s) [7]" in Detector(Marker(0.1, dictionary, 8)).detect(gray, LENS).reason


def test_an_official_apriltag_has_its_frame_half_a_turn_from_apriltag_ross():
    bits = np.array(list(f"{TAG_0:036b}"), int).reshape(6, 6)
    gray = photograph(np.pad(bits == 0, 1, constant_values=True), 0.1 / 8, (-0.05, 0.05), POSE)
    assert_found(Marker(0.1, "apriltag_36h11", 0), gray, POSE @ se3.from_rotvec_xyz([0, 0, np.pi, 0, 0, 0]), 0.1, 0.2)


def test_an_aprilgrid_as_kalibr_prints_it():
    tags = marker_cells(AprilGrid.dictionary, range(12))[:, -2:0:-1, -2:0:-1]
    assert int("".join(map(str, (~tags[0]).ravel().astype(int))), 2) == TAG_0
    dark = np.zeros((3 * 13 + 3, 4 * 13 + 3), bool)
    for y, x in np.ndindex(4, 5):
        dark[13 * y : 13 * y + 3, 13 * x : 13 * x + 3] = True
    for number, tag in enumerate(tags):
        y, x = 13 * (2 - number // 4) + 3, 13 * (number % 4) + 3
        dark[y : y + 10, x : x + 10] = np.pad(tag, 2, constant_values=True)
    grid = AprilGrid(4, 3, 0.04, 0.3)
    T = POSE @ se3.from_parts(np.eye(3), -grid.centre)
    gray = photograph(dark, 0.004, (-0.012, 0.156), T)
    assert_found(grid, gray, T, 0.1, 0.3)
    assert len(Detector(grid).detect(gray, LENS).corners) == 48


def test_kalibrs_file(tmp_path):
    text = "target_type: 'aprilgrid' #gridtype\ntagCols: 6\ntagRows: 5\ntagSize: 0.088\ntagSpacing: 0.3\n"
    (path := tmp_path / "april.yaml").write_text(text)
    assert read_aprilgrid(path) == AprilGrid(6, 5, 0.088, 0.3)
    for old, new, words in (
        ("0.088", "88", "metres"),
        ("tagRows", "rows", "tagRows is None"),
        ("'aprilgrid'", "x", "Kalibr"),
    ):
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=words):
            read_aprilgrid(path)


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="pdftoppm is missing")
def test_the_printed_marker_has_its_size(tmp_path):
    assert (
        main(
            [
                "board",
                "--marker",
                "0.1",
                "--dictionary",
                "DICT_APRILTAG_36h11",
                "--marker-id",
                "7",
                "-o",
                str(tmp_path / "m.pdf"),
            ]
        )
        == 0
    )
    subprocess.run(["pdftoppm", "-r", "127", "-gray", "-singlefile", "m.pdf", "m"], cwd=tmp_path, check=True)
    gray = cv2.imread(str(tmp_path / "m.pgm"), cv2.IMREAD_GRAYSCALE)
    corners = Detector(Marker(0.1, "apriltag_36h11", 7)).detect(gray, Intrinsics(*gray.shape[::-1], LENS.K, [])).corners
    np.testing.assert_allclose(np.linalg.norm(corners - np.roll(corners, 1, 0), axis=1), 500, atol=1.5)
