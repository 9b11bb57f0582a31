"""The corners of one marker, and of an AprilGrid."""

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.corners import Search, Sighting
from handeye_gan.vision.markers import CROWDED, SPARE_TILES, MarkerReader, is_crowded, marker_cells, sides_px
from handeye_gan.vision.tags import AprilGrid, Marker

THINNINGS_PX = (1, 2)  # the small squares of a grid touch the tags' corners, and thinning the ink parts them
WRONG_BITS = 3  # any two tags differ in eleven
EDGE_SAMPLES = 24
CELLS = 9  # across the largest marker: its border is never thinner than this share of a side


class MarkerFinder:
    def __init__(self, marker: Marker) -> None:
        self._marker, self._reader = marker, MarkerReader(marker.dictionary)

    def find(self, gray: Array) -> Search:
        if is_crowded(gray, SPARE_TILES):
            return CROWDED
        ids, quads = self._reader.read(gray)
        ours = quads[ids == self._marker.number]
        if len(ours) != 1:
            others = f"found the marker(s) {sorted(ids.tolist())[:10]}, and expected one number {self._marker.number}"
            return Search({}, others if len(ids) else "")
        return Search({"": Sighting(np.arange(4), ours[0], np.full(4, sides_px(ours).min() / CELLS))})


def along_edges(gray: Array, sighting: Sighting, lens: Intrinsics) -> Sighting:
    """Returns a marker's corners where its sides meet. Blur rounds a lone corner off, and would shrink the marker."""
    corners, reach_px = sighting.pixels, float(np.clip(0.7 * sighting.clearance_px[0], 2, 8))
    across = np.linspace(-reach_px, reach_px, 33)
    for _ in range(2):
        rays, lines = np.c_[lens.undistort(corners), np.ones(4)], []
        for a, b in zip(range(4), (1, 2, 3, 0), strict=True):
            along = lens.project(rays[a] + np.linspace(0.12, 0.88, EDGE_SAMPLES)[:, None] * (rays[b] - rays[a]))
            outward = (corners[b] - corners[a])[::-1] * [1, -1] / np.linalg.norm(corners[b] - corners[a])
            probes = along[:, None] + across[:, None] * outward
            shades = map_coordinates(gray, probes[..., ::-1].transpose(2, 0, 1), float, order=1, mode="nearest")
            rises = np.diff(shades, axis=1).clip(0) ** 2 + 1e-9
            edge = lens.undistort(along + (rises @ (across[1:] + across[:-1]) / 2 / rises.sum(1))[:, None] * outward)
            normal = np.linalg.svd(edge - edge.mean(0), full_matrices=False)[2][1]
            lines.append(np.r_[normal, -normal @ edge.mean(0)])
        met = np.cross(np.roll(lines, 1, 0), lines)
        found = lens.project(met / met[:, 2:])
        if not np.linalg.norm(found - corners, axis=1).max() < 2 * reach_px:
            break
        corners = found
    return sighting._replace(pixels=corners)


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
