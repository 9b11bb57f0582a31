"""Splitting the inliers into folds. Real errors follow the robot's pose, so a fold is a compact part of its path."""

from collections.abc import Mapping

import numpy as np

from handeye_gan.calibration.adjustment.residual import Residual
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.se3 import Array

SHARED_ERROR_M = 0.01  # measurements from nearer poses than this share the robot's error there


def by_place(residuals: Mapping[str, Residual], halvings: int, within_segments: bool = False) -> dict[str, Array]:
    """Returns each inlier's fold, for each residual. The measurements of one stop stay together, whoever took them."""
    folds: dict[str, Array] = {}
    places, labels = np.empty((0, 12)), np.empty(0, int)
    # One with few measurements chooses first. In another's folds, they might all fall into one or two.
    for name, residual in sorted(residuals.items(), key=lambda item: (len(item[1].stops), item[0])):
        segments = residual.segments * within_segments
        folds[name] = _compact_folds(embed(residual.robot_poses), residual.stops, segments, halvings)
        if len(residuals) == 1:
            break
        own_places = embed(residual.T_base_effector)
        if len(places) and not segments.any():
            from scipy.spatial import cKDTree  # slow to import

            distances, nearest = cKDTree(places).query(own_places, distance_upper_bound=SHARED_ERROR_M)
            is_repeat = np.isfinite(distances)
            folds[name][is_repeat] = labels[nearest[is_repeat]]
        places, labels = np.r_[places, own_places], np.r_[labels, folds[name]]
    return folds


def by_time(residual: Residual, count: int) -> Array:
    """Returns folds that each take a part of every segment. Without a whole one, a pose would be left to its prior."""
    labels = np.empty(len(residual.stops), int)
    for segment in range(residual.segments.max() + 1):
        for label, part in enumerate(np.array_split(np.flatnonzero(residual.segments == segment), count)):
            labels[part] = label
    return labels


def _compact_folds(points: Array, stops: Array, segments: Array, halvings: int) -> Array:
    """Returns folds of equally many stops in each segment, by halving again and again across the principal axis."""
    labels, count = np.empty(len(points), int), 0
    for segment in range(segments.max() + 1):
        views = np.flatnonzero(segments == segment)
        # A move may be followed by one stop alone, whose views then have to predict each other.
        units = stops[views] if np.ptp(stops[views]) else views
        _, first_views, unit_of_view = np.unique(units, return_index=True, return_inverse=True)
        fold_of_unit, places = np.zeros(len(first_views), int), points[views[first_views]]
        for _ in range(halvings - bool(segments.any())):
            fold_of_unit = _halved(fold_of_unit, places)
        labels[views] = count + fold_of_unit[unit_of_view]
        count += fold_of_unit.max() + 1
    return labels


def _halved(folds: Array, points: Array) -> Array:
    """Returns each point's fold once every fold of two or more is split. Folds count from 0, without gaps."""
    is_member = folds == np.arange(folds.max() + 1)[:, None]
    sizes = is_member.sum(1)
    centred = points - (is_member @ points / sizes[:, None])[folds]
    principal_axes = np.linalg.eigh(centred.T * is_member[:, None] @ centred)[1][..., -1]
    order = np.lexsort(((centred * principal_axes[folds]).sum(1), folds))
    rank_in_fold = np.argsort(order) - (np.cumsum(sizes) - sizes)[folds]
    is_second_half = 2 * rank_in_fold >= sizes[folds]
    return np.unique(2 * folds + is_second_half, return_inverse=True)[1]
