"""Where in a stamped recording something may have moved. These are proposals: the model selection decides.

Single letters are the poses of the loop H·X·C = Y.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from handeye_gan.calibration.adjustment.variables import Move
from handeye_gan.calibration.adjustment.variables.poses import with_poses
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.loop import KinematicLoop, residuals
from handeye_gan.calibration.adjustment.views.noise import GATE, Noise
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.recording.thinning import ROUGH_VIEWS
from handeye_gan.calibration.registration.match import MOST, WHITE, Match
from handeye_gan.calibration.registration.pairs import from_pairs
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.se3 import Array

MAX_JUMPS = 6  # bounds the time; a cell that moves more often is loose
JUMP = 7.0  # in units of the residuals' usual wander, over six components
LOCAL_JUMP = 2.5  # in units of the noise around it, which varies with the view
LOCAL_VIEWS = 30  # show that noise, and give both poses by themselves
ABRUPT_VIEWS = 3  # a knock makes most of its change between so few views on either side
EXPLAINED = 3.5  # the median whitened distance of views that the poses explain
EASED = 0.7  # of a segment's distance. In poses that the anchor lacks, a true move may leave more than the gate
LEAST_SHARE = 0.05  # of the views. Fewer cannot shift the result, and may agree with each other by chance
OUTLIER_WORTH = 0.1  # of an inlier, so that the longest segment is found even where few views fit
LATE_VIEWS, LATE_STOPS = 12, 2  # so many failed detections in a row do not agree with each other by chance


class Poses(NamedTuple):
    T_link_camera: Array
    T_link_target: Array


def with_moves(fit: Fit, rng: np.random.Generator) -> Fit:
    """Refits with both explanations of each jump in the residuals: that the camera moved, and that the target did."""
    known = np.flatnonzero(fit.loop.robot.is_known)
    segments = np.split(known, jumps(fit))
    if len(segments) == 1 or fit.state.find(Move) or max(map(len, segments)) < MIN_POSES:
        return fit
    longest = int(np.argmax([fit.inliers[segment].sum() + OUTLIER_WORTH * len(segment) for segment in segments]))
    anchor = adjust(fit.recording, fit.state, fit.views[segments[longest]].at_most(ROUGH_VIEWS), iterations=8)
    if not Match(anchor).is_valid:
        return fit
    loops = [anchor.on(fit.views[segment].at_most(ROUGH_VIEWS)).loop for segment in segments]
    poses = {longest: Poses(anchor.T_link_camera, anchor.T_link_target)}
    # Leaving out a few old views costs nothing, and they prove no move. A few new ones may be all there is of one.
    earlier = [k for k in range(longest - 1, -1, -1) if len(segments[k]) >= LEAST_SHARE * len(known)]
    for side in (range(longest + 1, len(segments)), earlier):
        poses |= _followed(poses[longest], {k: loops[k] for k in side}, anchor.noise, rng)

    order, moves = sorted(poses), []
    present = poses[order[-1]]
    for before, after in pairwise(order):
        if poses[before] is not poses[after]:
            steps = (
                se3.local_coordinates(T_present, T_before) - se3.local_coordinates(T_present, T_after)
                for T_present, T_before, T_after in zip(present, poses[before], poses[after], strict=True)
            )
            first_id_after = fit.views.ids[segments[after][0]]
            moves += Move.either(np.arange(first_id_after), *steps)
    if not moves:
        return fit
    state = with_poses(anchor.state, *present).plus(*moves)
    return adjust(fit.recording, state, fit.views, iterations=10)  # the anchor's noise could gate out the other views


def jumps(fit: Fit) -> list[int]:
    """Returns their indices among the views with a known robot pose. An error along the path does not count."""
    along = fit.path_direction
    across = (
        fit.whitened_residuals
        - np.einsum("ni,ni->n", fit.whitened_residuals, along)[:, None] * along * fit.recording.is_moving
    )
    is_smooth = Match(fit).systematic_ratio > WHITE
    found = _steps(
        (across @ fit.noise.cholesky.T)[fit.loop.robot.is_known],
        embed(fit.loop.T_targetlink_cameralink[fit.loop.robot.is_known]),
        is_smooth,
    )
    # A move so late that no window fits after it shows as a run of outliers.
    inliers = fit.inliers[fit.loop.robot.is_known]
    last = int(np.flatnonzero(inliers).max(initial=-1)) + 1
    enough = np.clip(len(inliers) // 6, 3, LATE_VIEWS) if fit.recording.is_moving else LATE_STOPS
    if last and len(inliers) - last >= enough:
        found = [step for step in found if abs(step - last) >= enough] + [last]
    return sorted(found)


def _steps(errors: Array, places: Array, is_smooth: bool) -> list[int]:
    """Returns where the residuals jump. Real errors wander, so a jump is measured against the other changes."""
    width = int(np.clip(len(errors) // 8, 3, 11)) | 1
    if len(errors) < 4 * width:
        return []
    medians = np.partition(sliding_window_view(errors, width, 0), width // 2, -1)[..., width // 2]
    changes = medians[width:] - medians[:-width]
    scale = 1.5 * np.median(abs(changes), 0) + 1e-5
    sizes = np.linalg.norm(changes / scale, axis=1)
    if is_smooth:  # such an error also jumps wherever the target was out of sight for a while
        ways = np.linalg.norm(places[width:] - places[:-width], axis=1)[width // 2 :][: len(sizes)]
        sizes /= np.maximum(1, ways / max(np.median(ways), 1e-6))
    around = np.pad(sizes, 2 * width, constant_values=np.median(sizes))
    sizes *= sizes > 2 * np.minimum(around[: -4 * width], around[4 * width :])
    steps: list[int] = []
    while len(steps) < MAX_JUMPS and sizes.max() > JUMP:
        start = int(sizes.argmax())
        near = errors[start : start + 2 * width]
        before, after = (np.linalg.norm((near - medians[k]) / scale, axis=1) for k in (start, start + width))
        step = start + 1 + int(np.cumsum(np.sign(before - after))[:-1].argmin())
        if _lasts(errors, step):
            steps.append(step)
        sizes[max(0, step - 2 * width) : step + 1] = sizes[start] = 0
    return sorted(set(steps))


def _lasts(errors: Array, step: int) -> bool:
    """Returns whether the residuals stay changed. Near the end they must jump, as a model's error also grows there."""
    before, after = errors[max(0, step - LOCAL_VIEWS) : step], errors[step : step + LOCAL_VIEWS]
    scatter = np.median(abs(np.diff(np.r_[before, after], axis=0)), 0) + 1e-5
    change = (np.median(after, 0) - np.median(before, 0)) / scatter
    at_once = (np.median(after[:ABRUPT_VIEWS], 0) - np.median(before[-ABRUPT_VIEWS:], 0)) / scatter
    is_abrupt = at_once @ change > change @ change / 2
    return bool(np.linalg.norm(change) > LOCAL_JUMP and (is_abrupt or len(after) == LOCAL_VIEWS))


def _followed(
    anchor: Poses, loops: dict[int, KinematicLoop], noise: Noise, rng: np.random.Generator
) -> dict[int, Poses]:
    """Returns the poses in each segment, outward from the anchor. A segment that nothing explains is left out."""
    found: dict[int, Poses] = {}
    for k, loop in loops.items():
        H, C, distance = loop.T_targetlink_cameralink, loop.T_camera_target, partial(_distance, loop, noise)
        *_, second_last, last = anchor, anchor, *found.values()
        if found and distance(second_last) < EXPLAINED < distance(last):
            # Nothing is knocked and then returns exactly, so the segment between was a run of bad detections.
            found.popitem()
            found[k] = second_last
            continue
        X, Y = last
        camera_moved = Poses(se3.median(se3.inverse(H) @ Y @ se3.inverse(C)), Y)
        target_moved = Poses(X, se3.median(H @ X @ C))
        best = min(camera_moved, target_moved, key=distance)
        if distance(best) > EXPLAINED and len(C) >= LOCAL_VIEWS:
            best = min(best, Poses(*from_pairs(H, C, rng)), key=distance)
        if distance(best) < max(GATE, EASED * distance(last)):
            found[k] = best
    return found


def _distance(loop: KinematicLoop, noise: Noise, poses: Poses) -> float:
    """Returns the Mahalanobis distance that most of the views stay within."""
    errors = residuals(loop.T_targetlink_cameralink, poses.T_link_camera, loop.T_camera_target, poses.T_link_target)
    return float(np.quantile(np.linalg.norm(errors @ noise.whitening.T, axis=1), MOST))
