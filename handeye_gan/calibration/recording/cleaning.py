"""Streams as they were given, made fit for use."""

import numpy as np

from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording import thinning
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, restamped, stamps_of, usable_rows

MAX_RATE_HZ = 125  # an arm's path holds nothing faster
MAX_UNSTAMPED = 200_000  # bounds the time of thinning
PROBED_STAMPS, LEAST_DISTINCT_SHARE = 200, 0.25  # mostly repeated stamps are placeholders, or too coarse for an order

Streams = tuple[PoseStream, PoseStream]  # the robot's, then the camera's


def cleaned(stream: PoseStream, rng: np.random.Generator, ignore_time: bool = False) -> PoseStream:
    """Returns usable rows with unit quaternions, in order of stamp, at a bounded rate."""
    index, stamps = np.flatnonzero(usable_rows(stream)), None if ignore_time else stream.stamps_s
    if stamps is not None and len(index):
        order = index[np.argsort(stamps[index], kind="stable")]
        ticks = np.floor((stamps[order] - stamps[order[0]]) * MAX_RATE_HZ)
        probed = stamps[order[:PROBED_STAMPS]]
        if len(np.unique(probed)) < LEAST_DISTINCT_SHARE * len(probed):
            stamps = None
        else:
            index = order[np.r_[True, np.diff(ticks) > 0]]
    if stamps is None:
        index = thinning.at_most(index, MAX_UNSTAMPED, rng)
    return _normalised(restamped(stream, stamps), index)


def numbered(stream: PoseStream) -> PoseStream:
    """Returns its usable rows, stamped with their numbers from 1."""
    stream = restamped(stream, np.arange(1.0, len(stream) + 1))
    return _normalised(stream, np.flatnonzero(usable_rows(stream)))


def by_row(robot: PoseStream, camera: PoseStream, shift: int = 0) -> Streams:
    """Pairs each of a numbered camera stream's rows with the robot's that is `shift` later, where there is one."""
    camera = camera[np.isin(stamps_of(camera) + shift, stamps_of(robot))]
    robot = robot[np.searchsorted(stamps_of(robot), stamps_of(camera) + shift)]
    return restamped(robot, camera.stamps_s), camera


def _normalised(stream: PoseStream, index: Array) -> PoseStream:
    part = stream[index]
    part.xyz_xyzw[:, 3:] /= np.linalg.norm(part.xyz_xyzw[:, 3:], axis=1, keepdims=True)
    return part


def oriented(robot: PoseStream, camera: PoseStream, settings: Settings) -> Streams:
    """Returns the streams as T_targetlink_cameralink and T_camera_target."""
    return (
        robot if settings.mounting == "eye-in-hand" else robot.inverted(),
        camera if settings.camera_pose == "target-in-camera" else camera.inverted(),
    )


def failed_poses(robot: PoseStream, camera: PoseStream) -> list[Finding]:
    counts = {name: int((~usable_rows(stream)).sum()) for name, stream in (("robot", robot), ("camera", camera))}
    parts = " and ".join(f"{count} {name}" for name, count in counts.items() if count)
    return [Finding("failed_poses", f"{parts} row(s) held no valid pose, and were left out.")] if parts else []
