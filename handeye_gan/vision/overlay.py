"""A picture of what the detector saw."""

import textwrap

import cv2
import numpy as np

from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.detector import Detection
from handeye_gan.vision.tags import Target

_RED, _GREEN, _BLUE, _YELLOW, _ORANGE = (0, 0, 255), (0, 255, 0), (255, 0, 0), (0, 255, 255), (0, 128, 255)


def draw_overlay(gray: Array, detection: Detection, intrinsics: Intrinsics, board: Target) -> Array:
    """Returns a BGR image with the corners, the target's axes in RViz's colours, and the fit or why there is none."""
    image = cv2.cvtColor(gray, cv2.COLOR_GRAY2BGR)
    unit, T_camera_target = max(1, round(gray.shape[1] / 640)), detection.T_camera_target
    colour = _ORANGE if T_camera_target is None else _YELLOW
    for x, y in np.rint(detection.corners).astype(int).tolist():
        cv2.circle(image, (x, y), 3 * unit, colour, unit, cv2.LINE_AA)
    caption = detection.reason
    if T_camera_target is not None:
        for axis, axis_colour in enumerate((_RED, _GREEN, _BLUE)):
            # Several points, as the lens bends the line.
            line = T_camera_target[:3, 3] + np.linspace(0, 2 * board.square_m, 8)[:, None] * T_camera_target[:3, axis]
            if (line[:, 2] > 0).all():
                pixels = np.rint(np.clip(intrinsics.project(line), -1e5, 1e5)).astype(np.int32)
                cv2.polylines(image, [pixels], False, axis_colour, 2 * unit, cv2.LINE_AA)
        distance_m = np.linalg.norm(T_camera_target[:3] @ [*board.centre, 1])
        caption = f"{len(detection.corners)} corners, {detection.rms_px:.2f} px, {distance_m:.3f} m"
    for row, text in enumerate(textwrap.wrap(caption, max(10, gray.shape[1] // (10 * unit)))):
        top = 20 * unit * row
        image[top : top + 20 * unit] //= 3
        cv2.putText(
            image, text, (6 * unit, top + 15 * unit), cv2.FONT_HERSHEY_SIMPLEX, unit / 2, colour, unit, cv2.LINE_AA
        )
    return image
