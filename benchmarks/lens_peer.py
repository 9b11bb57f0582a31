"""OpenCV's two calibrations of a lens, from the corners of several views."""

import cv2
import numpy as np

from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array


def on_a_flat_board(optics: Optics, views: Array) -> Intrinsics:
    size, is_seen = (optics.lens.width, optics.lens.height), np.isfinite(views[..., 0])
    points = [optics.points[each].astype(np.float32) for each in is_seen]
    pixels = [view[each].astype(np.float32) for view, each in zip(views, is_seen, strict=True)]
    return Intrinsics(*size, *cv2.calibrateCamera(points, pixels, size, None, None)[1:3])


def with_the_boards_shape(optics: Optics, views: Array) -> Intrinsics:
    """Strobl and Hirzinger's method, on the corners that all views have. Where it diverges, the given lens stays."""
    size, is_common = (optics.lens.width, optics.lens.height), np.isfinite(views[..., 0]).all(0)
    points, pixels = optics.points[is_common].astype(np.float32), views[:, is_common].astype(np.float32)
    first_rows_end = int(np.sum(points[:, 1] == points[0, 1])) - 1  # the point that OpenCV advises to hold
    K, D = cv2.calibrateCameraRO([points] * len(pixels), list(pixels), size, first_rows_end, None, None)[1:3]
    return Intrinsics(*size, K, D) if np.isfinite(K).all() and np.isfinite(D).all() else optics.lens


SOLVERS = on_a_flat_board, with_the_boards_shape
