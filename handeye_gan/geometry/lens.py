"""A camera's lens model. Pixel centres have whole coordinates, as in OpenCV and ROS.

OpenCV is imported only to project, so that the nodes that merely pass a lens on stay light.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

MAX_PIXELS = 64_000_000
MAX_SIDE = 16_384

_PINHOLE: tuple[str, ...] = ("plumb_bob", "rational_polynomial", "radtan", "radial_tangential", "")
# RealSense's variants differ from plumb_bob by a fiftieth of a pixel at a D455's values.
_PINHOLE += ("brown_conrady", "inverse_brown_conrady", "modified_brown_conrady")
_FISHEYE = ("equidistant", "equi", "fisheye", "kannala_brandt", "kannala_brandt4")


def check_size(width: int, height: int, what: str) -> None:
    if not (0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE and width * height <= MAX_PIXELS):
        raise InputError(
            f"{what} has the size {width}x{height}; expected 1 to {MAX_SIDE:,} pixels a side "
            f"and at most {MAX_PIXELS / 1e6:g} megapixels"
        )


@dataclass(frozen=True, eq=False)
class Intrinsics:
    """A lens whose `model` is plumb_bob, rational_polynomial or equidistant, with a `D` of a length to match.

    `R` turns the camera's frame into that of its rectified images. Points and poses are always in the former.
    """

    width: int
    height: int
    K: Array
    D: Array
    model: str = "plumb_bob"
    R: Array = field(default_factory=lambda: np.eye(3))

    def __post_init__(self) -> None:
        K = _camera_matrix(self.K)
        check_size(self.width, self.height, "the camera's calibration")
        model, D = _distortion(self.model, np.array(self.D, float).ravel())
        for name, value in (("K", K), ("D", D), ("model", model), ("R", _rectification(self.R))):
            object.__setattr__(self, name, value)

    @classmethod
    def from_message(cls, camera_info: Any, rectified: bool) -> "Intrinsics":
        """Returns the model of the images that go with a CameraInfo: P and R if they are rectified, else K and D."""

        def numbers(name: str) -> Array:
            return np.array(getattr(camera_info, name if hasattr(camera_info, name) else name.upper()), float).ravel()

        D: Array
        if rectified:
            P = numbers("p")
            if P.size != 12 or not P[0]:
                raise InputError("the camera is uncalibrated for rectified images: its projection matrix P is empty")
            K, D, model = _camera_matrix(P.reshape(3, 4)[:, :3]), np.zeros(0), "plumb_bob"
        else:
            K, D, model = _camera_matrix(numbers("k")), numbers("d"), camera_info.distortion_model
        R = numbers("r") if rectified else np.eye(3)
        sensor = cls(int(camera_info.width), int(camera_info.height), K, D, model, R)
        roi = getattr(camera_info, "roi", None)
        region = (0, 0, 0, 0) if roi is None else (roi.x_offset, roi.y_offset, roi.width, roi.height)
        return sensor.windowed(region, [getattr(camera_info, f"binning_{axis}", 1) for axis in "xy"])

    def windowed(self, region: Sequence[int], binning: Sequence[int]) -> "Intrinsics":
        """Returns the model of images that are cropped to a region of this sensor and then binned.

        `region` is x, y, width and height. As in ROS, zeros stand for the whole sensor and for no binning.
        """
        K, size, factors = self.K.copy(), np.array([self.width, self.height]), np.maximum(1, np.array(binning, int))
        if region[2] and region[3]:
            size = np.array(region[2:], int)
            K[:2, 2] -= region[:2]
        K[:2, 2] -= (factors - 1) / 2
        K[:2] /= factors[:, None]
        width, height = size // factors
        return replace(self, width=int(width), height=int(height), K=K)

    def is_in_image(self, pixels: Array, margin: float) -> Array:
        """Returns whether each of (n, 2) pixels lies in the image, or beyond it by at most the share `margin`."""
        shares = pixels / [self.width, self.height]
        return np.minimum(shares, 1 - shares).min(1) >= -margin

    def project(self, points: Array) -> Array:
        """Returns the (n, 2) pixels of (n, 3) points in front of the camera."""
        import cv2

        points, zero = (np.reshape(points, (-1, 3)) @ self.R.T).reshape(-1, 1, 3), np.zeros((3, 1))
        project = cv2.fisheye.projectPoints if self.model == "equidistant" else cv2.projectPoints
        return project(points, zero, zero, np.eye(3), self.D)[0].reshape(-1, 2) @ self.K[:2, :2].T + self.K[:2, 2]

    def linearised(self, points: Array) -> tuple[Array, Array, Array]:
        """Returns the pixels and their derivatives by the points (n, 2, 3) and by `adjusted`'s values (n, 2, k)."""
        import cv2

        points, zero = (points @ self.R.T).reshape(-1, 1, 3), np.zeros((3, 1))
        if self.model == "equidistant":
            plane, J = cv2.fisheye.projectPoints(points, zero, zero, np.eye(3), self.D)
            jacobian_point, jacobian_D = J[:, 11:14], J[:, 4:8]
        else:
            plane, J = cv2.projectPoints(points, zero, zero, np.eye(3), self.D)
            jacobian_point, jacobian_D = J[:, 3:6], J[:, 10 : 10 + len(self.D)]
        F = self.K[:2, :2]
        centred, jacobian_lens = plane.reshape(-1, 2) @ F.T, np.zeros((len(points), 2, 4 + len(self.D)))
        jacobian_lens[:, :, 0], jacobian_lens[:, 1, 1], jacobian_lens[:, :, 2:4] = centred, centred[:, 1], np.eye(2)
        jacobian_lens[:, :, 4:] = F @ jacobian_D.reshape(len(points), 2, -1)
        return centred + self.K[:2, 2], F @ (jacobian_point @ self.R).reshape(-1, 2, 3), jacobian_lens

    def adjusted(self, values: Array) -> "Intrinsics":
        """Returns the lens after a step in log focal length, log fy / fx, the centre's pixels and each coefficient."""
        K = self.K.copy()
        K[:2, :2] *= np.exp([[values[0]], [values[0] + values[1]]])
        K[:2, 2] += values[2:4]
        return replace(self, K=K, D=self.D + values[4:])

    def as_dict(self) -> dict[str, Any]:
        """Returns the constructor's arguments as plain data."""
        matrices = {name: getattr(self, name).ravel().tolist() for name in "KDR"}
        return {"width": self.width, "height": self.height, "model": self.model, **matrices}

    def undistort(self, pixels: Array) -> Array:
        """Returns the (n, 2) points on the plane z = 1 that (n, 2) pixels see."""
        rays = np.c_[self._without_distortion(pixels), np.ones(len(pixels))] @ self.R
        return rays[:, :2] / rays[:, 2:]

    def _without_distortion(self, pixels: Array) -> Array:
        import cv2

        distorted = np.ascontiguousarray((pixels - self.K[:2, 2]) @ np.linalg.inv(self.K[:2, :2]).T)[:, None]
        if self.model == "equidistant":
            return cv2.fisheye.undistortPoints(distorted, np.eye(3), self.D).reshape(-1, 2)
        # The default of five iterations leaves errors of a pixel with a wide lens. OpenCV 5 merged the two functions.
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
        until_converged = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-7)
        return undistort(distorted, np.eye(3), self.D, R=None, P=None, criteria=until_converged).reshape(-1, 2)


def _camera_matrix(values: Array) -> Array:
    K = np.array(values, float)
    if K.size != 9:
        raise InputError(f"the camera matrix has {K.size} numbers; expected 9")
    K = K.reshape(3, 3)
    if not K[0, 0] and not K[1, 1] or np.array_equal(K, np.eye(3)):
        raise InputError(
            "the camera is uncalibrated: its camera matrix holds no focal length. "
            "Calibrate it first, for example with ROS's camera_calibration package"
        )
    in_form = (abs(K) < 1e7).all() and min(K[0, 0], K[1, 1]) > 1 and np.allclose([K[1, 0], *K[2]], [0, 0, 0, 1])
    if not in_form:
        raise InputError(f"the camera matrix is {K.ravel().tolist()}; expected fx, 0, cx, 0, fy, cy, 0, 0, 1 in pixels")
    return K


def _rectification(values: Array) -> Array:
    R = np.array(values, float)
    if not R.any():  # drivers of single cameras leave it unset
        return np.eye(3)
    if R.size != 9 or not np.allclose(R.reshape(3, 3), se3.nearest_rotation(np.nan_to_num(R).reshape(3, 3)), atol=1e-3):
        raise InputError(f"the rectification matrix R is {R.ravel()[:9].tolist()}; expected a rotation")
    return se3.nearest_rotation(R.reshape(3, 3))


def _distortion(label: str, D: Array) -> tuple[str, Array]:
    if not np.isfinite(D).all():
        raise InputError(f"the distortion coefficients are {D[:14].tolist()}; expected finite numbers")
    name = re.sub(r"^(rs2?_)?distortion_", "", re.sub(r"[-. ]", "_", label.strip().lower()))
    used = len(np.trim_zeros(D, "b"))
    if name not in _PINHOLE + _FISHEYE and (used or name != "none"):
        raise InputError(
            f"the distortion model is {label[:40]!r}; expected plumb_bob, rational_polynomial or equidistant. "
            "Use rectified images for any other lens"
        )
    # Drivers pad D with zeros and call eight coefficients plumb_bob, so the count decides among the pinhole models.
    lengths = (4,) if name in _FISHEYE else (5, 8, 12, 14)
    if used > lengths[-1]:
        raise InputError(f"there are {used} distortion coefficients; {name or 'a lens'} has at most {lengths[-1]}")
    length = next(length for length in lengths if length >= used)
    model = {4: "equidistant", 5: "plumb_bob"}.get(length, "rational_polynomial")
    return model, np.concatenate([D[:used], np.zeros(length - used)])
