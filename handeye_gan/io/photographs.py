"""The target's corners in images, and the lens where nobody gives one."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np

from handeye_gan.errors import InputError, option
from handeye_gan.geometry import lens_estimate
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, numbers
from handeye_gan.io.intrinsics import LensSource, read_intrinsics
from handeye_gan.solvers.interface import Progress
from handeye_gan.vision.corners import Sighting
from handeye_gan.vision.detector import NOT_FOUND, Detection, Detector
from handeye_gan.vision.images import gray_from_array, gray_from_file
from handeye_gan.vision.layout import settled_together
from handeye_gan.vision.tags import Target

MAX_THREADS = 8  # each holds an image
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


def lens_for(files: Sequence[Photograph], intrinsics: LensSource | None, rectified: bool, key: str = "") -> Intrinsics:
    """Returns the lens in `intrinsics` or, without that, a rough one that serves to find the corners."""
    height, width = _gray(files[0]).shape
    if intrinsics:
        return read_intrinsics(intrinsics, rectified, (width, height), key)
    return lens_estimate.rough_lens(width, height)


def detect_all(
    files: Sequence[Photograph], detector: Detector, lens: Intrinsics, progress: Progress
) -> list[Detection]:
    first_size = _gray(files[0]).shape

    def detect(file: Photograph) -> Detection:
        gray = _gray(file)
        if gray.shape != first_size:
            size, first = (f"{width}x{height}" for height, width in (gray.shape, first_size))
            raise InputError(f"{file} is {size}, but {files[0].name} is {first}; all images must have one size")
        try:
            return detector.detect(gray, lens)
        except InputError as error:
            raise InputError(f"{file}: {error}") from error

    pool, detections = ThreadPoolExecutor(min(MAX_THREADS, os.cpu_count() or 1)), []
    try:
        for detection in pool.map(detect, files):
            detections.append(detection)
            progress("finding the board", len(detections) / len(files))
    finally:
        pool.shutdown(cancel_futures=True)
    return detections


def read_photographs(
    files: Sequence[Photograph],
    target: Target,
    intrinsics: LensSource | None,
    rectified: bool,
    warn: Callable[[str], None],
    progress: Progress,
    intrinsics_key: str = "",
) -> CornerStream:
    """Returns a row for each file, with NaN where the target was not found."""
    detector, lens = Detector(target), lens_for(files, intrinsics, rectified, intrinsics_key)
    detections = settled_together(target, detect_all(files, detector, lens, progress), warn)
    if not intrinsics and any(each.sighting for each in detections):
        lens = _estimated(detections, target, lens)
        detections = [detector.pose(each.sighting, lens) if each.sighting else each for each in detections]
    return _corner_stream(
        detections, list(map(str, files)), detector, Optics(target.points, lens, not intrinsics), warn
    )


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
    return _corner_stream(detections, names, detector, Optics(target.points, lens), warn)


def _corner_stream(
    detections: Sequence[Detection],
    names: Sequence[str],
    detector: Detector,
    optics: Optics,
    warn: Callable[[str], None],
) -> CornerStream:
    failed = [(name, each) for name, each in zip(names, detections, strict=True) if each.guess is None]
    if len(failed) == len(names):
        raise InputError(f"no pose from any of the {len(names)} image(s): {mode(map(detector.advice, detections))}")
    for name, detection in failed[:10]:
        warn(f"{name}: {detection.reason}")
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
