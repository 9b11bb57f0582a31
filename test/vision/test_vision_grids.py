"""Grids of circles and of markers, and ChArUco boards whose ids start anywhere."""

import re
import shutil
import subprocess

import cv2
import numpy as np
import pytest
from flags import options_of
from printed import facing, photograph
from runs import assert_good, codes

from handeye_gan import PoseStream, calibrate
from handeye_gan.api.reading import required_board
from handeye_gan.cli.main import main
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.sim.render import Renderer
from handeye_gan.vision.board import Board
from handeye_gan.vision.detector import Detector
from handeye_gan.vision.grids import CircleGrid, MarkerGrid

STAGGERED, SQUARE = CircleGrid(4, 11, 0.02, True), CircleGrid(5, 5, 0.035)
MARKERS = MarkerGrid(3, 4, 0.045, 0.01, "5x5_250", 7)


@pytest.mark.parametrize("target", [STAGGERED, MARKERS])
def test_the_pose_at_any_roll(camera, target):
    rng = np.random.default_rng(0)
    for T in (facing(target, rng, tilt_deg=55) for _ in range(5)):
        deg, mm = se3.distance_deg_mm(
            Detector(target).detect(photograph(target, camera, T, rng), camera).T_camera_target, T
        )
        assert deg < 0.05 and mm < 0.1


@pytest.mark.parametrize("target", [CircleGrid(4, 10, 0.02, True), CircleGrid(3, 4, 0.05), SQUARE])
@pytest.mark.parametrize("is_light", [False, True])
def test_a_symmetric_grid_is_found_with_x_to_the_right(camera, target, is_light):
    rng = np.random.default_rng(0)
    T = facing(target, rng, roll_deg=30)
    turned = T @ se3.from_parts(np.diag([-1.0, -1, 1]), 2 * target.centre)
    gray = photograph(target, camera, turned, rng)
    found = Detector(target).detect(255 - gray if is_light else gray, camera).T_camera_target
    assert target.warning and se3.distance_deg_mm(found, T)[1] < 0.3


def test_a_circles_centre_is_not_its_ellipses(camera):
    target, rng = CircleGrid(4, 4, 0.05), np.random.default_rng(0)
    R = se3.rotation_exp(np.array([0.7, 0, 0]))
    T = se3.from_parts(R, [0, 0, 0.33] - R @ target.centre)
    found = Detector(target).detect(photograph(target, camera, T, rng, radius=0.4), camera).sighting
    ring = 0.02 * np.exp(1j * np.linspace(0, 2 * np.pi, 200)).view(float).reshape(-1, 2)
    outline = cv2.moments(camera.project(se3.transformed(T, np.c_[ring, np.zeros(200)])).astype(np.float32))
    centres = camera.project(se3.transformed(T, target.points))
    assert abs(outline["m01"] / outline["m00"] - centres[0, 1]) > 1, "the ellipse's centre is a pixel off"
    assert len(found.ids) == 16 and abs(found.pixels - centres[found.ids]).max() < 0.15


def test_hidden_circles_and_other_blobs_do_not_matter_but_another_size_is_named(camera):
    rng = np.random.default_rng(1)
    T, clutter = facing(STAGGERED, rng), np.full((480, 640), 200, np.uint8)
    for place in rng.integers(0, [640, 480], (40, 2)).tolist():
        cv2.circle(clutter, place, int(rng.integers(3, 15)), 0, -1)
    gray = photograph(STAGGERED, camera, T, rng, background=clutter)
    for pixel in camera.project(se3.transformed(T, STAGGERED.points[[0, 21]])):
        cv2.circle(gray, np.rint(pixel).astype(int).tolist(), 13, 220, -1)
    found = Detector(STAGGERED).detect(gray, camera)
    assert len(found.corners) == 42 and se3.distance_deg_mm(found.T_camera_target, T)[1] < 0.1
    for other in (CircleGrid(4, 9, 0.02, True), CircleGrid(11, 4, 0.02, True), CircleGrid(4, 11, 0.02)):
        assert "circles, but no" in Detector(other).detect(gray, camera).reason


def test_a_charuco_board_as_opencv_draws_it_from_another_id():
    dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_5X5_250)
    gray = cv2.aruco.CharucoBoard((7, 5), 0.04, 0.03, dictionary, np.arange(54, 71)).generateImage(
        (800, 600), marginSize=50
    )
    scanner = Intrinsics(800, 600, [1000, 0, 399.5, 0, 1000, 299.5, 0, 0, 1], [])
    T = Detector(Board(6, 4, 0.04, 0.03, number=54)).detect(gray, scanner).T_camera_target
    np.testing.assert_allclose(T, se3.from_rotvec_xyz([0, 0, 0, -0.1, -0.06, 0.4]), atol=1e-3)
    assert "found the marker(s) [54, 55" in Detector(Board(6, 4, 0.04, 0.03)).detect(gray, scanner).reason


@pytest.mark.parametrize("is_checkerboard", [False, True])
def test_a_square_target_calibrates_at_any_roll(camera, is_checkerboard):
    target, rng = Board(6, 6, 0.025) if is_checkerboard else SQUARE, np.random.default_rng(0)
    X, Y = se3.from_rotvec_xyz([[0.05, 0.02, 0.3, 0.03, 0.02, 0.04], [3.1, 0, 0, 0.5, 0, 0]])
    views = np.array([facing(target, rng) for _ in range(12)])
    render = Renderer(target, camera).render if is_checkerboard else lambda T, rng: photograph(target, camera, T, rng)
    board = {"board": target.size, "square": target.square_m, "circles": None if is_checkerboard else "symmetric"}
    images, robot = [render(T, rng) for T in views], PoseStream(Y @ se3.inverse(X @ views))
    result = calibrate(robot, images=images, intrinsics=camera.as_dict(), **board)
    assert_good(result, X)
    assert codes(result) == ["half_turns"]


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Poppler")
@pytest.mark.parametrize(
    "flags",
    [
        "--board 4x11 --square 0.02 --circles asymmetric",
        "--board 7x5 --square 0.03 --circles symmetric",
        "--marker-grid 4x3 --marker 0.04 --gap 0.008 --marker-id 20",
        "--board 6x4 --square 0.03 --marker 0.022 --marker-id 54",
    ],
)
def test_the_print_is_true_to_scale_and_its_caption_describes_it(tmp_path, flags):
    assert main(["board", *flags.split(), "-o", str(tmp_path / "a.pdf")]) == 0
    subprocess.run(["pdftoppm", "-gray", "-singlefile", "-r", "127", "a.pdf", "page"], cwd=tmp_path, check=True)
    caption = subprocess.run(["pdftotext", "a.pdf", "-"], cwd=tmp_path, capture_output=True, text=True).stdout
    target, gray = required_board(options_of(flags)), cv2.imread(str(tmp_path / "page.pgm"), cv2.IMREAD_GRAYSCALE)
    assert required_board(options_of(re.search("--.*", caption)[0])) == target
    # At five pixels a millimetre, this camera sees the page from 0.3 m.
    scanner = Intrinsics(*gray.shape[::-1], [1500, 0, gray.shape[1] / 2, 0, 1500, gray.shape[0] / 2, 0, 0, 1], [])
    T = Detector(target).detect(gray, scanner).T_camera_target
    np.testing.assert_allclose(T[:3, :3], np.eye(3), atol=3e-3)
    assert T[2, 3] == pytest.approx(0.3, rel=2e-3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--marker-grid 3x4 --marker 0.05", "needs its size, a marker's side and the gap"),
        ("--marker-grid 3x4 --marker 0.05 --gap 10", "a gap of 0.0025 to 1 metres"),
        ("--marker-grid 3x4 --marker 0.05 --gap 0.01 --marker-id 240", "holds 0 to 249"),
        ("--marker-grid 999x999 --marker 0.05 --gap 0.01", "holds 0 to 249"),
        ("--board 9x6 --square 0.025 --gap 0.01", "no board or square"),
        ("--board 9x6 --square 0.025 --marker-id 3", "also needs --marker"),
        ("--board 4x11 --square 0.02 --marker 0.01 --circles asymmetric", "have no markers"),
        ("--board 2x11 --square 0.02 --circles asymmetric", "3 to 40 circles a side"),
        ("--circles symmetric", "needs both --board and --square"),
    ],
)
def test_a_bad_description_names_the_cause(flags, cause):
    with pytest.raises(InputError, match=cause):
        required_board(options_of(flags))
