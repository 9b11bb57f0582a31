from contextlib import suppress
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.io.intrinsics import read_intrinsics
from handeye_gan.vision.board import Board
from handeye_gan.vision.detector import Detector

K = [600.5, 0, 320, 0, 610, 240, 0, 0, 1]
D = [-0.3, 0.1, 1e-05, -0.002, 0.01]
P = [550, 0, 318, 0, 0, 560, 242, 0, 0, 0, 1, 0]
RATIONAL = [0.5, -0.2, 0.001, 0.002, 0.01, 0.8, -0.1, 0.02]
INFO = {"width": 640, "height": 480, "distortion_model": "plumb_bob", "k": K, "d": D, "p": P, "r": [0] * 9}
ROS_FILE = {
    "image_width": 640,
    "image_height": 480,
    "camera_matrix": {"rows": 3, "cols": 3, "data": K},
    "distortion_model": "plumb_bob",
    "distortion_coefficients": {"rows": 1, "cols": 5, "data": D},
    "projection_matrix": {"rows": 3, "cols": 4, "data": P},
}


def from_info(rectified=False, **changes):
    return Intrinsics.from_message(SimpleNamespace(**INFO | changes), rectified)


def assert_is_the_camera(camera):
    assert (camera.width, camera.height, camera.K.ravel().tolist(), camera.D.tolist()) == (640, 480, K, D)


def test_both_ros_versions():
    assert_is_the_camera(from_info())
    ros1 = {key.upper() if len(key) == 1 else key: value for key, value in INFO.items()}
    assert_is_the_camera(Intrinsics.from_message(SimpleNamespace(**ros1), False))


def test_rectified_images_take_p_and_no_distortion():
    camera = from_info(rectified=True, distortion_model="unknown")
    np.testing.assert_allclose(camera.project(np.array([[0.4, 0.2, 1]])), [[318 + 220, 242 + 112]])


@pytest.mark.parametrize(
    ("label", "d", "model", "length"),
    [
        ("", [], "plumb_bob", 5),
        ("plumb_bob", D + [0, 0, 0], "plumb_bob", 5),
        ("plumb_bob", RATIONAL, "rational_polynomial", 8),
        ("rational_polynomial", RATIONAL + [1e-3] * 6, "rational_polynomial", 14),
        ("equidistant", [0.1, -0.02, 0.01, 0.001, 0], "equidistant", 4),
        ("equidistant", [], "equidistant", 4),
    ],
)
def test_models_and_their_inverses(label, d, model, length):
    camera = from_info(distortion_model=label, d=d)
    assert (camera.model, len(camera.D)) == (model, length)
    rays = np.random.default_rng(0).uniform(-0.55, 0.55, (50, 2))
    np.testing.assert_allclose(camera.undistort(camera.project(np.c_[rays, np.ones(50)])), rays, atol=1e-6)


def test_equidistant_radius_is_the_angle():
    camera = from_info(distortion_model="equidistant", d=[])
    np.testing.assert_allclose(camera.project(np.array([[1.0, 0, 1]])), [[320 + 600.5 * np.pi / 4, 240]])


def test_region_and_binning():
    roi = SimpleNamespace(x_offset=100, y_offset=40, width=400, height=300)
    camera, point = from_info(roi=roi, binning_x=2, binning_y=2), np.array([[0.1, 0.05, 1]])
    assert (camera.width, camera.height) == (200, 150)
    np.testing.assert_allclose(camera.project(point), (from_info().project(point) - [100, 40] + 0.5) / 2 - 0.5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"k": [0] * 9, "width": 0}, "uncalibrated"),
        ({"p": [0] * 12, "rectified": True}, "uncalibrated"),
        ({"k": np.reshape(K, (3, 3)).T}, "fx, 0, cx"),
        ({"d": [np.nan]}, "finite"),
        ({"distortion_model": "double_sphere"}, "double_sphere"),
        ({"distortion_model": "equidistant"}, "at most 4"),
        ({"width": 0}, "0x480"),
    ],
)
def test_bad_messages_name_the_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        from_info(**changes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [yaml.dump(ROS_FILE), yaml.dump(INFO) + "---\n"], ids=["file", "topic echo"])
def test_ros_files(tmp_path, text, encoding):
    path = tmp_path / "camera.yaml"
    path.write_text(text, encoding, newline="\r\n")
    assert_is_the_camera(read_intrinsics(path))
    assert read_intrinsics(path, rectified=True).K[0, 0] == 550


def test_a_file_that_opencv_writes(tmp_path):
    storage = cv2.FileStorage(str(tmp_path / "camera.yml"), cv2.FILE_STORAGE_WRITE)
    storage.write("image_width", 640)
    storage.write("image_height", 480)
    storage.write("cameraMatrix", np.reshape(K, (3, 3)))
    storage.write("distCoeffs", np.array([D]))
    storage.release()
    assert_is_the_camera(read_intrinsics(tmp_path / "camera.yml"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "expected a camera calibration"),
        ("image_width: 640", "image_height is missing"),
        (yaml.dump(ROS_FILE | {"image_width": 640.5}), "whole number"),
        (yaml.dump(ROS_FILE, default_flow_style=None).replace("-0.3", "-0,3"), "6 numbers, but says that it is 1 by 5"),
    ],
)
def test_bad_files_name_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "camera.yaml").write_text(text)
    with pytest.raises(InputError, match=f"camera.yaml.*{cause}"):
        read_intrinsics(tmp_path / "camera.yaml")


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=9) | st.dictionaries(st.sampled_from(["rows", "cols", "data"]), inner),
)


@given(st.sampled_from(list(ROS_FILE)), VALUES)
def test_any_value_gives_a_camera_or_an_input_error(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "any_camera.yaml"
    path.write_text(yaml.dump(ROS_FILE | {key: value}))
    with suppress(InputError):
        assert read_intrinsics(path).project(np.array([[0, 0, 1.0]])).shape == (1, 2)


def test_a_pasted_file(tmp_path):
    text = yaml.dump(ROS_FILE).replace("  ", "\t").replace(": ", ":\N{NO-BREAK SPACE}")
    (tmp_path / "camera.yaml").write_text(text, "utf-8")
    assert_is_the_camera(read_intrinsics(tmp_path / "camera.yaml"))


def test_a_rectified_stereo_image_gives_the_pose_in_the_cameras_own_frame(view, tmp_path):
    R, board = se3.rotation_exp(np.array([0.004, 0.017, -0.003])), Board(9, 6, 0.025)
    gray, T_rectified_target = view(board, lens=from_info(rectified=True))
    (tmp_path / "info.yaml").write_text(yaml.safe_dump(INFO | {"r": R.ravel().tolist()}))
    for camera in (from_info(rectified=True, r=R.ravel()), read_intrinsics(tmp_path / "info.yaml", True)):
        T_camera_target = Detector(board).detect(gray, camera).T_camera_target
        deg, mm = se3.distance_deg_mm(se3.from_parts(R, np.zeros(3)) @ T_camera_target, T_rectified_target)
        assert deg < 0.1 and mm < 0.3
    np.testing.assert_array_equal(from_info(rectified=True, r=[0] * 9).R, np.eye(3))
    with pytest.raises(InputError, match="expected a rotation"):
        from_info(rectified=True, r=[2] * 9)
