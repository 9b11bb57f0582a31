"""Splitting the inliers into folds. Real errors follow the robot's pose, so a fold is a compact part of its path."""

from collections.abc import Mapping

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.recording.thinning import embed
from handeye_gan.geometry.se3 import Array

SAME_STOP_M = 0.01  # cameras that looked from nearer poses than this share the robot's error there


def by_place(fits: Mapping[str, Fit], halvings: int, within_segments: bool = False) -> dict[str, Array]:
    """For each camera, a fold's number for each inlier. Views of one stop stay together, by whichever camera."""
    folds: dict[str, Array] = {}
    places, labels = np.empty((0, 12)), np.empty(0, int)
    # A camera with few views chooses first. In another's folds, they might all fall into one or two.
    for camera, fit in sorted(fits.items(), key=lambda item: (item[1].inliers.sum(), item[0])):
        segments = _segments(fit) if within_segments else np.zeros(fit.inliers.sum(), int)
        folds[camera] = _compact_folds(embed(fit.T_targetlink_cameralink), fit.stops, segments, halvings)
        own_places = embed(fit.recording.as_base_effector(fit.loop.robot.T_targetlink_cameralink[fit.inliers]))
        if len(places) and not segments.any():
            from scipy.spatial import cKDTree  # slow to import, and one camera never needs it

            distances, nearest = cKDTree(places).query(own_places, distance_upper_bound=SAME_STOP_M)
            is_repeat = np.isfinite(distances)
            folds[camera][is_repeat] = labels[nearest[is_repeat]]
        places, labels = np.r_[places, own_places], np.r_[labels, folds[camera]]
    return folds


def by_time(fit: Fit, count: int) -> Array:
    """Each fold takes a part of every segment. Without a whole one, a pose would be left to its prior."""
    segments, labels = _segments(fit), np.empty(len(fit.stops), int)
    for segment in range(segments.max() + 1):
        for label, part in enumerate(np.array_split(np.flatnonzero(segments == segment), count)):
            labels[part] = label
    return labels


def _segments(fit: Fit) -> Array:
    labels = np.array([variable.segments(fit.views)[fit.inliers] for variable in fit.state])
    return np.unique(labels, axis=1, return_inverse=True)[1].ravel()


def _compact_folds(points: Array, stops: Array, segments: Array, halvings: int) -> Array:
    """With equally many stops within a segment, by splitting again and again across the principal axis."""
    labels, count = np.empty(len(points), int), 0
    for segment in range(segments.max() + 1):
        views = np.flatnonzero(segments == segment)
        # A move may be followed by one stop alone, whose views then have to predict each other.
        units = stops[views] if np.ptp(stops[views]) else views
        _, first_views, unit_of_view = np.unique(units, return_index=True, return_inverse=True)
        folds, places = [np.arange(len(first_views))], points[views[first_views]]
        for _ in range(halvings - bool(segments.any())):
            folds = [half for fold in folds for half in _halves(fold, places[fold]) if len(half)]
        fold_of_unit = np.empty(len(places), int)
        for label, fold in enumerate(folds, count):
            fold_of_unit[fold] = label
        labels[views], count = fold_of_unit[unit_of_view], count + len(folds)
    return labels


def _halves(members: Array, points: Array) -> list[Array]:
    centred = points - points.mean(0)
    principal_axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return np.array_split(members[np.argsort(centred @ principal_axis, kind="stable")], 2)
