"""Camera calibration files: ROS camera YAML, a printed CameraInfo message, OpenCV YAML, JSON and .npz."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.arrays import kind_of, plain_yaml, read_arrays
from handeye_gan.io.text import YAML_LIMIT_BYTES, parse_yaml, read_text, read_yaml

OFF_CENTRE = 0.12  # of the image: further out, the file is for another resolution

# Keys are compared in lower case and without underscores.
_WIDTH = ("image_width", "width")
_HEIGHT = ("image_height", "height")
_K = ("camera_matrix", "K", "mtx", "intrinsics", "intrinsic_matrix")
_D = ("distortion_coefficients", "dist_coeffs", "D", "dist", "distortion")
_P = ("projection_matrix", "P")
_R = ("rectification_matrix", "R")


def read_intrinsics(path: Path | str, rectified: bool = False, size: tuple[int, int] | None = None) -> Intrinsics:
    """The model of raw images (K and D), or of rectified ones (P and R). `size` serves where the file gives none."""
    kind = kind_of(Path(path))
    if kind in ("npy", "npz", "json"):
        arrays = read_arrays(Path(path), kind)
        document: Any = {key.rpartition(".")[2]: array.tolist() for key, array in arrays.items() if array.size <= 16}
        if len(arrays) == 1:
            document = {"K": next(iter(document.values()), None)}
        if kind == "json" and isinstance(whole := read_yaml(path), dict):  # for the model's name
            document |= {key: value for key, value in whole.items() if isinstance(value, str)}
    else:
        document = parse_yaml(plain_yaml(read_text(path, YAML_LIMIT_BYTES)), path)
    try:
        if not isinstance(document, dict):
            raise InputError("expected a camera calibration, with image_width, image_height and camera_matrix")
        fields = {_plain(str(key)): value for key, value in document.items()}
        if kind in ("npy", "npz", "json") and not _has(fields, _D):
            if unknown := [key for key in fields if re.search("dist|coef", key) and key != "distortionmodel"]:
                raise InputError(f"{unknown[0]!r} may be the distortion; name it distortion_coefficients")
            fields["d"] = [0.0]
        if size and not _has(fields, _WIDTH + _HEIGHT):
            return _centred(_intrinsics(fields | {"width": size[0], "height": size[1]}, rectified))
        return _intrinsics(fields, rectified)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _centred(lens: Intrinsics) -> Intrinsics:
    if abs(lens.K[:2, 2] / [lens.width, lens.height] - 0.5).max() > OFF_CENTRE:
        raise InputError(
            f"it gives no image size, and its centre {lens.K[:2, 2].round().tolist()} is far from that of the "
            f"{lens.width}x{lens.height} images. If it is for them, add image_width and image_height"
        )
    return lens


def _has(fields: dict[str, Any], names: tuple[str, ...]) -> bool:
    return not fields.keys().isdisjoint(map(_plain, names))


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
        R = _numbers(fields, _R) if _has(fields, _R) else np.eye(3)
        return Intrinsics(width, height, P.reshape(3, 4)[:, :3], np.zeros(0), R=R)
    # OpenCV's calibration tutorial marks its fisheye model with a flag.
    model = fields.get("distortionmodel") or ("equidistant" if fields.get("fisheyemodel") else "plumb_bob")
    return Intrinsics(width, height, _numbers(fields, _K), _numbers(fields, _D), str(model))
