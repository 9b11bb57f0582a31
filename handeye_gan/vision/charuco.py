"""A ChArUco board's corners, from the markers beside them.

OpenCV's own interpolation differs between versions in its interface, its layout and its pixel origin.
"""

import cv2
import numpy as np

from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.board import LAYOUTS, Board
from handeye_gan.vision.corners import Search, Sighting
from handeye_gan.vision.markers import CROWDED, SPARE_TILES, MarkerReader, is_crowded, sides_px
from handeye_gan.vision.pattern import squares

_CLOCKWISE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


class CharucoFinder:
    def __init__(self, board: Board) -> None:
        self._board, self._reader = board, MarkerReader(board.dictionary)
        layouts = LAYOUTS if board.has_two_layouts else ("",)
        self._places = {layout: squares(board, dark=False, layout=layout) for layout in layouts}
        self._count = board.marker_count

    def find(self, gray: Array) -> Search:
        """Returns every corner that lies between two markers that were read, under each layout that fits best."""
        if is_crowded(gray, SPARE_TILES + 4 * self._count):
            return CROWDED
        ids, quads, fault = self._reader.read(gray, self._board.number, self._count)
        if len(ids) < 2:
            return Search({}, fault)
        sightings = {layout: self._between(places[ids], quads) for layout, places in self._places.items()}
        most = max(len(sighting.ids) for sighting in sightings.values())
        if not most:
            fault = f"read {len(ids)} markers, but none lie side by side as on a {self._board.size} ChArUco board"
            return Search({}, fault)
        return Search({layout: sighting for layout, sighting in sightings.items() if len(sighting.ids) == most})

    def _between(self, places: Array, quads: Array) -> Sighting:
        board, share = self._board, self._board.marker_m / self._board.square_m
        # Each marker predicts the four corners of its square.
        middle = quads.mean(1, keepdims=True)
        predicted = (middle + (quads - middle) / share).reshape(-1, 2)
        areas = np.array([cv2.contourArea(quad) for quad in quads.astype(np.float32)])
        square_px = np.repeat(areas / sides_px(quads).max(1) / share, 4)
        x, y = (places[:, None] + _CLOCKWISE).reshape(-1, 2).T
        inner = np.flatnonzero((x >= 0) & (y >= 0) & (x < board.columns) & (y < board.rows))
        ids = y * board.columns + x
        order = inner[np.argsort(ids[inner], kind="stable")]
        a, b = order[:-1], order[1:]
        agree = (ids[a] == ids[b]) & (np.linalg.norm(predicted[a] - predicted[b], axis=1) < 0.5 * square_px[a])
        a, b = a[agree], b[agree]
        return Sighting(ids[a], (predicted[a] + predicted[b]) / 2, square_px[a] * (1 - share) / 2)
