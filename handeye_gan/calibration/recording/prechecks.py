"""Reasons to refuse that show before any search."""

import numpy as np

from handeye_gan.calibration.findings import Refusal
from handeye_gan.calibration.recording.cleaning import Streams
from handeye_gan.calibration.recording.recording import MIN_PAIRS, MIN_POSES, Recording
from handeye_gan.calibration.recording.thinning import median_range
from handeye_gan.geometry.stream import PoseStream

MAX_RANGE_M = 25.0  # no cell is larger, and no range in millimetres smaller
STILL_M, STILL_RAD = 0.003, np.radians(1.0)  # a detector's noise
MOVED_M, MOVED_RAD = 0.03, np.radians(5.0)  # far beyond that noise, so that no stream could miss it


def check_streams(usable: Streams, given: Streams, least: int) -> None:
    robot, camera = usable
    if min(len(robot), len(camera)) < least:
        counts = "There are {} robot and {} camera poses".format(*map(len, given))
        if (len(robot), len(camera)) != tuple(map(len, given)):
            counts += f", of which {len(robot)} and {len(camera)} can be used"
        raise Refusal(
            "too_few_poses",
            f"{counts}, and each stream needs at least {MIN_POSES}, or {MIN_PAIRS} in paired rows. Move the arm with "
            "the target in view for half a minute, or record 10 to 20 stops.",
        )
    range_m = median_range(camera.xyz_xyzw[:, :3])
    if range_m > MAX_RANGE_M:
        raise Refusal(
            "units",
            f"The target would be {range_m:.0f} m from the camera, and the limit is {MAX_RANGE_M:.0f} m, so the "
            "camera's positions are not in metres (millimetres?). Convert them, or give the square size in metres.",
        )
    robot_still, camera_still = _is_still(robot), _is_still(camera)
    if robot_still and not camera_still and _turned(camera) > MOVED_RAD:
        raise Refusal(
            "frozen_stream",
            "The robot's pose never changes while the camera's does. Check that the robot's driver runs (a dead one "
            "looks like a still arm in TF), and that the effector frame is the one that moves.",
        )
    if camera_still and not robot_still and (_turned(robot) > MOVED_RAD or _travelled(robot) > MOVED_M):
        raise Refusal(
            "frozen_stream",
            "The camera's pose never changes while the robot's does. Check that images still arrive, that the "
            "detector is not repeating its last result, and that the camera or the target rides on the hand.",
        )


def check_motion(recording: Recording) -> None:
    excitation, mounting, least = recording.excitation, recording.settings.mounting, recording.least_poses
    robot, camera = len(recording.T_targetlink_cameralink), len(recording.centres)
    if min(robot, camera) < least:
        raise Refusal(
            "too_few_poses",
            f"With repeats counted once, the robot took {robot} and the camera {camera} distinct pose(s), and each "
            f"needs at least {least}. "
            f"With the target in view, {excitation.remedy(mounting)}.",
        )
    if excitation.is_degenerate:
        raise Refusal("degenerate_motion", excitation.advice(mounting, recording.driven_excitation))


def _is_still(stream: PoseStream) -> bool:
    return _travelled(stream) < STILL_M and _turned(stream) < STILL_RAD


def _travelled(stream: PoseStream) -> float:
    xyz = stream.xyz_xyzw[:, :3]
    return float(np.quantile(np.linalg.norm(xyz - np.median(xyz, 0), axis=1), 0.999))


def _turned(stream: PoseStream) -> float:
    q = stream.xyz_xyzw[:, 3:]
    middle = np.linalg.eigh(q.T @ q)[1][:, -1]
    return float(2 * np.arccos(min(1, np.quantile(abs(q @ middle), 0.001))))
