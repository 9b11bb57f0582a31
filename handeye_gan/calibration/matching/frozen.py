"""A stream that repeats its last pose for a while, as a dead driver or a stuck detector does."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.registration.match import Match
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, stamps_of

LEAST_S, LEAST_POSES = 2.0, 10  # shorter runs are pauses, or a slow driver's repeats
MOVED_M = 0.01  # beyond a detector's noise
SAME = 1e-9  # a live sensor never repeats itself so exactly


def without_frozen_robot(match: Match) -> Match:
    """Refits a timed match without the views during which the robot's pose was frozen."""
    fit = match.fit
    still = (
        np.r_[False, abs(np.diff(embed(fit.loop.T_targetlink_cameralink), axis=0)).max(1) < SAME]
        & fit.loop.robot.is_known
    )
    runs = np.cumsum(~still)
    frozen = np.zeros(len(runs), bool)
    for run in np.flatnonzero(np.bincount(runs, ~fit.inliers & still) >= LEAST_POSES):
        seen = fit.views.T_camera_target[runs == run]
        frozen |= (runs == run) & (_moves(seen) and not _steps_once(seen))
    if not frozen.any() or (~frozen).sum() < MIN_POSES:
        return match
    fit = adjust(fit.recording, fit.state, fit.views[~frozen])
    return replace(match, fit=fit, findings=(*match.findings, robot_finding(frozen)))


def seen_while_robot_froze(robot: PoseStream, camera: PoseStream) -> Array:
    """Returns a mask of camera poses. With no match, the clocks are taken as shared, or as starting together."""
    if robot.stamps_s is None or camera.stamps_s is None:
        return np.zeros(len(camera), bool)
    offset_s = camera.stamps_s[0] - robot.stamps_s[0]
    return _moving_during(camera, _spells(robot) + offset_s * (abs(offset_s) > np.ptp(robot.stamps_s)))


def robot_finding(frozen: Array) -> Finding:
    message = f"The robot's pose stood still while the camera moved for {frozen.sum()} views, which were left out. "
    return Finding("frozen_stream", message + "Check the robot's driver.")


def camera_findings(match: Match) -> list[Finding]:
    """Returns a finding if the camera's pose was frozen. Repeated detections never count in any case."""
    clock, recording = match.clock, match.fit.recording
    if clock is None or recording.is_paired:
        return []
    spells = clock.robot_times(_spells(recording.camera))
    frozen_s = sum(float(np.ptp(spell)) for spell in spells if _moving_during(recording.robot, spell[None]).any())
    message = (
        f"The camera's pose stood still for {frozen_s:.0f} s while the robot moved, and that time was left out. "
        "Check that images still arrive, and that the detector is not repeating its last result."
    )
    return [Finding("frozen_stream", message)] if frozen_s else []


def _spells(stream: PoseStream) -> Array:
    """Returns the (n, 2) first and last stamps of each long run of one pose."""
    starts = np.flatnonzero(np.r_[True, abs(np.diff(stream.xyz_xyzw, axis=0)).max(1) > SAME])
    ends = np.r_[starts[1:], len(stream)] - 1
    spells = stamps_of(stream)[np.c_[starts, ends]]
    return spells[(np.ptp(spells, axis=1) >= LEAST_S) & (ends - starts >= LEAST_POSES)]


def _moving_during(stream: PoseStream, spells: Array) -> Array:
    mask = np.zeros(len(stream), bool)
    for first, last in np.searchsorted(stamps_of(stream), spells):
        mask[first:last] = last - first >= LEAST_POSES and _moves(stream[first:last].as_matrices())
    return mask


def _moves(T: Array) -> bool:
    """Returns whether the medians of its thirds differ, which neither noise nor outliers shift."""
    thirds = np.array([np.median(part, 0) for part in np.array_split(embed(T), 3)])
    return bool(np.linalg.norm(np.ptp(thirds, axis=0)) > MOVED_M)


def _steps_once(T: Array) -> bool:
    """Returns whether the poses jump once, as those of a camera do that is knocked while the robot rests."""
    sixths = np.array([np.median(part, 0) for part in np.array_split(embed(T), 6)])
    steps_m = np.linalg.norm(np.diff(sixths, axis=0), axis=1)
    # A median of both sides lies halfway, so the step may show as two.
    return bool(steps_m.sum() - (steps_m[1:] + steps_m[:-1]).max() < MOVED_M / 2)
