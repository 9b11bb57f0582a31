"""Gray uint8 images from ROS messages and from files, without cv_bridge."""

import posixpath
import struct
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.lens import check_size
from handeye_gan.geometry.se3 import Array

MAX_FILE_BYTES = 512_000_000

# OpenCV names a Bayer pattern after its second row and column, ROS after its first.
_BAYER = {
    "bayer_rggb": cv2.COLOR_BayerBG2GRAY,
    "bayer_bggr": cv2.COLOR_BayerRG2GRAY,
    "bayer_gbrg": cv2.COLOR_BayerGR2GRAY,
    "bayer_grbg": cv2.COLOR_BayerGB2GRAY,
}
_FAMILIES = {
    "mono": (1, None),
    "rgb": (3, cv2.COLOR_RGB2GRAY),
    "bgr": (3, cv2.COLOR_BGR2GRAY),
    "rgba": (4, cv2.COLOR_RGBA2GRAY),
    "bgra": (4, cv2.COLOR_BGRA2GRAY),
} | {name: (1, code) for name, code in _BAYER.items()}
# Bytes in a channel, channels, and the conversion to gray.
_ENCODINGS = {f"{name}{8 * depth}": (depth, *rest) for name, rest in _FAMILIES.items() for depth in (1, 2)}
_ENCODINGS |= {
    f"{bits}uc{channels}": _ENCODINGS[f"{name}{bits}"]
    for channels, name in ((1, "mono"), (3, "bgr"), (4, "bgra"))
    for bits in (8, 16)
}
_ENCODINGS |= dict.fromkeys(("yuv422", "uyvy"), (1, 2, cv2.COLOR_YUV2GRAY_UYVY))
_ENCODINGS |= dict.fromkeys(("yuv422_yuy2", "yuyv"), (1, 2, cv2.COLOR_YUV2GRAY_YUY2))
# These start with a plane of luminance; the value is the size of the whole in such planes.
_PLANAR = {"nv12": 1.5, "nv21": 1.5, "nv24": 3.0}
_ENCODINGS |= dict.fromkeys(_PLANAR, _ENCODINGS["mono8"])


def info_topic_beside(image_topic: str) -> str:
    """Returns the topic on which image_transport puts the CameraInfo."""
    return posixpath.join(posixpath.dirname(image_topic.removesuffix("/compressed")), "camera_info")


def gray_from_message(msg: Any) -> Array:
    """Returns the pixels of a sensor_msgs Image or CompressedImage. They may share the message's memory."""
    data = np.frombuffer(bytes(msg.data) if isinstance(msg.data, list | tuple) else msg.data, np.uint8)
    if hasattr(msg, "encoding"):
        return _from_raw(msg, data)
    if "compresseddepth" in msg.format.lower():
        raise InputError(f"the image's format is {msg.format[:60]!r}; use a colour or infrared topic, not depth")
    # image_transport writes "SOURCE; CODEC compressed STORED", and leaves out STORED where it converted nothing.
    source, _, stored = msg.format.lower().partition("compressed")
    mosaic = _BAYER.get((stored.strip() or source)[: len("bayer_rggb")])
    return _decode(data, f"the compressed image ({msg.format[:60]!r})", mosaic)


def gray_from_file(path: Path | str) -> Array:
    """Returns the pixels as the sensor took them. EXIF's orientation is ignored, as the intrinsics do not turn."""
    path = Path(path)
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a pipe or a device'}; expected an image")
        if size > MAX_FILE_BYTES:
            raise InputError(f"{path} holds {size / 1e6:,.0f} MB; the limit is {MAX_FILE_BYTES / 1e6:g} MB")
        return _decode(np.fromfile(path, np.uint8), str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def gray_from_array(pixels: Any, what: str) -> Array:
    """Returns the gray of a gray or BGR array. RGB serves as well, as a target is black and white."""
    pixels = np.asarray(pixels)
    channels = pixels.shape[2] if pixels.ndim == 3 else int(pixels.ndim == 2)
    if pixels.dtype not in (np.uint8, np.uint16) or channels not in (1, 3, 4):
        raise InputError(f"{what} is {pixels.dtype} of shape {pixels.shape}; expected gray or BGR, with 8 or 16 bits")
    check_size(pixels.shape[1], pixels.shape[0], what)
    return _to_gray(np.ascontiguousarray(pixels), {3: cv2.COLOR_BGR2GRAY, 4: cv2.COLOR_BGRA2GRAY}.get(channels))


def _from_raw(msg: Any, data: Array) -> Array:
    encoding, width, height, step = msg.encoding.strip().lower(), int(msg.width), int(msg.height), int(msg.step)
    if encoding not in _ENCODINGS:
        raise InputError(f"the image's encoding is {msg.encoding[:40]!r}; expected one of {', '.join(_ENCODINGS)}")
    check_size(width, height, "the image")
    depth, channels, conversion = _ENCODINGS[encoding]
    row_bytes = width * channels * depth
    if encoding in _PLANAR and data.size == step * height:
        step = int(step / _PLANAR[encoding])  # this driver counts the colour planes into the step
    step = step or row_bytes
    if step < row_bytes or data.size < step * height:
        raise InputError(
            f"a {width}x{height} {encoding} image needs {height} rows of at least {row_bytes} bytes, "
            f"but its step is {msg.step} and it holds {data.size} bytes"
        )
    pixels = np.ascontiguousarray(data[: step * height].reshape(height, step)[:, :row_bytes])
    if depth == 2:
        pixels = pixels.view(">u2" if msg.is_bigendian else "<u2").astype(np.uint16)
    return _to_gray(pixels.reshape(height, width, channels), conversion)


def _to_gray(pixels: Array, conversion: int | None) -> Array:
    try:
        gray = pixels.reshape(pixels.shape[:2]) if conversion is None else cv2.cvtColor(pixels, conversion)
    except cv2.error as error:
        raise InputError(f"the size {pixels.shape[1]}x{pixels.shape[0]} does not fit the image's encoding") from error
    if gray.dtype == np.uint8:
        return gray
    # Sensors put 10 or 12 bits into 16, and a few hot pixels must not set the scale.
    return cv2.convertScaleAbs(gray, alpha=255 / max(float(np.percentile(gray[::4, ::4], 99.9)), 1))


def _declared_size(data: Array) -> tuple[int, int] | None:
    """Returns the size in a PNG or JPEG header, so that a small file cannot make the decoder allocate gigabytes."""
    start = data[:8].tobytes()
    if start == b"\x89PNG\r\n\x1a\n" and data.size >= 24:
        return struct.unpack_from(">II", data.data, 16)
    at = 2
    while start.startswith(b"\xff\xd8") and at + 9 <= data.size and data[at] == 0xFF:
        marker, length, _, height, width = struct.unpack_from(">BHBHH", data.data, at + 1)
        if 0xC0 <= marker <= 0xCF and marker not in (0xC4, 0xC8, 0xCC):  # a start of frame
            return width, height
        at += 1 if marker == 0xFF else 2 + length
    return None


def _decode(data: Array, what: str, mosaic: int | None = None) -> Array:
    if size := _declared_size(data):
        check_size(*size, what)
    try:
        pixels = cv2.imdecode(data, cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION)
    except cv2.error:
        pixels = None
    if pixels is None or pixels.ndim != 2 or pixels.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{what} is damaged or no image; expected PNG, JPEG, TIFF, BMP or PGM with 8 or 16 bits")
    check_size(pixels.shape[1], pixels.shape[0], what)
    return _to_gray(pixels, mosaic)
