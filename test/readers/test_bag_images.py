import cv2
import numpy as np
import pytest
from bag_builders import OPTICAL, START_S, messages_of, read, write_rig, write_ros1, write_ros2

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.io.bags import codec
from handeye_gan.sim.render import Renderer
from handeye_gan.vision.board import Board

BOARD = Board(9, 6, 0.025)
LENS = Intrinsics(640, 480, np.array([[600, 0, 320], [0, 600, 240], [0, 0, 1]]), np.array([-0.15, 0.05, 0, 0, 0]))
VIEWS = se3.from_rotvec_xyz([[0.4, 0.1 * k, 0.1, -0.1, -0.06, 0.4] for k in range(3)])
LATENCY_S = 0.25


@pytest.fixture(scope="module")
def pictures():
    renderer, rng = Renderer(BOARD, LENS), np.random.default_rng(0)
    return [renderer.render(T_camera_target, rng) for T_camera_target in VIEWS]


def write_images(path, pictures, topics=("/camera/image_raw",), info_topic="/camera/camera_info"):
    def camera(bag, t):
        for topic in topics:
            bag.image(topic, START_S + t + LATENCY_S, OPTICAL, pictures[round(t * 32)], stamp_s=START_S + t)
        if t and info_topic:  # the first image comes before any CameraInfo
            bag.camera_info(info_topic, START_S + t + LATENCY_S, OPTICAL, LENS)

    return write_rig(path, len(pictures), camera)


def compressed(message):
    topic, type_name, received_ns, data = message
    if type_name != codec.IMAGE:
        return message
    store = codec.typestore()
    image = store.deserialize_cdr(data, type_name)
    png = cv2.imencode(".png", image.data.reshape(image.height, image.width))[1].ravel()
    data = store.serialize_cdr(store.types[codec.COMPRESSED_IMAGE](image.header, "png", png), codec.COMPRESSED_IMAGE)
    return f"{topic}/compressed", codec.COMPRESSED_IMAGE, received_ns, data


@pytest.mark.parametrize("form", ["raw", "compressed", "both", "ros1"])
def test_the_board_is_found_under_each_images_stamp(tmp_path, pictures, form):
    path = write_images(tmp_path / "raw", pictures, ("/camera/image_raw", "/camera/depth/image_raw"))
    messages = messages_of(path)[0]
    if form == "ros1":
        path = write_ros1(tmp_path / "a.bag", messages)
    elif form != "raw":
        raw = [message for message in messages if message[1] == codec.IMAGE and form == "both"]
        path = write_ros2(tmp_path / form, raw[:2] + list(map(compressed, messages)))
    recording, _ = read(path, board=BOARD)
    assert list(recording.camera.stamps_s - START_S) == [0, 1 / 32, 2 / 32]
    radians, metres = se3.distance(recording.camera.as_matrices(), VIEWS)
    assert np.degrees(radians).max() < 0.2 and metres.max() < 0.001
    assert (recording.frames.camera, recording.frames.child) == (OPTICAL, "camera_link")


def test_rectified_images_are_read_without_distortion(tmp_path, pictures):
    path = write_images(tmp_path / "bag", pictures, ["/camera/image_rect"])
    (raw, warnings), (rectified, _) = read(path, board=BOARD), read(path, board=BOARD, rectified=True)
    assert "--rectified" in warnings[0]
    assert se3.distance(raw.camera.as_matrices(), rectified.camera.as_matrices())[1].min() > 0.001


def test_a_board_without_images_is_reported_as_unused(tmp_path):
    recording, warnings = read(write_rig(tmp_path / "bag", 8), board=BOARD)
    assert len(recording.camera) == 8 and "--board is not used" in warnings[0]


def test_unusable_images_are_counted(tmp_path, pictures):
    path = write_images(tmp_path / "bag", [pictures[0], pictures[1][:100], pictures[2] * 0])
    recording, warnings = read(path, board=BOARD)
    assert len(recording.camera) == 1
    assert "1 of 3 image(s) cannot be used: the image is 640x100" in warnings[-2] and "only 1 of 3" in warnings[-1]


@pytest.mark.parametrize(
    ("written", "options", "cause"),
    [
        ({}, {"board": None}, "pass --board and --square"),
        ({}, {"board": None, "image_topic": "/camera/image_raw"}, "pass --board and --square"),
        ({}, {"board": Board(10, 7, 0.025)}, "none of the 3 image.*inner corners"),
        ({}, {"image_topic": "/image"}, "--image-topic /camera/image_raw"),
        ({}, {"camera_info_topic": "/info"}, "--camera-info-topic /camera/camera_info"),
        ({}, {"camera_frame": "webcam"}, f"--camera-frame {OPTICAL}"),
        ({}, {"camera_topic": "/a", "image_topic": "/b"}, "give one of them"),
        ({"topics": ["/left/image", "/right/image"]}, {}, "--image-topic /left/image\n  --image-topic /right/image"),
        ({"info_topic": ""}, {}, "no CameraInfo on /camera/camera_info"),
    ],
)
def test_errors_name_the_flag(tmp_path, pictures, written, options, cause):
    with pytest.raises(InputError, match=cause):
        read(write_images(tmp_path / "bag", pictures, **written), **{"board": BOARD} | options)


def test_a_later_view_settles_the_charuco_layout_of_the_earlier_ones(tmp_path):
    board, views = (
        Board(8, 5, 0.03, 0.022),
        se3.from_rotvec_xyz([[0.3, 0, 0, x, -0.06, 0.4] for x in (0.02, 0.03, -0.1)]),
    )
    renderer = Renderer(Board(8, 5, 0.03, 0.022, layout="legacy"), LENS)
    pictures = [renderer.render(T, np.random.default_rng(0)) for T in views]
    recording, warnings = read(write_images(tmp_path / "all", pictures), board=board)
    assert se3.distance(recording.camera.as_matrices(), views)[1].max() < 0.002 and "layout" not in " ".join(warnings)
    assert "one square off" in " ".join(read(write_images(tmp_path / "parts", pictures[:2]), board=board)[1])
    with pytest.raises(InputError, match="has the legacy layout"):
        read(tmp_path / "all", board=Board(8, 5, 0.03, 0.022, layout="current"))
