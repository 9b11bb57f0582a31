"""Frames that were taken during one rest share that view's errors, so they count as one observation."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.variables import Move
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.noise import OUTLIER_FACTOR
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.calibration.recording.thinning import Cover
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC, embed
from handeye_gan.geometry.se3 import Array

STILL_M = 5e-4  # above a resting arm's jitter. The image then moves by less than a pixel, and keeps its errors
SAME_STOP_M = 2 * STILL_M  # an arm returns to a taught stop more closely, and a detector flickers by less
MOST_STOPS = 200  # with more places than this the views are a path, whose folds keep neighbours together anyway
NEAR_A_REST_M = 0.005  # without a clock, a detector's error slides a view about this far along the path
DWELL = 5  # times the usual count of the robot's poses in a place
LEAST_FRAMES = 3  # a shorter change within a rest is the detector's flicker


def with_rests_averaged(fit: Fit) -> Fit:
    """Refits on one view for each rest, and marks the views that repeat a stop."""
    views, places = fit.views, fit.loop.robot.T_targetlink_cameralink
    groups = _runs(fit) if fit.is_timed else _clusters(fit)
    is_alone = np.ones(len(views), bool)
    is_alone[np.concatenate([np.empty(0, int), *groups])] = False
    rests = [(_middle(group, places), group) for group in groups]
    kept = np.sort([*np.flatnonzero(is_alone), *(middle for middle, _ in rests)])
    stops = _stops(places, kept)
    if not groups and stops is None:
        return fit
    views = replace(views, stops=stops)
    averaged = adjust(fit.recording, fit.state, _averaged(views, rests)[kept])
    ends_in_a_rest = fit.is_timed and fit.recording.is_moving and not is_alone[-1]
    if ends_in_a_rest and averaged.loop.robot.is_known[-1] and not averaged.inliers[-1]:
        # These frames may be all that there is of a move, and one view could not show it.
        newest = _averaged(views, rests[:-1])[np.union1d(kept, groups[-1])]
        return averaged.on(newest)
    return averaged


def _runs(fit: Fit) -> list[Array]:
    """Returns the views in a row during which neither the robot nor the image moved."""
    points, is_known = embed(fit.loop.robot.T_targetlink_cameralink), fit.loop.robot.is_known
    is_near = (np.linalg.norm(np.diff(points, axis=0), axis=1) < STILL_M) & is_known[1:] & is_known[:-1]
    runs: list[list[int]] = []
    for k in np.flatnonzero(is_near).tolist():
        if not runs or runs[-1][-1] != k:
            runs.append([k, k + 1])
        elif np.linalg.norm(points[k + 1] - points[runs[-1][0]]) < SAME_STOP_M:  # creeping adds up
            runs[-1].append(k + 1)
        else:
            runs.append([k + 1])
    parts = [part for run in runs for part in _unchanged_parts(np.array(run), fit.views.T_camera_target)]
    return [part for part in parts if len(part) > 1]


def _unchanged_parts(run: Array, T_camera_target: Array) -> list[Array]:
    """Splits a run where the camera or the target moved although the robot did not."""
    if len(run) < 2 * LEAST_FRAMES:
        return [run]
    points = embed(T_camera_target[run])
    noise_m = np.median(np.linalg.norm(np.diff(points, axis=0), axis=1))
    first, last = (np.median(part, 0) for part in (points[:LEAST_FRAMES], points[-LEAST_FRAMES:]))
    if np.linalg.norm(last - first) < max(SAME_STOP_M, OUTLIER_FACTOR * noise_m):
        return [run]
    is_like_first = np.linalg.norm(points - first, axis=1) < np.linalg.norm(points - last, axis=1)
    change = 1 + int(np.cumsum(np.where(is_like_first, 1, -1))[:-1].argmax())
    return [*_unchanged_parts(run[:change], T_camera_target), *_unchanged_parts(run[change:], T_camera_target)]


def _clusters(fit: Fit) -> list[Array]:
    """Returns the views of each place where the robot stayed, where there is no clock."""
    path = fit.recording.path
    rests = embed(path.poses[path.is_stops | (path.counts >= DWELL * np.median(path.counts))])
    if not 0 < len(rests) <= MOST_STOPS:
        return []
    implied = embed(fit.loop.T_link_target @ se3.inverse(fit.loop.T_link_camera @ fit.loop.T_camera_target))
    distances_m = np.linalg.norm(implied[:, None] - rests, axis=2)
    near = np.flatnonzero(distances_m.min(1) < max(NEAR_A_REST_M, OUTLIER_FACTOR * fit.noise.size_m))
    labels = np.array([distances_m.argmin(1), *(move.is_earlier(fit.views) for move in fit.state.every(Move))])
    labels = np.unique(labels[:, near], axis=1, return_inverse=True)[1].ravel()
    return [near[labels == label] for label in np.flatnonzero(np.bincount(labels) > 1)]


def _middle(group: Array, places: Array) -> int:
    """Returns the view that stands for a rest: at its mean place, and far from its ends, as the clock may be rough."""
    points = embed(places[group])
    off_centre = abs(np.linspace(-1, 1, len(group)))
    return int(group[(np.linalg.norm(points - points.mean(0), axis=1) / STILL_M + off_centre).argmin()])


def _averaged(views: Views, rests: list[tuple[int, Array]]) -> Views:
    """Returns the views with each group's mean in place of its middle view."""
    T_camera_target, frames = views.T_camera_target.copy(), views.frame_counts.copy()
    pixels = None if views.pixels is None else views.pixels.copy()
    for middle, group in rests:
        median = se3.median(views.T_camera_target[group])
        steps = se3.local_coordinates(median, views.T_camera_target[group])
        sizes_m = np.linalg.norm(steps * METRIC, axis=1)
        is_usual = sizes_m <= OUTLIER_FACTOR * np.median(sizes_m)
        T_camera_target[middle], frames[middle] = se3.retract(median, steps[is_usual].mean(0)), frames[group].sum()
        if pixels is not None:
            pixels[middle] = np.ma.masked_invalid(pixels[group[is_usual]]).mean(0).filled(np.nan)
    return replace(views, T_camera_target=T_camera_target, pixels=pixels, frames=frames, warm_start=None)


def _stops(places: Array, kept: Array) -> Array | None:
    """Returns the number of each view's stop, if any of the kept ones repeat one."""
    cover = Cover.of(places, MOST_STOPS, SAME_STOP_M)
    has_repeats = cover.radius_m <= SAME_STOP_M and len(np.unique(cover.owner[kept])) < len(kept)
    return cover.owner if has_repeats else None
