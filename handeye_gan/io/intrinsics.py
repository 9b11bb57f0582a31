"""Camera calibration files: ROS camera YAML, a printed CameraInfo message, and OpenCV YAML."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.text import YAML_LIMIT_BYTES, parse_yaml, read_text
from handeye_gan.vision.intrinsics import Intrinsics

# Keys are compared in lower case and without underscores.
_WIDTH = ("image_width", "width")
_HEIGHT = ("image_height", "height")
_K = ("camera_matrix", "K")
_D = ("distortion_coefficients", "dist_coeffs", "D")
_P = ("projection_matrix", "P")
_R = ("rectification_matrix", "R")


def read_intrinsics(path: Path | str, rectified: bool = False) -> Intrinsics:
    """The model of raw images (K and D), or of rectified ones (P and R)."""
    document = parse_yaml(_plain_yaml(read_text(path, YAML_LIMIT_BYTES)), path)
    try:
        if not isinstance(document, dict):
            raise InputError("expected a camera calibration, with image_width, image_height and camera_matrix")
        return _intrinsics({_plain(str(key)): value for key, value in document.items()}, rectified)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _plain_yaml(text: str) -> str:
    """Without OpenCV's own directive and tags, and the line that ends `ros2 topic echo`. Line numbers stay."""
    text = re.sub(r"(?m)^%YAML[: ].*|!!opencv-[a-z-]+", "", text).rstrip()
    # Pasting from a web page or an editor brings these in, and no text in a calibration depends on them.
    return text.removesuffix("\n---").replace("\N{NO-BREAK SPACE}", " ").expandtabs(2)


def _plain(key: str) -> str:
    return key.lower().replace("_", "")


def _numbers(fields: dict[str, Any], names: tuple[str, ...]) -> Array:
    key = next((key for key in map(_plain, names) if key in fields), None)
    if key is None:
        raise InputError(f"{names[0]} is missing; expected a ROS camera YAML or an OpenCV calibration")
    value: Any = fields[key]
    shape = None
    if isinstance(value, dict):
        value, shape = value.get("data"), (value.get("rows"), value.get("cols"))
    try:
        numbers: Array = np.array(value, float).ravel()
    except (TypeError, ValueError, OverflowError):
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all() or isinstance(value, bool):
        raise InputError(f"{names[0]} is {str(value)[:80]!r}; expected finite numbers")
    # A decimal comma splits a number in two, which only the declared shape reveals.
    if shape and isinstance(shape[0], int) and isinstance(shape[1], int) and shape[0] * shape[1] != numbers.size:
        raise InputError(f"{names[0]} has {numbers.size} numbers, but says that it is {shape[0]} by {shape[1]}")
    return numbers


def _pixels(fields: dict[str, Any], names: tuple[str, ...]) -> int:
    numbers = _numbers(fields, names)
    if numbers.size != 1 or numbers[0] % 1:
        raise InputError(f"{names[0]} is {numbers[:4].tolist()}; expected a whole number of pixels")
    return int(numbers[0])


def _intrinsics(fields: dict[str, Any], rectified: bool) -> Intrinsics:
    width, height = _pixels(fields, _WIDTH), _pixels(fields, _HEIGHT)
    if rectified:
        P = _numbers(fields, _P)
        if P.size != 12:
            raise InputError(f"{_P[0]} has {P.size} numbers; expected 12")
        R = _numbers(fields, _R) if fields.keys() & set(map(_plain, _R)) else np.eye(3)
        return Intrinsics(width, height, P.reshape(3, 4)[:, :3], np.zeros(0), R=R)
    # OpenCV's calibration tutorial marks its fisheye model with a flag.
    model = fields.get("distortionmodel") or ("equidistant" if fields.get("fisheyemodel") else "plumb_bob")
    return Intrinsics(width, height, _numbers(fields, _K), _numbers(fields, _D), str(model))
