"""The corners of one marker, of a grid of them, and of an AprilGrid."""

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.corners import Search, Sighting
from handeye_gan.vision.grids import MarkerGrid
from handeye_gan.vision.markers import CROWDED, SPARE_TILES, MarkerReader, is_crowded, marker_cells, sides_px
from handeye_gan.vision.tags import AprilGrid, Marker

THINNINGS_PX = (1, 2)  # the small squares of a grid touch the tags' corners, and thinning the ink parts them
WRONG_BITS = 3  # any two tags differ in eleven
EDGE_SAMPLES = 24
CELLS = 9  # across the largest marker: its border is never thinner than this share of a side


class MarkerFinder:
    def __init__(self, target: Marker | MarkerGrid) -> None:
        self._first, self._count, self._reader = target.number, len(target.points) // 4, MarkerReader(target.dictionary)
        self._clearance = min(1 / CELLS, target.gap_m / target.square_m if isinstance(target, MarkerGrid) else 1)

    def find(self, gray: Array) -> Search:
        if is_crowded(gray, SPARE_TILES + 4 * (self._count - 1)):
            return CROWDED
        ids, quads, fault = self._reader.read(gray, self._first, self._count)
        if not len(ids):
            return Search({}, fault)
        clearance_px = np.repeat(sides_px(quads).min(1) * self._clearance, 4)
        return Search({"": Sighting((4 * ids[:, None] + np.arange(4)).ravel(), quads.reshape(-1, 2), clearance_px)})


def along_edges(gray: Array, sighting: Sighting, lens: Intrinsics) -> Sighting:
    """Returns markers' corners where their sides meet. Blur rounds a lone corner off, and would shrink the marker."""
    corners = sighting.pixels.reshape(-1, 4, 2)
    reach_px = np.clip(0.7 * sighting.clearance_px[::4], 2, 8)
    # The axes are the markers, their sides, the samples along a side, and those across it.
    across = reach_px[:, None, None, None] * np.linspace(-1, 1, 33)

    def rays_of(pixels: Array) -> Array:
        return lens.undistort(pixels.reshape(-1, 2)).reshape(pixels.shape)

    def pixels_of(rays: Array) -> Array:
        return lens.project(np.insert(rays, 2, 1, -1)).reshape(rays.shape)

    for _ in range(2):
        rays, sides = rays_of(corners)[:, :, None], (np.roll(corners, -1, 1) - corners)[:, :, None]
        along = pixels_of(rays + np.linspace(0.12, 0.88, EDGE_SAMPLES)[:, None] * (np.roll(rays, -1, 1) - rays))
        outward = sides[..., ::-1] * [1, -1] / np.linalg.norm(sides, axis=-1, keepdims=True)
        probes = along[..., None, :] + across[..., None] * outward[..., None, :]
        shades = map_coordinates(gray, np.moveaxis(probes[..., ::-1], -1, 0), float, order=1, mode="nearest")
        rises = np.diff(shades).clip(0) ** 2 + 1e-9
        offsets_px = (rises * (across[..., 1:] + across[..., :-1]) / 2).sum(-1) / rises.sum(-1)
        edges = rays_of(along + offsets_px[..., None] * outward)
        normals = np.linalg.svd(edges - edges.mean(2, keepdims=True), full_matrices=False)[2][:, :, 1]
        lines = np.concatenate([normals, -(normals * edges.mean(2)).sum(-1, keepdims=True)], -1)
        met = np.cross(np.roll(lines, 1, 1), lines)
        found = pixels_of(met[..., :2] / met[..., 2:])
        is_near = np.linalg.norm(found - corners, axis=2).max(1) < 2 * reach_px
        corners = np.where(is_near[:, None, None], found, corners)
    return sighting._replace(pixels=corners.reshape(-1, 2))


class GridFinder:
    """A finder that lets OpenCV outline the tags in thinned ink. That spoils their bits, so it reads them itself."""

    def __init__(self, grid: AprilGrid) -> None:
        self._grid, self._reader = grid, MarkerReader(grid.dictionary)
        # OpenCV's AprilTags are upside down beside the original ones, and Kalibr's border is two bits wide.
        bits = marker_cells(grid.dictionary, range(grid.columns * grid.rows))[:, -2:0:-1, -2:0:-1]
        self._codes = np.pad(bits, ((0, 0), (2, 2), (2, 2)), constant_values=True)

    def find(self, gray: Array) -> Search:
        if is_crowded(gray, SPARE_TILES + 8 * len(self._codes)):
            return CROWDED
        found: dict[int, Array] = {}
        for thinning_px in THINNINGS_PX:
            quads = self._reader.outlines(cv2.dilate(gray, np.ones((2 * thinning_px + 1,) * 2, np.uint8)))
            outward = quads - quads.mean(1, keepdims=True)
            quads += 1.5 * thinning_px * (outward / np.linalg.norm(outward, axis=2, keepdims=True))
            found = dict(filter(None, (self._read(gray, quad) for quad in quads))) | found
            if len(found) == len(self._codes):
                break
        if not found:
            return Search({})
        ids, quads = np.array(list(found)), np.array(list(found.values()))
        clearance_px = np.repeat(sides_px(quads).min(1) * min(0.2, self._grid.spacing), 4)
        return Search({"": Sighting((4 * ids[:, None] + np.arange(4)).ravel(), quads.reshape(-1, 2), clearance_px)})

    def _read(self, gray: Array, quad: Array) -> tuple[int, Array] | None:
        """Returns the tag's id, and its corners from its own top left."""
        side = self._codes.shape[1]
        square = side * np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32) - 0.5
        shades = cv2.warpPerspective(gray, cv2.getPerspectiveTransform(quad.astype(np.float32), square), (side, side))
        dark = shades < (int(shades.min()) + int(shades.max())) / 2
        wrong = np.array([(np.rot90(dark, turns) != self._codes).sum((1, 2)) for turns in range(4)])
        turns, number = np.unravel_index(wrong.argmin(), wrong.shape)
        return (int(number), np.roll(quad, -turns, 0)) if wrong.min() <= WRONG_BITS else None
