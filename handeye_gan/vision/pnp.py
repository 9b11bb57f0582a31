"""The pose of a plane from its points' pixels."""

from typing import NamedTuple

import cv2
import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array

_SAME_POSE_RAD = np.radians(2.0)
_MIN_RMS_RATIO = 1.3
_MIN_CHI_SQUARED = 25.0
_NOISE_FLOOR_PX = 0.05


class Fit(NamedTuple):
    T_camera_target: Array
    errors_px: Array

    @property
    def rms_px(self) -> float:
        return float(np.sqrt(np.mean(self.errors_px**2)))


def planar_fits(points: Array, pixels: Array, intrinsics: Intrinsics) -> list[Fit]:
    """The finite ones of a plane's two poses, the better first. The (n, 3) points have z = 0."""
    focal = float(intrinsics.K[0, 0])
    K, ideal = np.diag([focal, focal, 1.0]), intrinsics.undistort(pixels) * focal

    def solve(T_start: Array | None) -> Array:
        guess = () if T_start is None else (*se3.as_rotvec_xyz(T_start).reshape(2, 3, 1).copy(), True)
        try:
            solved, rotvec, xyz = cv2.solvePnP(points, ideal, K, None, *guess)
        except cv2.error:  # as for points on one line
            return np.full((4, 4), np.nan)
        vector = np.concatenate([rotvec.ravel(), xyz.ravel()])
        return se3.from_rotvec_xyz(vector) if solved and np.isfinite(vector).all() else np.full((4, 4), np.nan)

    # IPPE would give both poses at once, but it can return NaN for a board that faces the camera squarely.
    first = solve(None)
    if not np.isfinite(first).all():
        return []
    fits = []
    for T in (first, solve(_mirrored(first, points.mean(0)))):
        in_camera = points @ T[:3, :3].T + T[:3, 3]
        if (in_camera[:, 2] > 0).all():
            fits.append(Fit(T, np.linalg.norm(intrinsics.project(in_camera) - pixels, axis=1)))
    return sorted((fit for fit in fits if np.isfinite(fit.rms_px)), key=lambda fit: fit.rms_px)


def _mirrored(T_camera_target: Array, centre: Array) -> Array:
    """The pose with the opposite tilt about the line of sight, which looks the same from far away."""
    R = T_camera_target[:3, :3]
    sight = R @ centre + T_camera_target[:3, 3]
    R = (np.eye(3) - 2 * np.outer(sight, sight) / (sight @ sight)) @ R @ np.diag([1, 1, -1])
    return se3.from_parts(R, sight - R @ centre)


def is_ambiguous(fits: list[Fit]) -> bool:
    """Whether a clearly different pose explains the pixels about as well as the best one."""
    if len(fits) < 2 or se3.distance(fits[0].T_camera_target, fits[1].T_camera_target)[0] < _SAME_POSE_RAD:
        return False
    best, other, count = fits[0].rms_px, fits[1].rms_px, len(fits[0].errors_px)
    variance = max(count * best**2 / (2 * count - 6), _NOISE_FLOOR_PX**2)
    # The ratio guards against errors that the corners share, and the statistic against having few corners.
    return other < _MIN_RMS_RATIO * best or count * (other**2 - best**2) < _MIN_CHI_SQUARED * variance
