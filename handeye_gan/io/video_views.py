"""The target's corners in as many of a video's frames as a calibration needs."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from handeye_gan.errors import InputError, option
from handeye_gan.geometry.stream import PoseStream, restamped
from handeye_gan.io.folders import MAX_FILES
from handeye_gan.io.photographs import InMemory, LensFile, corner_stream_of, detections_in
from handeye_gan.io.video import Video
from handeye_gan.solvers.interface import Progress
from handeye_gan.vision.detector import Detection, Detector
from handeye_gan.vision.tags import Target

INTERVAL_S = 0.1  # the search for the clocks' offset resolves no less
PASS_S = 100.0  # of a longer video, one pass searches clips of about this total, spread evenly
ENOUGH_VIEWS = 400  # in which the target has moved. More add no accuracy that a real cell has
MOVED_M = 0.001


def read_video(
    path: Path, rows: int | None, target: Target, given: LensFile, warn: Callable[[str], None], progress: Progress
) -> PoseStream:
    """Returns stamped views of the target or, if the robot has so many `rows` in step with it, one for each frame."""
    video, detector = Video(path), Detector(target)
    lens = given.for_size(video.size)
    if rows is not None and rows > MAX_FILES:
        raise InputError(
            f"{rows:,} frames are too many to pair by row; the limit is {MAX_FILES:,}. Leave out {option('paired')}"
        )
    parts = 1 if rows else min(math.ceil(video.duration_s / PASS_S), len(video.starts_s))
    interval_s = 0 if rows else max(INTERVAL_S, video.duration_s / parts / MAX_FILES)
    times_s, detections = list[float](), list[Detection]()

    def frames(part: int) -> Iterator[InMemory]:
        # The last clip comes in the first pass, as the result is for the camera's newest pose.
        for time_s, gray in video.frames(set(video.starts_s[::-1][part::parts]), interval_s):
            progress("finding the board", min(1, max(0, time_s - video.starts_s[0]) / video.duration_s))
            times_s.append(time_s)
            yield InMemory(f"{path}, at {time_s:.2f} s", gray)

    for part in range(parts):
        detections += detections_in(islice(frames(part), MAX_FILES + 1), detector, lens)
        places = [each.guess[:3] @ [*target.centre, 1] for each in detections if each.guess is not None]
        moves_m = np.linalg.norm(np.diff(np.reshape(places, (-1, 3)), axis=0), axis=1)
        if (moves_m > MOVED_M).sum() >= ENOUGH_VIEWS or len(detections) >= MAX_FILES:
            break
    if not detections or (rows and (video.is_damaged or len(detections) != rows)):
        state = "is cut or damaged, and gives" if video.is_damaged else "holds"
        wanted = (
            f", but the robot {rows} poses; leave out {option('paired')}, and their times pair them" if rows else ""
        )
        raise InputError(f"{path} {state} {len(detections)} frames{wanted}")
    if video.is_damaged:
        warn(f"{path} is cut or damaged; its sound frames are used, each at its own time")
    names = [f"{path}, at {time_s:.2f} s" for time_s in times_s]
    stream = corner_stream_of(detections, names if rows else [], detector, lens, not given.source, warn)
    if rows:
        return stream
    found = np.flatnonzero(np.isfinite(stream.xyz_xyzw).all(1))
    if 2 * len(found) < len(stream):
        warn(f"{path}: the board is in only {len(found)} of the {len(stream)} frames that were searched")
    return restamped(stream, np.array(times_s))[found[np.argsort(np.take(times_s, found))]]
