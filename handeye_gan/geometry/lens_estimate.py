"""A lens from a flat target's corners alone, as a start for the adjustment."""

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array

LEAST_VIEWS, LEAST_CORNERS = 5, 50  # the least from which a lens can be estimated
MOST_VIEWS = 25  # OpenCV's time grows with their cube, and the adjustment goes on with all


def rough_lens(width: int, height: int) -> Intrinsics:
    focal = max(width, height)
    K = np.array([focal, 0, (width - 1) / 2, 0, focal, (height - 1) / 2, 0, 0, 1])
    return Intrinsics(width, height, K, np.zeros(0))


def are_enough(pixels: Array) -> bool:
    return len(pixels) >= LEAST_VIEWS and np.isfinite(pixels[..., 0]).sum() >= LEAST_CORNERS


def estimated_lens(points: Array, pixels: Array, width: int, height: int) -> Intrinsics | None:
    """Returns a pinhole with square pixels, k1 and k2, or None if the views do not determine one.

    `pixels` is (n, m, 2), with NaN for a corner that was not seen.
    """
    import cv2  # slow to import

    if not are_enough(pixels):
        return None
    views = pixels[:: 1 + len(pixels) // MOST_VIEWS].astype(np.float32)
    seen = np.isfinite(views[..., 0])
    flags = cv2.CALIB_USE_INTRINSIC_GUESS | cv2.CALIB_FIX_ASPECT_RATIO | cv2.CALIB_FIX_K3 | cv2.CALIB_ZERO_TANGENT_DIST
    try:
        _, K, D, _, _ = cv2.calibrateCamera(
            [points[own].astype(np.float32) for own in seen],
            [view[own] for view, own in zip(views, seen, strict=True)],
            (width, height),
            rough_lens(width, height).K,
            np.zeros(5),
            flags=flags,
        )
        return Intrinsics(width, height, K, D)
    except (cv2.error, InputError):
        return None
