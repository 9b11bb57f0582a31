import struct
from array import array
from contextlib import suppress
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handeye_gan.errors import InputError
from handeye_gan.vision.images import gray_from_file, gray_from_message

GRAY = np.random.default_rng(0).integers(0, 256, (12, 16), np.uint8)
COLOUR = {"r": 200, "g": 100, "b": 20, "a": 255}
LUMINANCE = 0.299 * 200 + 0.587 * 100 + 0.114 * 20


def message(pixels, encoding, padding=0, **changes):
    rows = [row.tobytes() + b"\xff" * padding for row in pixels]
    height, width = pixels.shape[:2]
    fields = {"height": height, "width": width, "step": len(rows[0]), "data": b"".join(rows), "is_bigendian": 0}
    return SimpleNamespace(encoding=encoding, **fields | changes)


def mosaic(pattern):
    return np.tile(np.array([COLOUR[c] for c in pattern], np.uint8).reshape(2, 2), (6, 8))


def encoded(pixels, suffix=".png"):
    return cv2.imencode(suffix, pixels)[1].tobytes()


@pytest.mark.parametrize("container", [bytes, list, lambda b: array("B", b), lambda b: np.frombuffer(b, np.uint8)])
def test_padded_rows_in_any_container(container):
    msg = message(GRAY, "mono8", padding=3)
    msg.data = container(msg.data)
    np.testing.assert_array_equal(gray_from_message(msg), GRAY)


@pytest.mark.parametrize("order", ["rgb", "bgr", "rgba", "bgra"])
def test_channel_order(order):
    pixels = np.full((4, 6, len(order)), [COLOUR[c] for c in order], np.uint8)
    np.testing.assert_allclose(gray_from_message(message(pixels, f"{order}8", padding=1)), LUMINANCE, atol=1)


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_bayer_raw_and_compressed(pattern):
    name = f"bayer_{pattern}8"
    compressed = SimpleNamespace(format=f"{name}; png compressed {name}", data=encoded(mosaic(pattern)))
    for msg in (message(mosaic(pattern), name), compressed):
        np.testing.assert_allclose(gray_from_message(msg), LUMINANCE, atol=1.5)


@pytest.mark.parametrize(("stored", "is_mosaic"), [("", True), ("mono8", False), ("bgr8", False)])
def test_a_bayer_source_is_demosaiced_only_if_it_was_stored_unconverted(stored, is_mosaic):
    msg = SimpleNamespace(format=f"bayer_rggb8; png compressed {stored}", data=encoded(mosaic("rggb")))
    np.testing.assert_allclose(gray_from_message(msg), LUMINANCE if is_mosaic else mosaic("rggb"), atol=1.5)


@pytest.mark.parametrize("byte_order", "<>")
@pytest.mark.parametrize("gain", [4, 16, 257])
def test_sixteen_bits_use_the_full_range(byte_order, gain):
    ramp = np.tile(np.r_[0:256:5, [255] * 4], (8, 1))
    msg = message((ramp * gain).astype(f"{byte_order}u2"), "mono16", padding=1, is_bigendian=byte_order == ">")
    np.testing.assert_array_equal(gray_from_message(msg), ramp)


@pytest.mark.parametrize(("encoding", "luma"), [("yuv422", 1), ("uyvy", 1), ("yuv422_yuy2", 0), ("yuyv", 0)])
def test_packed_yuv(encoding, luma):
    pixels = np.full((*GRAY.shape, 2), 128, np.uint8)
    pixels[..., luma] = GRAY
    np.testing.assert_array_equal(gray_from_message(message(pixels, encoding, padding=4)), GRAY)


@pytest.mark.parametrize(("encoding", "rows", "step"), [("nv21", 6, 16), ("nv12", 6, 24), ("nv24", 24, 48)])
def test_planar_yuv(encoding, rows, step):
    planes = np.vstack([GRAY, np.full((rows, 16), 128, np.uint8)])
    np.testing.assert_array_equal(gray_from_message(message(planes, encoding, height=12, step=step)), GRAY)


@pytest.mark.parametrize(
    ("msg", "cause"),
    [
        (message(GRAY, "32FC1"), "encoding is '32FC1'"),
        (message(GRAY, "rgb8"), "at least 48 bytes"),
        (message(GRAY, "mono8", data=b"abc"), "holds 3 bytes"),
        (message(GRAY, "mono8", width=10_000, height=10_000), "64 megapixels"),
        (SimpleNamespace(format="jpeg", data=b""), "damaged"),
        (SimpleNamespace(format="16UC1; compressedDepth png", data=b"abc"), "not depth"),
    ],
)
def test_bad_messages_name_the_cause(msg, cause):
    with pytest.raises(InputError, match=cause):
        gray_from_message(msg)


def test_huge_images_are_refused_by_their_header():
    png, jpeg = bytearray(encoded(GRAY)), bytearray(encoded(GRAY, ".jpg"))
    struct.pack_into(">II", png, 16, 30_000, 20_000)
    struct.pack_into(">HH", jpeg, jpeg.index(b"\xff\xc0") + 5, 20_000, 30_000)
    for data in (png, jpeg):
        with pytest.raises(InputError, match="30000x20000"):
            gray_from_message(SimpleNamespace(format="", data=data))


@given(
    st.sampled_from(["mono8", "mono16", "rgba16", "bayer_rggb8", "bayer_gbrg16", "yuyv", "nv21"]),
    st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 24)),
    st.binary(min_size=40, max_size=120),
)
def test_any_layout_gives_an_image_or_an_input_error(encoding, layout, data):
    width, height, step = layout
    with suppress(InputError):
        gray = gray_from_message(message(GRAY, encoding, width=width, height=height, step=step, data=data))
        assert (gray.shape, gray.dtype) == ((height, width), np.uint8)


@given(st.sampled_from([".png", ".jpg"]), st.integers(0, 400), st.binary(max_size=20))
def test_damaged_data_gives_an_image_or_an_input_error(suffix, kept, tail):
    with suppress(InputError):
        assert gray_from_message(SimpleNamespace(format="", data=encoded(GRAY, suffix)[:kept] + tail)).ndim == 2


def test_files(tmp_path):
    path = tmp_path / "Prüfung 1.png"
    path.write_bytes(encoded(np.dstack([GRAY] * 3)))
    np.testing.assert_allclose(gray_from_file(path), GRAY, atol=1)
    for bad, cause in ((tmp_path, "a folder"), (tmp_path / "none.png", "cannot read")):
        with pytest.raises(InputError, match=cause):
            gray_from_file(bad)
