"""The two poses of a plane from its points' pixels."""

from typing import NamedTuple

import cv2
import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import Resection, allows_other_pose, mirrored
from handeye_gan.geometry.se3 import Array


class PlanarPose(NamedTuple):
    T_camera_target: Array
    errors_px: Array

    @property
    def rms_px(self) -> float:
        return float(np.sqrt(np.mean(self.errors_px**2)))


def planar_fits(points: Array, pixels: Array, intrinsics: Intrinsics) -> list[PlanarPose]:
    """Returns the finite ones of a plane's two poses, the better first. The (n, 3) points have z = 0."""
    start = _start(points, pixels, intrinsics)
    if start is None:
        return []
    starts = np.array([start, mirrored(start, points.mean(0))])
    fits = []
    for T in Resection.of(starts, points, np.array([pixels, pixels]), intrinsics).T_camera_target:
        in_camera = se3.transformed(T, points)
        if (in_camera[:, 2] > 0).all():
            fits.append(PlanarPose(T, np.linalg.norm(intrinsics.project(in_camera) - pixels, axis=1)))
    return sorted((fit for fit in fits if np.isfinite(fit.rms_px)), key=lambda fit: fit.rms_px)


def _start(points: Array, pixels: Array, intrinsics: Intrinsics) -> Array | None:
    """Returns one rough pose. IPPE would give both, but can return NaN for a board that faces the camera squarely."""
    focal = float(intrinsics.K[0, 0])
    try:
        solved, rotvec, xyz = cv2.solvePnP(
            points, intrinsics.undistort(pixels) * focal, np.diag([focal, focal, 1]), None
        )
    except cv2.error:  # as for points on one line
        return None
    vector = np.concatenate([rotvec.ravel(), xyz.ravel()])
    return se3.from_rotvec_xyz(vector) if solved and np.isfinite(vector).all() else None


def is_ambiguous(fits: list[PlanarPose]) -> bool:
    """Returns whether a clearly different pose explains the pixels about as well as the best one."""
    if len(fits) < 2:
        return False
    best, other = fits
    corners = len(best.errors_px)
    return bool(allows_other_pose(best.T_camera_target, best.rms_px, other.T_camera_target, other.rms_px, corners))
