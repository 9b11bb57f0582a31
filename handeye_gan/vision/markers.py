"""ArUco markers, behind one interface for OpenCV before and after 4.7."""

from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.corners import Search

SPARE_TILES = 500  # beyond the target's own, before the search for markers gets slow
CROWDED = Search({}, "too many small tiles to search for markers; use a plainer background")

_WINDOW_PX = 13


def _dictionary(name: str) -> Any:
    if not hasattr(cv2, "aruco"):
        raise InputError(
            f"markers need cv2.aruco, which this OpenCV {cv2.__version__} lacks; "
            "install OpenCV 4.7 or later, or opencv-contrib-python-headless"
        )
    return cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, name))


def marker_cells(name: str, numbers: Iterable[int]) -> Array:
    """Returns markers of a dictionary as (count, n, n) booleans, border included, true where dark."""
    dictionary = _dictionary(name)
    draw = getattr(cv2.aruco, "generateImageMarker", None) or cv2.aruco.drawMarker
    return np.array([draw(dictionary, index, dictionary.markerSize + 2) < 128 for index in numbers])


def sides_px(quads: Array) -> Array:
    """Returns the (n, 4) lengths of the sides of (n, 4, 2) quadrilaterals."""
    return np.linalg.norm(quads - np.roll(quads, 1, axis=1), axis=2)


def is_crowded(gray: Array, limit: int) -> bool:
    """Returns whether too many light tiles look like markers. OpenCV's time grows with their number squared."""
    light = cv2.adaptiveThreshold(gray, 255, cv2.ADAPTIVE_THRESH_MEAN_C, cv2.THRESH_BINARY, _WINDOW_PX, 7)
    if cv2.connectedComponents(light, connectivity=4)[0] <= limit:  # several times faster than their sizes
        return False
    _, _, width, height, area = cv2.connectedComponentsWithStats(light, connectivity=4)[2].T
    return bool(((np.minimum(width, height) >= 0.005 * max(gray.shape)) & (area >= 0.5 * width * height)).sum() > limit)


class MarkerReader:
    def __init__(self, name: str) -> None:
        self._dictionary = _dictionary(name)
        create = getattr(cv2.aruco, "DetectorParameters_create", None) or cv2.aruco.DetectorParameters
        self._parameters = create()
        # One threshold instead of three: the caller tries several image sizes.
        self._parameters.adaptiveThreshWinSizeMin = self._parameters.adaptiveThreshWinSizeMax = _WINDOW_PX
        if cv2.__version__.startswith("4.5."):  # it keeps only outlines that two thresholds find
            self._parameters.adaptiveThreshWinSizeMax = _WINDOW_PX + self._parameters.adaptiveThreshWinSizeStep

    def read(self, gray: Array, first: int, count: int) -> tuple[Array, Array, str]:
        """Returns the markers with so many ids from the first on, and a fault that tells of all that were read.

        Each has an index from 0, and (4, 2) corners that run clockwise from its own top left.
        """
        corners, found, _ = self._detect(gray)
        ids, quads = np.array([] if found is None else found, int).ravel(), np.reshape(corners, (-1, 4, 2))
        # An id that is seen twice may belong to another target.
        is_ours = (ids >= first) & (ids < first + count) & ((ids[:, None] == ids).sum(1) == 1)
        expected = f"one number {first}" if count == 1 else f"each of {first} to {first + count - 1} once"
        fault = f"found the marker(s) {sorted(ids.tolist())[:10]}, and expected {expected}" if len(ids) else ""
        return ids[is_ours] - first, quads[is_ours].astype(float), fault

    def outlines(self, gray: Array) -> Array:
        """Returns the (n, 4, 2) corners of every dark quadrilateral, clockwise."""
        corners, _, others = self._detect(gray)
        return np.array([*corners, *others], float).reshape(-1, 4, 2)

    def _detect(self, gray: Array) -> Any:
        if hasattr(cv2.aruco, "ArucoDetector"):
            return cv2.aruco.ArucoDetector(self._dictionary, self._parameters).detectMarkers(gray)
        return cv2.aruco.detectMarkers(gray, self._dictionary, parameters=self._parameters)
