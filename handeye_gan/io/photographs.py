"""The target's corners in images, and the lens where nobody gives one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import mode
from typing import Any, NamedTuple

import numpy as np

from handeye_gan.errors import InputError, option
from handeye_gan.geometry import lens_estimate
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, numbers
from handeye_gan.io.intrinsics import LensSource, read_intrinsics
from handeye_gan.io.workers import Workers
from handeye_gan.solvers.interface import Progress
from handeye_gan.vision.corners import Sighting
from handeye_gan.vision.detector import NOT_FOUND, Detection, Detector
from handeye_gan.vision.images import gray_from_array, gray_from_file
from handeye_gan.vision.layout import settled_together
from handeye_gan.vision.tags import Target

LEAST_CORNERS = 4  # of a plane's pose
EDGE = 0.01  # of the image: a detector may put a corner just beyond it


@dataclass(frozen=True, eq=False)
class InMemory:
    """An image that has no file."""

    name: str
    pixels: Any

    def __str__(self) -> str:
        return self.name


Photograph = Path | InMemory


def _gray(photograph: Photograph) -> Array:
    if isinstance(photograph, InMemory):
        return gray_from_array(photograph.pixels, photograph.name)
    return gray_from_file(photograph)


class LensFile(NamedTuple):
    """The options that give the lens."""

    source: LensSource | None
    rectified: bool = False
    key: str = ""

    def for_size(self, size: tuple[int, int]) -> Intrinsics:
        """Returns the given lens or, without one, a rough one that serves to find the corners."""
        if self.source:
            return read_intrinsics(self.source, self.rectified, size, self.key)
        return lens_estimate.rough_lens(*size)


def detections_in(
    photographs: Iterable[Photograph],
    detector: Detector,
    lens: Intrinsics,
    first: tuple[str, tuple[int, int]] | None = None,
) -> Iterator[Detection]:
    """Yields each one's detection. `first` is the name and the size of an image that all must match."""

    def detect(photograph: Photograph) -> Detection:
        gray = _gray(photograph)
        if first and gray.shape[::-1] != first[1]:
            size, expected = ("{}x{}".format(*each) for each in (gray.shape[::-1], first[1]))
            raise InputError(f"{photograph} is {size}, but {first[0]} is {expected}; all images must have one size")
        try:
            return detector.detect(gray, lens)
        except InputError as error:
            raise type(error)(f"{photograph}: {error}") from error

    return Workers[Detection]().finish(partial(detect, each) for each in photographs)


def detect_all(
    files: Sequence[Photograph], detector: Detector, given: LensFile, progress: Progress
) -> tuple[list[Detection], Intrinsics]:
    """Returns each file's detection, and the lens under which they were made."""
    height, width = _gray(files[0]).shape
    lens, detections = given.for_size((width, height)), []
    for detection in detections_in(files, detector, lens, (files[0].name, (width, height))):
        detections.append(detection)
        progress("finding the board", len(detections) / len(files))
    return detections, lens


def read_photographs(
    files: Sequence[Photograph], target: Target, given: LensFile, warn: Callable[[str], None], progress: Progress
) -> CornerStream:
    """Returns a row for each file, with NaN where the target was not found."""
    detector = Detector(target)
    detections, lens = detect_all(files, detector, given, progress)
    return corner_stream_of(detections, list(map(str, files)), detector, lens, not given.source, warn)


def read_corners(views: Sequence[Any], target: Target, lens: Intrinsics, warn: Callable[[str], None]) -> CornerStream:
    """Returns poses from another detector's pixels of the target. NaN is a hidden corner, and None a failed view."""
    detector, count, detections = Detector(target), len(target.points), []
    for k, view in enumerate(views):
        pixels = np.full((count, 2), np.nan) if view is None else np.squeeze(numbers(view, f"view {k}"))
        if pixels.shape != (count, 2):
            raise InputError(
                f"view {k} has the shape {np.shape(view)}; expected ({count}, 2), with NaN for a hidden corner"
            )
        ids = np.flatnonzero(np.isfinite(pixels).all(1))
        if not lens.is_in_image(pixels[ids], EDGE).all():
            raise InputError(f"view {k} has corners outside the {lens.width}x{lens.height} image of `intrinsics`")
        is_pose = len(ids) >= LEAST_CORNERS
        sighting = Sighting(ids, pixels[ids], np.zeros(len(ids)))
        detections.append(detector.pose(sighting, lens) if is_pose else NOT_FOUND)
    names = [f"view {k}" for k in range(len(views))]
    return corner_stream_of(detections, names, detector, lens, False, warn)


def corner_stream_of(
    detections: Sequence[Detection],
    names: Sequence[str],
    detector: Detector,
    lens: Intrinsics,
    is_rough: bool,
    warn: Callable[[str], None],
) -> CornerStream:
    """Returns a row for each detection, and warns of those that failed by their names. A rough lens is estimated."""
    detections = settled_together(detector.board, detections, warn)
    if is_rough and any(each.sighting for each in detections):
        lens = _estimated(detections, detector.board, lens)
        detections = [detector.pose(each.sighting, lens) if each.sighting else each for each in detections]
    if all(each.guess is None for each in detections):
        raise InputError(
            f"no pose from any of the {len(detections)} image(s): {mode(map(detector.advice, detections))}"
        )
    for name, detection in [pair for pair in zip(names, detections, strict=False) if pair[1].guess is None][:10]:
        warn(f"{name}: {detection.reason}")
    optics = Optics(detector.board.points, lens, is_rough)
    poses = [np.full((4, 4), np.nan) if each.guess is None else each.guess for each in detections]
    return CornerStream(PoseStream(poses), optics, np.array([each.pixels(len(optics.points)) for each in detections]))


def _estimated(detections: list[Detection], target: Target, rough: Intrinsics) -> Intrinsics:
    pixels = np.array([each.pixels(len(target.points)) for each in detections if each.sighting])
    if not lens_estimate.are_enough(pixels):
        raise InputError(
            f"{len(pixels)} image(s) show {np.isfinite(pixels[..., 0]).sum()} corners, and estimating the lens needs "
            f"{lens_estimate.LEAST_VIEWS} and {lens_estimate.LEAST_CORNERS}; take more, or give {option('intrinsics')}"
        )
    lens = lens_estimate.estimated_lens(target.points, pixels, rough.width, rough.height)
    if lens is None:
        raise InputError(
            f"these images do not determine the lens; tilt the target more, or give {option('intrinsics')}"
        )
    return lens
