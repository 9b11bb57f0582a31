"""The ways in which two streams may belong together: row by row, or by their stamps and their path."""

import numpy as np

from handeye_gan.calibration.recording import prechecks
from handeye_gan.calibration.recording.cleaning import by_row, cleaned, numbered
from handeye_gan.calibration.recording.long_tracks import shortened
from handeye_gan.calibration.recording.recording import MIN_PAIRS, MIN_POSES, Recording
from handeye_gan.calibration.settings import Settings
from handeye_gan.errors import InputError
from handeye_gan.geometry.stream import PoseStream


def record(robot: PoseStream, camera: PoseStream, settings: Settings, rng: np.random.Generator) -> list[Recording]:
    """Returns the ways in which they may belong together, the likelier first. It refuses what no search could use."""
    check_row_counts(robot, camera, settings)
    free = cleaned(robot, rng, settings.ignore_time), cleaned(camera, rng, settings.ignore_time)
    is_few = min(map(len, free)) < MIN_POSES
    part, findings = shortened(free, settings)
    if findings and not settings.paired:
        prechecks.check_streams(part, (robot, camera), MIN_POSES)
        return [Recording(part, settings, rng, findings=tuple(findings))]
    is_stamped = all(stream.stamps_s is not None for stream in free)
    readings = []
    if settings.paired or (len(robot) == len(camera) and (is_few or not is_stamped)):
        driven = numbered(robot)
        rows = by_row(driven, numbered(camera))
        if settings.paired or len(rows[0]) >= MIN_PAIRS:
            prechecks.check_streams(rows, (robot, camera), MIN_PAIRS)
            readings.append(Recording(rows, settings, rng, is_paired=True, driven=driven))
    if not (readings and (settings.paired or is_few)):
        prechecks.check_streams(free, (robot, camera), MIN_POSES)
        readings.append(Recording(free, settings, rng))
    return readings


def check_row_counts(robot: PoseStream, camera: PoseStream, settings: Settings) -> None:
    if settings.paired and len(robot) != len(camera):
        raise InputError(
            f"paired rows must be as many in both streams; there are {len(robot)} robot and {len(camera)} camera poses"
        )
