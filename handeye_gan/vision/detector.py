"""The detector, which finds the target's pose in one gray image."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import cv2
import numpy as np

from handeye_gan.errors import InputError, StereoPair
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.charuco import CharucoFinder
from handeye_gan.vision.checkerboard import find_checkerboard
from handeye_gan.vision.circles import find_circles, true_centres
from handeye_gan.vision.corners import Search, Sighting, refine
from handeye_gan.vision.grids import CircleGrid, MarkerGrid
from handeye_gan.vision.pnp import is_ambiguous, planar_fits
from handeye_gan.vision.tag_finders import GridFinder, MarkerFinder, along_edges
from handeye_gan.vision.tags import AprilGrid, Marker, Target

MIN_CORNERS, MIN_LINES = 8, 3
MAX_RMS_PX = 1.0  # up to a diagonal of 1,000 pixels, and in proportion above
WRONG_LENS = 8  # times that: a wrong lens can do so much, and the adjustment can mend it

_FIRST_SEARCH_PIXELS = 520_000
_MIN_SIDE_PX = 32
_MIN_OUTLIER_PX = 0.75
_ENOUGH_SHARE = 0.8
_SAME_ROWS = 0.1  # of the image's height: a stereo camera's raw images are aligned better than this


@dataclass(frozen=True, eq=False)
class Detection:
    """A result that holds a pose, or else the reason why not, and in either case the (n, 2) `corners` found."""

    T_camera_target: Array | None
    reason: str = ""
    corners: Array = field(default_factory=lambda: np.zeros((0, 2)))
    rms_px: float = float("nan")
    guess: Array | None = None  # the likelier pose, also where only a calibration could confirm it
    sighting: Sighting | None = None
    layout: str = ""  # of a ChArUco board, if the view fits only one
    alternatives: dict[str, "Detection"] = field(default_factory=dict)  # by layout, if it fits both
    is_blank: bool = False  # the image shows no trace of the target

    @property
    def readings(self) -> dict[str, "Detection"]:
        """Returns the detection under each layout that the view fits. It is empty if the target has only one."""
        return self.alternatives or ({self.layout: self} if self.layout else {})

    def pixels(self, count: int) -> Array:
        """Returns all the target's (count, 2) pixels, with NaN for the corners that were not seen."""
        pixels = np.full((count, 2), np.nan)
        if self.sighting:
            pixels[self.sighting.ids] = self.sighting.pixels
        return pixels


NOT_FOUND = Detection(None, "no board found", is_blank=True)


class Detector:
    """A detector that keeps nothing between frames. `LayoutVotes` settles a view that fits two ChArUco layouts."""

    def __init__(self, board: Target) -> None:
        self.board = board
        self._find = _finder(board)

    def detect(self, gray: Array, intrinsics: Intrinsics) -> Detection:
        if gray.ndim != 2 or gray.dtype != np.uint8:
            raise InputError(f"the image is {gray.dtype} of shape {gray.shape}; expected one channel of uint8")
        self._check_single_view(gray)
        if gray.shape != (intrinsics.height, intrinsics.width):
            raise InputError(
                f"the image is {gray.shape[1]}x{gray.shape[0]}, but the camera's calibration is for "
                f"{intrinsics.width}x{intrinsics.height}; use the calibration of this stream and resolution"
            )
        first = NOT_FOUND
        best, shown = {"": first}, ""
        for factor, image in _sizes(gray):
            readings = self._read(gray, image, factor, intrinsics)
            if len(readings) == 1:
                shown = next(iter(readings)) or shown
            best = max(best, readings, key=lambda each: _merit(_first(each)))
            # Markers that are barely readable give a pose from a few corners, which another size may better.
            first = _first(best)
            if first.T_camera_target is not None and len(first.corners) >= _ENOUGH_SHARE * len(self.board.points):
                break
        if len(best) > 1 and not shown and first.sighting:
            return Detection(None, "the view fits both ChArUco layouts", first.corners, first.rms_px, alternatives=best)
        if shown in best:
            return replace(best[shown], layout=shown)
        return replace(first, layout=next(iter(best)) if len(best) == 1 else "")

    def _check_single_view(self, gray: Array) -> None:
        """Raises if each half of the image shows the same corners on the same rows. A board may also span both."""
        is_wide = gray.shape[1] >= 2 * gray.shape[0]
        if not (is_wide or gray.shape[1] <= gray.shape[0]):  # no two views in landscape make this shape
            return
        sightings = []
        for half in np.array_split(gray, 2, int(is_wide)):
            factor, image = next(_sizes(half), (1, None))
            if image is None or not (found := self._find(image).sightings):
                return
            sightings.append(next(iter(found.values())))
        one, other = sightings
        rows_px = one.pixels[np.isin(one.ids, other.ids), 1], other.pixels[np.isin(other.ids, one.ids), 1]
        if rows_px[0].size and abs(rows_px[0].mean() - rows_px[1].mean()) < _SAME_ROWS * len(half) / factor:
            raise StereoPair(
                f"the image holds a stereo pair, {'side by side' if is_wide else 'one above the other'}. Keep one "
                f"camera's half, as ffmpeg's filter crop={'iw/2:ih' if is_wide else 'iw:ih/2'}:0:0 does with the first"
            )

    def _read(self, gray: Array, shrunken: Array, factor: int, intrinsics: Intrinsics) -> dict[str, Detection]:
        """Returns what one size of the image shows, by ChArUco layout."""
        sightings, fault = self._find(shrunken)
        if not sightings:
            return {"": Detection(None, fault) if fault else NOT_FOUND}
        return {
            layout: self.pose(self._refined(gray, rough.enlarged(factor), factor, intrinsics), intrinsics)
            for layout, rough in sightings.items()
        }

    def _refined(self, gray: Array, rough: Sighting, factor: int, intrinsics: Intrinsics) -> Sighting:
        if isinstance(self.board, Marker | MarkerGrid):
            return along_edges(gray, rough, intrinsics)
        return (
            true_centres(self.board, gray, rough) if isinstance(self.board, CircleGrid) else refine(gray, rough, factor)
        )

    def advice(self, failed: Detection) -> str:
        """Returns why there is no pose. The board's description is in doubt only while no pose was fitted to it."""
        return failed.reason if np.isfinite(failed.rms_px) else f"{failed.reason}; {self.board.hint}"

    def pose(self, sighting: Sighting, intrinsics: Intrinsics, trim: bool = True) -> Detection:
        ids, pixels, _ = sighting
        points = self.board.points[ids]
        is_few = len(ids) < MIN_CORNERS or min(len(np.unique(points[:, axis].round(9))) for axis in (0, 1)) < MIN_LINES
        if is_few and not isinstance(self.board, Marker):
            reason = f"found {len(ids)} corners; a pose needs {MIN_CORNERS}, on {MIN_LINES} rows and columns"
            return Detection(None, reason, pixels)
        fits = planar_fits(points, pixels, intrinsics)
        if not fits:
            return Detection(None, "the corners give no finite pose", pixels)
        best = fits[0]
        # Dirt or glare shifts single corners. If many are off, the model is wrong and trimming would hide it.
        good = best.errors_px < max(_MIN_OUTLIER_PX, 4 * float(np.median(best.errors_px)))
        if trim and 0.85 <= good.mean() < 1:
            return self.pose(Sighting(*(part[good] for part in sighting)), intrinsics, trim=False)
        limit_px = MAX_RMS_PX * max(1, np.hypot(intrinsics.width, intrinsics.height) / 1000)
        if best.rms_px > limit_px:
            reason = (
                f"the corners reproject {best.rms_px:.1f} px off, and the limit is {limit_px:.1f}; check the "
                "intrinsics, whether the image is rectified, and that the board is flat"
            )
            guess = best.T_camera_target if best.rms_px < WRONG_LENS * limit_px else None
            return Detection(None, reason, pixels, best.rms_px, guess, sighting)
        if is_ambiguous(fits):
            reason = "two tilts fit about equally well; bring the board closer"
            return Detection(None, reason, pixels, best.rms_px, best.T_camera_target, sighting)
        return Detection(best.T_camera_target, "", pixels, best.rms_px, best.T_camera_target, sighting)


def _finder(target: Target) -> Callable[[Array], Search]:
    if isinstance(target, Marker | MarkerGrid):
        return MarkerFinder(target).find
    if isinstance(target, CircleGrid):
        return partial(find_circles, target)
    if isinstance(target, AprilGrid):
        return GridFinder(target).find
    return CharucoFinder(target).find if target.is_charuco else partial(find_checkerboard, target)


def _first(readings: dict[str, Detection]) -> Detection:
    return next(iter(readings.values()))


def _merit(detection: Detection) -> tuple[bool, int, bool]:
    return detection.T_camera_target is not None, len(detection.corners), not detection.is_blank


def _sizes(gray: Array) -> Iterator[tuple[int, Array]]:
    """Yields factors and shrunken images: the usual size, one for a far board, and one for a near, blurred one."""
    usual = int(np.ceil(np.sqrt(gray.size / _FIRST_SEARCH_PIXELS)))
    for factor in (usual, usual // 2, usual * 2):
        if factor and min(gray.shape) >= _MIN_SIDE_PX * factor:
            height, width = gray.shape[0] // factor, gray.shape[1] // factor
            whole = gray[: height * factor, : width * factor]
            yield factor, cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
