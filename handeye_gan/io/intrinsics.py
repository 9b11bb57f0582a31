"""A lens from a camera file: ROS's YAML, a printed CameraInfo, OpenCV's YAML or XML, Kalibr's, JSON, INI or .npz."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.arrays import PICKLED, kind_of
from handeye_gan.io.camera_file import Fields, entries_of, fields_of_lens, matrix_places, plain, read_entries
from handeye_gan.io.lens_shapes import FISHEYE, with_known_names

LensSource = Path | str | Mapping[str, Any]  # a file, or its keys

OFF_CENTRE = 0.12  # of the image: further out, the file is for another resolution

_WIDTH = ("image_width", "width")
_HEIGHT = ("image_height", "height")
_K = ("camera_matrix", "K", "mtx", "intrinsics", "intrinsic_matrix")
_D = ("distortion_coefficients", "dist_coeffs", "distortion_coeffs", "D", "dist", "distortion")
_P = ("projection_matrix", "P")
_R = ("rectification_matrix", "R")
_ROI = ("x_offset", "y_offset", "width", "height")
_RECT = ("x", "y", "width", "height")  # as OpenCV names them
# Keys by which a driver changes its images, and which no camera file's format defines.
_CHANGES_IMAGES = re.compile(
    r"crop\w*|offset[xy]|[xy]offset|roi\w+|flip\w*|[hv]flip|mirror\w*|decimation\w*|downsampl\w*"
)
_MAY_DISTORT = re.compile(r"dist|coef|radial|tangen|^([dkt]\d|xi)$")
_OUR_KEYS = {"width", "height", "model", "k", "d", "r"}  # of `camera_info` in our own results

# Keys that may name the lens's model, but also the product, and the names that then count.
_MODEL_KEY = re.compile("model|type|lens|projection|distortion")
_REALSENSE_FISHEYES = (3, 5)  # f-theta and Kannala-Brandt, where a program saved the model as its number
# The short names must be all of a label, or a camera DS-2CD2143 with a 60° FOV would count.
_UNSUPPORTED = re.compile(
    r"\b(omni(?! vision)|omnidir\w*|double ?sphere|e?ucm|equirectangular|f ?theta|equisolid)\b"
    r"|^(pinhole )?(ds|mei|fov)( none| radtan| model| camera)*$"
)


def read_intrinsics(
    source: LensSource, rectified: bool = False, size: tuple[int, int] | None = None, key: str = ""
) -> Intrinsics:
    """Returns the model of raw images (K and D), or of rectified ones (P and R).

    `size` is that of the images, for a file that gives none. `key` picks among several lenses.
    """
    if isinstance(source, Mapping):
        path, kind, entries = "`intrinsics`", "json", entries_of(source)
    else:
        path, kind = str(source), kind_of(Path(source))
        entries = read_entries(Path(source), kind)
    try:
        if not entries:
            raise InputError("expected a camera calibration, with image_width, image_height and camera_matrix")
        has_distortion = _has({plain(place[-1]): value for place, value in entries.items()}, _D)
        entries = with_known_names(entries, matrix_places(entries, _K), has_distortion)
        fields = _from_kalibr(fields_of_lens(entries, _K, key))
        if kind in ("npy", "npz", "json") and not _has(fields, _D):
            if unknown := [name for name in fields if _MAY_DISTORT.search(name) and not name.endswith("model")]:
                raise InputError(f"{unknown[0]!r} may be the distortion; list all of it as distortion_coefficients")
            fields["d"] = [0.0]
        _check_all_read(fields)
        binning = _binning(fields)
        unbinned = size and (size[0] * max(1, binning[0]), size[1] * max(1, binning[1]))
        region = _region(fields, unbinned)
        if unbinned is None or _has(fields, _WIDTH + _HEIGHT):
            whole = _intrinsics(fields, rectified)
            _check_region(region, whole)
            return whole.windowed(region, binning)
        sensor = {"width": unbinned[0], "height": unbinned[1]}
        lens = _intrinsics(fields | sensor, rectified).windowed(region, binning)
        return lens if all(region[2:]) else _centred(lens)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _from_kalibr(fields: Fields) -> Fields:
    """Returns the fields with Kalibr's `intrinsics`, which are fu, fv, pu and pv, as a camera matrix."""
    if "cameramodel" not in fields or "intrinsics" not in fields or _has(fields, _K[:3]):
        return fields
    values = _numbers(fields, ("intrinsics",))
    if values.size == 9:
        return fields
    if fields["cameramodel"] != "pinhole" or values.size != 4:
        raise InputError(
            f"camera_model is {str(fields['cameramodel'])[:40]!r} with {values.size} intrinsics; expected pinhole "
            "with fu, fv, pu and pv. Use rectified images for any other lens"
        )
    fu, fv, pu, pv = values
    size = _numbers(fields, ("resolution",)).tolist() if "resolution" in fields else []
    return dict(zip(("width", "height"), size, strict=False)) | fields | {"k": [fu, 0, pu, 0, fv, pv, 0, 0, 1]}


def _check_all_read(fields: Fields) -> None:
    for name, value in fields.items():
        neutral = {"", "none", "false", "no", "off", "1" if re.match("decim|downs", name) else "0"}
        if _CHANGES_IMAGES.fullmatch(name) and not neutral.issuperset(re.findall(r"[a-z]+|[\d.]+", _as_words(value))):
            raise InputError(
                f"{name} is {str(value)[:40]!r}, which may move the images against the camera matrix. Give a crop as "
                "roi with x_offset, y_offset, width and height; if the matrix is for the images as they are, remove it"
            )
    has_skew = "skew" in fields and _has(fields, _K) and _numbers(fields, ("skew",)).any()
    if has_skew and not _numbers(fields, _K)[1:2].any():
        raise InputError("skew is not zero, but the camera matrix holds none; write it there, as its second number")


def _as_words(value: Any) -> str:
    """Returns its values as text, with whole numbers as such."""
    return re.sub(r"\.0\b", "", str(list(value.values()) if isinstance(value, dict) else value).lower())


def _region(fields: Fields, size: tuple[int, int] | None) -> list[int]:
    """Returns the crop. `size` is that of the images before binning, if it is known.

    Without CameraInfo's keys, a `roi` may be OpenCV's valid part of an undistorted image, which crops nothing.
    """
    given = fields.get("roi")
    if not given:
        return [0] * 4
    try:
        if isinstance(given, dict):
            roi = {plain(str(name)): value for name, value in given.items()}
            roi = {{"w": "width", "h": "height"}.get(key, key): value for key, value in roi.items()}
        else:
            roi = dict(zip(_RECT, _numbers(fields, ("roi",)).tolist(), strict=False))
        if _has(roi, _ROI[:2]):
            return [_pixels(roi, (name,)) for name in _ROI]
        if not _has(roi, _RECT[:2]):
            raise InputError(f"found {str(given)[:80]}; expected {', '.join(_ROI)}")
        region = [_pixels(roi, (name,)) for name in _RECT]
    except InputError as error:
        raise InputError(f"in roi, {error}") from error
    if size is None and any(region[:2]):
        raise InputError(
            f"its roi at ({region[0]}, {region[1]}) may be a crop, or OpenCV's valid part of an undistorted image. "
            "For a crop, name x and y x_offset and y_offset; otherwise remove it"
        )
    return region if size == tuple(region[2:]) else [0] * 4


def _check_region(region: list[int], whole: Intrinsics) -> None:
    x, y, width, height = region
    if width and height and (x + width > whole.width or y + height > whole.height):
        raise InputError(
            f"its roi of {width}x{height} at ({x}, {y}) reaches beyond the {whole.width}x{whole.height} image. "
            "If the size and K are for the cropped images already, remove the roi"
        )


def _binning(fields: Fields) -> list[int]:
    both = _numbers(fields, ("binning",)).tolist() if "binning" in fields else [1]
    if len(both) not in (1, 2):
        raise InputError(f"binning has {len(both)} numbers; expected one, or x and y")
    return [_pixels({"binningx": both[0], "binningy": both[-1]} | fields, (f"binning_{axis}",)) for axis in "xy"]


def _model(fields: Fields) -> str:
    labels = {name: value for name, value in fields.items() if _MODEL_KEY.search(name) and isinstance(value, str)}
    for name, label in labels.items():
        if _UNSUPPORTED.search(_words(label)) or (label == PICKLED and "model" in name):
            raise InputError(
                f"{name} is {label[:40]!r}; expected plumb_bob, rational_polynomial or equidistant, as plain text. "
                "Use rectified images for any other lens"
            )
    if "ppx" in fields and fields.get("model") in _REALSENSE_FISHEYES:
        raise InputError(f"model is {fields['model']}, which is no pinhole in RealSense's list; write its name")
    if fields.get("distortionmodel"):
        return str(fields["distortionmodel"])
    # OpenCV's calibration tutorial marks its fisheye model with a flag.
    flags = [str(value).lower() for name, value in fields.items() if "fisheye" in name]
    is_named = any(FISHEYE.search(_words(label)) for label in labels.values())
    return "equidistant" if is_named or {"1", "1.0", "true", "yes", "on"}.intersection(flags) else "plumb_bob"


def _words(label: str) -> str:
    return re.sub(r"[\s_-]+", " ", label.lower()).strip()


def _centred(lens: Intrinsics) -> Intrinsics:
    if abs(lens.K[:2, 2] / [lens.width, lens.height] - 0.5).max() > OFF_CENTRE:
        raise InputError(
            f"it gives no image size, and its centre {lens.K[:2, 2].round().tolist()} is far from that of the "
            f"{lens.width}x{lens.height} images. If it is for them, add image_width and image_height; if they hold a "
            "stereo pair, keep one camera's half"
        )
    return lens


def _has(fields: Fields, names: tuple[str, ...]) -> bool:
    return not fields.keys().isdisjoint(map(plain, names))


def _numbers(fields: Fields, names: tuple[str, ...]) -> Array:
    key = next((key for key in map(plain, names) if key in fields), None)
    if key is None:
        raise InputError(f"{names[0]} is missing; expected a ROS camera YAML or an OpenCV calibration")
    value: Any = fields[key]
    shape: Any = None
    if isinstance(value, dict):
        value, shape = value.get("data"), (value.get("rows"), value.get("cols"))
    try:
        numbers: Array = np.array(value, float).ravel()
    except (TypeError, ValueError, OverflowError):
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all() or isinstance(value, bool):
        raise InputError(f"{names[0]} is {str(value)[:80]!r}; expected finite numbers")
    # A decimal comma splits a number in two, which only the declared shape reveals.
    if shape and all(isinstance(side, int) for side in shape) and shape[0] * shape[1] != numbers.size:
        raise InputError(f"{names[0]} has {numbers.size} numbers, but says that it is {shape[0]} by {shape[1]}")
    return numbers


def _pixels(fields: Fields, names: tuple[str, ...]) -> int:
    numbers = _numbers(fields, names)
    if numbers.size != 1 or numbers[0] % 1 or not 0 <= numbers[0] < 2**31:
        raise InputError(f"{names[0]} is {numbers[:4].tolist()}; expected a whole number of pixels")
    return int(numbers[0])


def _intrinsics(fields: Fields, rectified: bool) -> Intrinsics:
    width, height = _pixels(fields, _WIDTH), _pixels(fields, _HEIGHT)
    if rectified:
        P = _numbers(fields, _P)
        if P.size != 12:
            raise InputError(f"{_P[0]} has {P.size} numbers; expected 12")
        R = _numbers(fields, _R) if _has(fields, _R) else np.eye(3)
        return Intrinsics(width, height, P.reshape(3, 4)[:, :3], np.zeros(0), R=R)
    # Ours describes the images as they were given, so its R applies. Beside a P or a t, R means something else.
    is_ours = fields.keys() >= _OUR_KEYS and fields["model"] == "plumb_bob" and not _has(fields, (*_P, "t"))
    R = _numbers(fields, _R) if is_ours else np.eye(3)
    return Intrinsics(width, height, _numbers(fields, _K), _numbers(fields, _D), _model(fields), R)
