"""The points where four squares meet, which are saddles of the image's brightness."""

import cv2
import numpy as np

from handeye_gan.geometry.se3 import Array

_MAX_PEAKS = 6000
_SMOOTHING_PX = 1.4
_MIN_RESPONSE = 6.0  # a sharp crossing with about 10 gray levels between its squares
_RING_PX = 3.5
_RING = np.exp(2j * np.pi * np.arange(16) / 16)


def sample(image: Array, points: Array) -> Array:
    """Interpolated brightness at (n, m, 2) points."""
    return cv2.remap(image, points.astype(np.float32), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def find_saddles(gray: Array, limit: int) -> tuple[Array, Array]:
    """(n, 2) pixels, strongest first, and (n,) complex polarities, which are opposite at neighbouring corners."""
    smooth = cv2.GaussianBlur(gray.astype(np.float32), (9, 9), _SMOOTHING_PX)
    xx, yy, xy = (cv2.Sobel(smooth, cv2.CV_32F, *order) for order in ((2, 0), (0, 2), (1, 1)))
    response = xy * xy - xx * yy
    peaks = np.flatnonzero((response >= cv2.dilate(response, np.ones((5, 5), np.uint8))) & (response > _MIN_RESPONSE))
    peaks = peaks[np.argsort(-response.ravel()[peaks], kind="stable")[:_MAX_PEAKS]]
    y, x = np.divmod(peaks, gray.shape[1])
    inside = (x > 2) & (y > 2) & (x < gray.shape[1] - 3) & (y < gray.shape[0] - 3)
    y, x = y[inside], x[inside]
    if not len(x):
        return np.zeros((0, 2)), np.zeros(0, complex)

    # One Newton step to where the gradient vanishes. Sobel's second derivatives are four times too large.
    gx, gy = 2 * (smooth[y, x + 1] - smooth[y, x - 1]), 2 * (smooth[y + 1, x] - smooth[y - 1, x])
    step = np.stack([yy[y, x] * gx - xy[y, x] * gy, xx[y, x] * gy - xy[y, x] * gx], -1) / response[y, x, None]
    points = np.stack([x, y], -1) + np.clip(step, -2, 2)

    # Around a crossing, opposite points match. Around an edge, an L or a T they do not.
    ring = sample(smooth, points[:, None] + _RING_PX * np.stack([_RING.real, _RING.imag], -1))
    polarity = (ring * _RING**2).mean(1)
    mismatch = np.sqrt(((ring[:, :8] - ring[:, 8:]) ** 2).mean(1))
    crossing = (mismatch < abs(polarity)) & (abs(step).max(1) < 1.5)
    return points[crossing][:limit], polarity[crossing][:limit]
