"""A board's corners in an image, and their refinement to a fraction of a pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from handeye_gan.geometry.se3 import Array

_MIN_WINDOW_PX, _MAX_WINDOW_PX = 2, 9
_UNTIL_STILL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 0.003)


class Sighting(NamedTuple):
    ids: Array  # (n,) indices into Board.points
    pixels: Array  # (n, 2)
    clearance_px: Array  # (n,) how far around each corner only its own two edges are seen

    def enlarged(self, factor: int) -> "Sighting":
        """Returns the sighting in the full image, if it was made in one shrunk by this factor."""
        return Sighting(self.ids, (self.pixels + 0.5) * factor - 0.5, self.clearance_px * factor)


class Search(NamedTuple):
    """A finder's result. It holds neither sightings nor a fault if there was no trace of the target."""

    sightings: dict[str, Sighting]  # by ChArUco layout, or under "" for a target that has only one
    fault: str = ""  # why what was seen gives no sighting


def refine(gray: Array, sighting: Sighting, coarseness: int) -> Sighting:
    """Returns the corners to a fraction of a pixel, without those too near the edge or that slide far away."""
    ids, pixels, clearance_px = sighting
    size = np.array(gray.shape[::-1])
    to_edge = np.minimum(pixels, size - 1 - pixels).min(1)
    # A board that only a shrunken image showed is large or blurred, and needs a wider window.
    largest = max(_MAX_WINDOW_PX, 4 * coarseness)
    windows = np.minimum(np.clip(clearance_px, _MIN_WINDOW_PX, largest), to_edge - 2).astype(int)
    usable = windows >= _MIN_WINDOW_PX
    refined = pixels.copy()
    if usable.any():
        start = np.maximum(pixels.min(0) - 2 * largest, 0).astype(int)
        x1, y1 = (pixels.max(0) + 2 * largest).astype(int)
        # cornerSubPix pulls the corners of a sharp image toward pixel centres.
        crop = cv2.GaussianBlur(gray[start[1] : y1, start[0] : x1].astype(np.float32), (7, 7), 0.9)
        for window in np.unique(windows[usable]).tolist():
            chosen = windows == window
            guess = np.ascontiguousarray(pixels[chosen] - start, np.float32).reshape(-1, 1, 2)
            found = cv2.cornerSubPix(crop, guess, (window, window), (-1, -1), _UNTIL_STILL)
            refined[chosen] = found.reshape(-1, 2) + start
    usable &= np.linalg.norm(refined - pixels, axis=1) < np.maximum(windows, 1.5 * coarseness)
    return Sighting(ids[usable], refined[usable], clearance_px[usable])
