"""The two poses of a plane from its points' pixels."""

from typing import NamedTuple

import cv2
import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import LINEAR, Resection, allows_other_pose, mirrored
from handeye_gan.geometry.se3 import Array


class PlanarPose(NamedTuple):
    T_camera_target: Array
    errors_px: Array
    rms_px: float


def planar_fits(points: Array, pixels: Array, intrinsics: Intrinsics) -> list[PlanarPose]:
    """Returns the finite and distinct ones of a plane's two poses, the better first. The (n, 3) points have z = 0."""
    rays = intrinsics.undistort(pixels)
    start = _solved(points, rays, intrinsics, None)
    if start is None:
        return []
    other = _solved(points, rays, intrinsics, mirrored(start, points.mean(0)))
    starts = np.array([start] if other is None or abs(other - start).max() < LINEAR else [start, other])
    fits = []
    for T in Resection.of(starts, points, np.array([pixels] * len(starts)), intrinsics).T_camera_target:
        in_camera = se3.transformed(T, points)
        if (in_camera[:, 2] > 0).all():
            errors_px = np.linalg.norm(intrinsics.project(in_camera) - pixels, axis=1)
            fits.append(PlanarPose(T, errors_px, float(np.sqrt(np.mean(errors_px**2)))))
    return sorted((fit for fit in fits if np.isfinite(fit.rms_px)), key=lambda fit: fit.rms_px)


def _solved(points: Array, rays: Array, intrinsics: Intrinsics, guess: Array | None) -> Array | None:
    """Returns one rough pose. IPPE would give both, but can return NaN for a board that faces the camera squarely."""
    focal = float(intrinsics.K[0, 0])
    start = () if guess is None else (cv2.Rodrigues(guess[:3, :3])[0], guess[:3, 3:].copy(), True)
    try:
        solved, rotvec, xyz = cv2.solvePnP(points, rays * focal, np.diag([focal, focal, 1]), None, *start)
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
