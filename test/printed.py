"""Images of grids by ray casting, from OpenCV's own drawings and the definition of a circle."""

from functools import cache

import cv2
import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.vision.grids import CircleGrid

FINE = 3  # rays across a pixel


@cache
def rays_of(lens):
    """The lens is smooth, so the rays between the pixels' are interpolated."""
    pixels = np.mgrid[: lens.height, : lens.width][::-1].transpose(1, 2, 0).astype(float)
    rays = lens.undistort(pixels.reshape(-1, 2)).reshape(pixels.shape).astype(np.float32)
    return cv2.resize(rays, None, fx=FINE, fy=FINE, interpolation=cv2.INTER_LINEAR)


@cache
def drawing(target, radius):
    """Returns the print with 10 dots a millimetre, and the width of its margin in dots."""
    margin = round(1e4 * target.square_m)
    size = np.rint(1e4 * target.points[:, :2].max(0)).astype(int)
    if isinstance(target, CircleGrid):
        dots = np.full(size[::-1] + 2 * margin, 255, np.uint8)
        for centre in 1e4 * target.points[:, :2] + margin - 0.5:
            cv2.circle(dots, np.rint(2 * centre).astype(int).tolist(), round(2 * radius * margin), 0, -1, shift=1)
        return dots, margin
    dictionary = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, target.dictionary))
    ids = target.number + np.arange(target.columns * target.rows)
    board = cv2.aruco.GridBoard((target.columns, target.rows), target.square_m, target.gap_m, dictionary, ids)
    return board.generateImage((size + 2 * margin).tolist(), marginSize=margin), margin


def photograph(target, lens, T_camera_target, rng, radius=0.35, background=None):
    dots, margin = drawing(target, radius)
    to_dots = np.array([[1e4, 0, margin - 0.5], [0, 1e4, margin - 0.5], [0, 0, 1]])
    places = cv2.perspectiveTransform(rays_of(lens), to_dots @ np.linalg.inv(T_camera_target[:3, [0, 1, 3]]))
    shades, paper = (
        cv2.resize(cv2.remap(each, places, None, cv2.INTER_NEAREST), None, None, 1 / FINE, 1 / FINE, cv2.INTER_AREA)
        / 255
        for each in (dots, np.full_like(dots, 255))
    )
    image = 190 * shades + 30 * paper + (1 - paper) * (120 if background is None else background)
    return cv2.convertScaleAbs(cv2.GaussianBlur(image, (0, 0), 0.7) + rng.normal(0, 2, image.shape))


def facing(target, rng, tilt_deg=40, roll_deg=180, range_m=0.45):
    heading = rng.uniform(0, 2 * np.pi)
    tilt = np.radians(rng.uniform(tilt_deg / 3, tilt_deg)) * np.array([np.cos(heading), np.sin(heading), 0])
    R = se3.rotation_exp(tilt) @ se3.rotation_exp(np.radians([0, 0, rng.uniform(-roll_deg, roll_deg)]))
    return se3.from_parts(
        R, [*rng.uniform(-0.06, 0.06, 2), rng.uniform(1, 1.2)] * np.array(range_m) - R @ target.centre
    )
