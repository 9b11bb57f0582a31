import cv2
import numpy as np
import pytest
import yaml

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.io.intrinsics import read_intrinsics
from handeye_gan.vision.board import Board
from handeye_gan.vision.detector import Detector
from handeye_gan.vision.images import gray_from_file
from handeye_gan.vision.overlay import draw_overlay
from handeye_gan.vision.pnp import is_ambiguous, planar_fits

PLAIN, CHARUCO = Board.parse("9x6", 0.025), Board.parse("7x5", 0.035, 0.025)


def assert_near(detection, T_camera_target, deg=0.15, mm=0.5):
    assert detection.reason == ""
    error_deg, error_mm = se3.distance_deg_mm(detection.T_camera_target, T_camera_target)
    assert error_deg < deg and error_mm < mm


def pixels_of(points, T_camera_target, camera):
    return camera.project(points @ T_camera_target[:3, :3].T + T_camera_target[:3, 3])


@pytest.mark.parametrize("board", [PLAIN, Board.parse("6x9", 0.025), Board.parse("4x3", 0.04), CHARUCO], ids=str)
def test_the_origin_stays_on_one_corner_at_any_roll(view, camera, board):
    for roll_deg in range(0, 360, 45):
        gray, T = view(board, roll_deg=roll_deg)
        assert_near(Detector(board).detect(gray, camera), T)


@pytest.mark.parametrize("size", ["8x6", "7x5", "7x7"])
def test_a_symmetric_board_is_right_up_to_a_half_turn(view, camera, size):
    board = Board.parse(size, 0.025)
    half_turn = se3.from_parts(np.diag([-1, -1, 1]), 2 * board.centre)
    for roll_deg in (10, 100, 190, 280):
        gray, T = view(board, roll_deg=roll_deg)
        assert_near(Detector(board).detect(gray, camera), T if T[0, 0] > 0 else T @ half_turn)


@pytest.mark.parametrize(
    ("model", "D"),
    [("rational_polynomial", [0.5, -0.2, 0.001, 0.002, 0.01, 0.8, -0.1, 0.02]), ("equidistant", [0.05, -0.01, 0, 0])],
)
def test_wide_lenses(view, model, D):
    lens = Intrinsics(640, 480, [300, 0, 320, 0, 300, 240, 0, 0, 1], D, model)
    gray, T = view(PLAIN, centre=(0.06, 0.02, 0.2), lens=lens)
    assert_near(Detector(PLAIN).detect(gray, lens), T)


@pytest.mark.parametrize(("distance_m", "blur_px"), [(0.45, 0.7), (0.45, 5.0), (2.2, 0.7)])
def test_near_blurred_and_far_boards_at_720p(view, distance_m, blur_px):
    lens = Intrinsics(1280, 720, [920, 0, 640, 0, 920, 360, 0, 0, 1], [])
    gray, T = view(PLAIN, centre=(0, 0, distance_m), lens=lens, blur_px=blur_px)
    assert_near(Detector(PLAIN).detect(gray, lens), T, deg=0.3, mm=distance_m)


def test_a_board_that_faces_the_camera_squarely(view, camera):
    gray, T = view(PLAIN, tilt_deg=0, roll_deg=0, noise=0)
    assert_near(Detector(PLAIN).detect(gray, camera), T, deg=0.3)


def test_rendered_corners_are_unbiased(view, camera):
    # OpenCV's own detector is the witness, so that errors of our renderer and our detector cannot cancel.
    errors = []
    for roll_deg in (0, 20, 50, 200):
        gray, T = view(PLAIN, roll_deg=roll_deg, noise=0, blur_px=1.2)
        corners = cv2.findChessboardCorners(gray, (9, 6))[1]
        corners = cv2.cornerSubPix(gray, corners, (7, 7), (-1, -1), (cv2.TERM_CRITERIA_COUNT, 30, 0)).reshape(-1, 1, 2)
        steps = corners - pixels_of(PLAIN.points, T, camera)
        errors.extend(steps[np.arange(54), np.linalg.norm(steps, axis=-1).argmin(1)])
    assert abs(np.mean(errors, axis=0)).max() < 0.01 and np.std(errors) < 0.03


def test_the_renderer_shows_nothing_from_behind(view):
    for options in ({"tilt_deg": 170}, {"centre": (0, 0, -0.5), "tilt_deg": 170}):
        assert np.ptp(view(PLAIN, noise=0, **options)[0]) == 0
    assert view(PLAIN, tilt_deg=170, noise=5.0)[0].std() == pytest.approx(5, rel=0.02)


def test_clutter_around_the_board_and_a_spot_on_it(view, camera):
    gray, T = view(PLAIN)
    tiles = np.kron(np.random.default_rng(1).integers(0, 2, (40, 54)) * 200, np.ones((12, 12)))[:, :640]
    paper = pixels_of(np.array([[-1.7, -1.7, 0], [9.7, -1.7, 0], [9.7, 6.7, 0], [-1.7, 6.7, 0]]) * 0.025, T, camera)
    gray = np.where(cv2.fillPoly(np.zeros_like(gray), [paper.astype(np.int32)], 1), gray, tiles).astype(np.uint8)
    cv2.circle(gray, pixels_of(PLAIN.points, T, camera)[22].astype(int).tolist(), 8, 255, -1)
    detection = Detector(PLAIN).detect(gray, camera)
    assert_near(detection, T)
    assert len(detection.corners) == 53


def test_only_charuco_works_when_partly_seen(view, camera):
    gray, T = view(CHARUCO, centre=(0.24, 0, 0.45))
    detection = Detector(CHARUCO).detect(gray, camera)
    assert_near(detection, T, deg=0.3, mm=1)
    assert len(detection.corners) < 20
    assert Detector(PLAIN).detect(view(PLAIN, centre=(0.24, 0, 0.45))[0], camera).T_camera_target is None


@pytest.mark.parametrize("legacy", [False, True])
def test_charuco_boards_that_opencv_draws(legacy):
    if not hasattr(getattr(cv2.aruco, "CharucoBoard", None), "setLegacyPattern"):
        pytest.skip("OpenCV draws both layouts from version 4.8")
    theirs = cv2.aruco.CharucoBoard((8, 6), 0.035, 0.025, cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_5X5_250))
    theirs.setLegacyPattern(legacy)
    gray = cv2.GaussianBlur(theirs.generateImage((660, 520), marginSize=50), (0, 0), 0.8)
    lens = Intrinsics(660, 520, [600, 0, 119.5, 0, 600, 119.5, 0, 0, 1], [])  # looks straight at the first corner
    assert_near(Detector(CHARUCO).detect(gray, lens), se3.from_parts(np.eye(3), [0, 0, 0.3]))


@pytest.mark.parametrize("board", [PLAIN, CHARUCO], ids=str)
def test_frames_without_a_board(camera, board):
    noise = np.random.default_rng(0).integers(0, 256, (480, 640))
    for gray in (noise * 0, noise, (np.indices((480, 640)) // 12).sum(0) % 2 * 255):
        detection = Detector(board).detect(gray.astype(np.uint8), camera)
        assert detection.T_camera_target is None and detection.reason


def test_counting_squares_is_explained(view, camera):
    detection = Detector(Board.parse("10x7", 0.025)).detect(view(PLAIN)[0], camera)
    assert detection.reason == "found 9x6 inner corners instead of 10x7"


def test_wrong_intrinsics_drop_the_frame(view, camera):
    wrong = Intrinsics(640, 480, camera.K * [[1], [1.3], [1]], [0.6])
    detection = Detector(PLAIN).detect(view(PLAIN, centre=(0, 0, 0.35))[0], wrong)
    assert detection.T_camera_target is None and "reproject" in detection.reason
    assert "inner corners" not in Detector(PLAIN).advice(detection), "the board was described correctly"


def test_an_image_of_another_size_is_refused(camera):
    with pytest.raises(InputError, match="1280x720.*640x480"):
        Detector(PLAIN).detect(np.zeros((720, 1280), np.uint8), camera)


def test_a_far_board_through_a_long_lens_is_ambiguous(view):
    lens = Intrinsics(640, 480, [40_000, 0, 320, 0, 40_000, 240, 0, 0, 1], [])
    detection = Detector(PLAIN).detect(view(PLAIN, centre=(0, 0, 80), lens=lens, noise=6.0)[0], lens)
    assert detection.T_camera_target is None and "two tilts" in detection.reason


def test_no_flipped_pose_passes_as_unambiguous(camera):
    rng, flipped, passed = np.random.default_rng(0), 0, 0
    for distance_m in np.linspace(0.5, 6, 150):
        T = se3.from_rotvec_xyz([0.4, 0.2, rng.uniform(-1, 1), 0, 0, distance_m])
        fits = planar_fits(PLAIN.points, pixels_of(PLAIN.points, T, camera) + rng.normal(0, 0.5, (54, 2)), camera)
        wrong = se3.distance_deg_mm(fits[0].T_camera_target, T)[0] > 20
        assert not wrong or is_ambiguous(fits)
        flipped, passed = flipped + wrong, passed + (not is_ambiguous(fits))
    assert flipped > 3 and passed > 10


def test_the_overlay_marks_the_axes(view, camera):
    gray, T = view(PLAIN)
    overlay = draw_overlay(gray, Detector(PLAIN).detect(gray, camera), camera, PLAIN)
    x, y = np.rint(pixels_of(np.array([[0.037, 0, 0], [0, 0.037, 0]]), T, camera)).astype(int).T
    np.testing.assert_allclose(overlay[y, x], [[0, 0, 255], [0, 255, 0]], atol=30)
    blank = np.zeros_like(gray)
    assert draw_overlay(blank, Detector(PLAIN).detect(blank, camera), camera, PLAIN)[:20].any()


def test_real_photographs_against_their_published_poses(data):
    path = data / "opencv_images" / "left_intrinsics.yml"
    published = yaml.load(path.read_text().split("---")[1], yaml.BaseLoader)["extrinsic_parameters"]["data"]
    poses = se3.from_rotvec_xyz(np.array(published, float).reshape(-1, 6))
    for image, T in zip(sorted(path.parent.glob("*.jpg")), poses, strict=True):
        assert_near(Detector(PLAIN).detect(gray_from_file(image), read_intrinsics(path)), T, deg=1, mm=2)
