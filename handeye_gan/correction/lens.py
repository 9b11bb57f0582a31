"""Pixels, points and poses that were measured through the given lens, as the corrected one has them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.settings import SEEN_BY
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import NEAREST_M, NOISE_FLOOR_PX
from handeye_gan.geometry.se3 import Array

CORRECTED = "corrected"  # in their place: it was measured with the corrected lens, or has been corrected since
FIT_SIDE, FIT_STEPS = 15, 4  # rays along each side of the image, and steps: the fit is nearly linear
MARGIN = 0.05  # of the image. Further outside, a lens's polynomial means nothing
STEP = 1e-3  # on the plane z = 1, for the magnification: about a pixel, and far above the undistortion's error


@dataclass(frozen=True, eq=False)
class LensCorrection:
    """A map from the given lens to the corrected one. What lies outside the image, or is not finite, becomes NaN."""

    given: Intrinsics
    corrected: Intrinsics

    def pixels(self, pixels: Array) -> Array:
        """Returns (n, 2): where the given lens projects what these pixels really see."""
        result, is_seen = np.full(pixels.shape, np.nan), self.given.is_in_image(pixels, MARGIN)
        if is_seen.any():
            result[is_seen] = self.given.project(_at_unit_depth(self.corrected.undistort(pixels[is_seen])))
        return result

    def points(self, points: Array, seen_by: str) -> Array:
        """Returns the true places of (n, 3) points that were measured in the optical frame."""
        if seen_by not in SEEN_BY:
            raise InputError(
                "the lens is corrected, and it is unknown how this was measured. Set seen_by to "
                f"{', '.join(SEEN_BY)} or {CORRECTED}, or calibrate with keep_lens"
            )
        result, is_seen = np.full(points.shape, np.nan), self._is_in_view(points)
        if not is_seen.any():
            return result
        plane, depths = points[is_seen, :2] / points[is_seen, 2:], points[is_seen, 2:]
        true_plane = self._true_plane(plane)
        if seen_by == "pnp":  # what is really smaller in the image is that much further away
            along_x, along_y = (self._true_plane(plane + step) - true_plane for step in STEP * np.eye(2))
            depths = depths * STEP / np.sqrt(along_x[:, :1] * along_y[:, 1:] - along_x[:, 1:] * along_y[:, :1])
        result[is_seen] = _at_unit_depth(true_plane) * depths
        return result

    def T_true_seen(self, point: Array, seen_by: str, what: str) -> Array:
        """Returns the rigid motion that corrects a pose at this point. It turns as the line of sight does."""
        (true_point,) = self.points(point[None], seen_by)
        if np.isnan(true_point).any():
            raise InputError(f"{what} outside the camera's view, where the lens cannot be corrected")
        R = se3.rotation_exp(np.cross(point, true_point) / np.linalg.norm(point) / np.linalg.norm(true_point))
        return se3.from_parts(R, true_point - R @ point)

    def of_other_images(self, lens: Intrinsics, is_pinhole: bool) -> Intrinsics:
        """Returns the corrected lens of the driver's rectified images, or of its raw ones, which have that lens now."""
        plane = self.given.undistort(_grid(self.given, FIT_SIDE))
        pixels, rays = lens.project(_at_unit_depth(plane)), _at_unit_depth(self._true_plane(plane))
        for _ in range(FIT_STEPS):
            predicted, _, jacobian = lens.linearised(rays)
            free = jacobian.reshape(pixels.size, -1)[:, : 4 if is_pinhole else None]
            step = np.linalg.lstsq(free, (pixels - predicted).ravel(), rcond=None)[0]
            lens = lens.adjusted(np.pad(step, (0, jacobian.shape[2] - len(step))))
        return lens

    def _true_plane(self, plane: Array) -> Array:
        return self.corrected.undistort(self.given.project(_at_unit_depth(plane)))

    def _is_in_view(self, points: Array) -> Array:
        """Judges by the rays, as a polynomial can fold a point from far outside back into the image."""
        low, high = self._field_of_view
        with np.errstate(all="ignore"):
            plane = points[:, :2] / points[:, 2:]
        return (points[:, 2] > NEAREST_M) & np.isfinite(points[:, 2]) & ((low <= plane) & (plane <= high)).all(1)

    @cached_property
    def _field_of_view(self) -> tuple[Array, Array]:
        plane = self.given.undistort(_grid(self.given))
        margin = MARGIN * np.ptp(plane, axis=0)
        return plane.min(0) - margin, plane.max(0) + margin


def is_same_lens(a: Intrinsics, b: Intrinsics, within_px: float = NOISE_FLOOR_PX) -> bool:
    """Compares two lenses by their projections, as drivers round and pad their coefficients."""
    if (a.width, a.height) != (b.width, b.height):
        return False
    rays = _at_unit_depth(a.undistort(_grid(a)))
    return bool(abs(a.project(rays) - b.project(rays)).max() < within_px)


def _grid(lens: Intrinsics, side: int = 3) -> Array:
    """Returns pixels that are spread evenly over the image, up to its corners."""
    shares = np.linspace(0, 1, side)
    return np.array([[u, v] for u in shares for v in shares]) * [lens.width - 1, lens.height - 1]


def _at_unit_depth(plane: Array) -> Array:
    return np.c_[plane, np.ones(len(plane))]
