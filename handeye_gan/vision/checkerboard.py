"""A checkerboard's corners, by growing a grid through the saddles of the image's brightness.

cv2.findChessboardCorners can take seconds on a cluttered frame. Here the work is bounded whatever the image shows.
"""

from collections import deque
from collections.abc import Iterator

import cv2
import numpy as np
from scipy.spatial import cKDTree

from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.board import Board
from handeye_gan.vision.corners import Search, Sighting

_MAX_PEAKS = 6000
_SMOOTHING_PX = 1.4
_MIN_RESPONSE = 6.0  # a sharp crossing with about 10 gray levels between its squares
_MAX_NEWTON_STEP_PX = 1.5  # a true saddle lies in the pixel of its peak, or in the next one
_RING_PX = 3.5
_RING = np.exp(2j * np.pi * np.arange(16) / 16)

_NEIGHBOURS = 12
_MAX_SEEDS = 20
_SPARE_SADDLES = 1200
_SPARE_STEPS = 50  # tries to add a row, for all seeds together, beyond those that the board needs
_MIN_STEP_PX = 5.0
_HIDDEN_SHARE = 0.25  # of a row's corners, which glare or a cable may hide


def find_checkerboard(board: Board, gray: Array) -> Search:
    """Returns the whole board's corners, or the size of another grid that was found instead."""
    largest: tuple[int, ...] = (0, 0)
    points, polarity = _find_saddles(gray, _SPARE_SADDLES + board.columns * board.rows)
    for grid, seen in _Lattice(points, polarity, _SPARE_STEPS + board.columns + board.rows).grids():
        shades = _shades(gray, grid)
        if not _alternates(shades):
            continue
        if sorted(seen.shape) == sorted((board.rows, board.columns)):
            return Search({"": _labelled(board, gray, grid, seen)})
        largest = max(largest, seen.shape, key=np.prod)
    if np.prod(largest) < 12:
        return Search({})
    columns, rows = sorted(largest, reverse=board.columns > board.rows)
    return Search({}, f"found {columns}x{rows} inner corners instead of {board.size}")


def _labelled(board: Board, gray: Array, grid: Array, seen: Array) -> Sighting:
    if _cross(grid[0, 1] - grid[0, 0], grid[1, 0] - grid[0, 0]) < 0:  # z must point away from the camera
        grid, seen = grid[::-1], seen[::-1]

    def preference(turns: int) -> tuple[bool, float]:
        # Where the colours leave a choice, x points to the image's right.
        turned = np.rot90(grid, turns)
        shades = _shades(gray, turned)
        starts_dark = (shades - shades.mean()).ravel() @ _signs(shades).ravel() < 0
        return bool(starts_dark), turned[0, -1, 0] - turned[0, 0, 0]

    shape = (board.rows, board.columns)
    turns = max((k for k in range(4) if np.rot90(seen, k).shape == shape), key=preference)
    grid, seen = np.rot90(grid, turns), np.rot90(seen, turns)
    down, across = np.gradient(grid, axis=(0, 1))
    height = abs(_cross(across, down)) / np.maximum(np.linalg.norm(across, axis=-1), np.linalg.norm(down, axis=-1))
    # The outer squares are often cut short, so stay well inside them.
    return Sighting(np.flatnonzero(seen), grid[seen], 0.3 * height[seen])


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _shades(gray: Array, grid: Array) -> Array:
    """Returns the brightness in the middle of each square."""
    return _sample(gray, (grid[:-1, :-1] + grid[1:, :-1] + grid[:-1, 1:] + grid[1:, 1:]) / 4).astype(float)


def _signs(shades: Array) -> Array:
    return 1 - 2 * (np.indices(shades.shape).sum(0) % 2)


def _alternates(shades: Array) -> bool:
    steps = np.concatenate([(np.diff(s, axis=0) * _signs(s)[1:]).ravel() for s in (shades, shades.T)])
    return bool(max((steps > 0).mean(), (steps < 0).mean()) > 0.9)


class _Lattice:
    def __init__(self, points: Array, polarity: Array, steps: int) -> None:
        self._points, self._polarity, self._tree = points, polarity, cKDTree(points)
        self._places = points @ [1, 1j]  # as complex pixels, with which a grid grows twice as fast
        self._used, self._steps_left = np.zeros(len(points), bool), steps

    def grids(self) -> Iterator[tuple[Array, Array]]:
        """Yields (rows, columns, 2) grids of pixels, each with a mask of the corners that were seen, not inferred."""
        if len(self._points) < 9:
            return
        tries = 0
        for centre, across, down in zip(*self._seeds(), strict=True):
            if self._used[centre]:
                continue
            if (tries := tries + 1) > _MAX_SEEDS or self._steps_left <= 0:
                return
            y, x = np.mgrid[-1:2, -1:2]
            expected, reach = self._places[centre] + x * across + y * down, 0.3 * min(abs(across), abs(down))
            index = self._match(expected, reach, self._polarity[centre] * _signs(x))
            if (index >= 0).all() and (grown := self._grow(index)):
                grid, index = grown
                self._used[index[index >= 0]] = True
                yield grid, index >= 0

    def _seeds(self) -> tuple[Array, Array, Array]:
        """Returns the saddles midway between two pairs of opposite ones, with the complex steps to those."""
        distance, near = self._tree.query(self._points, range(2, min(_NEIGHBOURS + 1, len(self._points)) + 1))
        steps = self._points[near] - self._points[:, None]
        opposite = (self._polarity[near] * self._polarity[:, None].conj()).real < 0
        mirror_error, mirrored = np.full(near.shape, np.inf), self._points[:, None] - steps
        mirror_error[opposite] = self._tree.query(mirrored[opposite])[0]
        usable = (distance > _MIN_STEP_PX) & (mirror_error < 0.25 * distance)
        each, first = np.arange(len(near)), usable.argmax(1)
        usable &= abs(_cross(steps[each, first, None], steps)) > 0.4 * distance * distance[each, first, None]
        centres = np.flatnonzero(usable.any(1))
        second = usable.argmax(1)
        # The most regular come first, so that clutter does not use up the tries.
        error = mirror_error / np.maximum(distance, 1)
        centres = centres[np.argsort((error[each, first] + error[each, second])[centres], kind="stable")]
        return centres, steps[centres, first[centres]] @ [1, 1j], steps[centres, second[centres]] @ [1, 1j]

    def _match(self, expected: Array, reach: Array | float, polarity: Array) -> Array:
        """Returns the saddle at each expected place, or -1."""
        index = abs(expected[..., None] - self._places).argmin(-1)
        is_near = abs(self._places[index] - expected) < reach
        return np.where(is_near & ((self._polarity[index] * polarity.conj()).real > 0), index, -1)

    def _grow(self, index: Array) -> tuple[Array, Array] | None:
        """Returns the pixels and the saddles of the grid grown on every side, or None if the steps run out."""
        grid, polarity = self._places[index], self._polarity[index]
        open_sides = deque([True] * 4)
        while any(open_sides):
            if open_sides[0]:
                self._steps_left -= 1
                if self._steps_left < 0:
                    return None
                # A parabola through the last three rows follows both perspective and lens distortion.
                expected = 3 * grid[-1] - 3 * grid[-2] + grid[-3]
                row = self._match(expected, 0.3 * abs(grid[-1] - grid[-2]), -polarity[-1])
                seen = row >= 0
                open_sides[0] = (~seen).sum() <= max(1, _HIDDEN_SHARE * len(seen))
                if open_sides[0]:
                    grid = np.concatenate([grid, [np.where(seen, self._places[row], expected)]])
                    polarity = np.concatenate([polarity, [np.where(seen, self._polarity[row], -polarity[-1])]])
                    index = np.concatenate([index, [row]])
            grid, polarity, index = (each.swapaxes(0, 1)[::-1] for each in (grid, polarity, index))  # a quarter turn
            open_sides.rotate()
        return np.stack([grid.real, grid.imag], -1), index


def _sample(image: Array, points: Array) -> Array:
    """Returns the interpolated brightness at (n, m, 2) points."""
    return cv2.remap(image, points.astype(np.float32), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _find_saddles(gray: Array, limit: int) -> tuple[Array, Array]:
    """Returns the (n, 2) pixels where four squares meet, strongest first, and their (n,) complex polarities.

    The polarities of neighbouring corners are opposite.
    """
    # With one array each, a third of the detector's time would go to getting fresh memory from the system.
    smooth, xx, yy, xy, response, scratch = np.empty((6, *gray.shape), np.float32)
    scratch[:] = gray
    cv2.GaussianBlur(scratch, (9, 9), _SMOOTHING_PX, smooth)
    for order, derivative in {(2, 0): xx, (0, 2): yy, (1, 1): xy}.items():
        cv2.Sobel(smooth, cv2.CV_32F, *order, derivative)
    cv2.subtract(cv2.multiply(xy, xy, response), cv2.multiply(xx, yy, scratch), response)
    peaks = np.flatnonzero(response > _MIN_RESPONSE)
    peaks = peaks[response.ravel()[peaks] >= cv2.dilate(response, np.ones((5, 5), np.uint8), scratch).ravel()[peaks]]
    peaks = peaks[np.argsort(-response.ravel()[peaks], kind="stable")[:_MAX_PEAKS]]
    y, x = np.divmod(peaks, gray.shape[1])
    inside = (x > 2) & (y > 2) & (x < gray.shape[1] - 3) & (y < gray.shape[0] - 3)
    y, x = y[inside], x[inside]
    if not len(x):
        return np.zeros((0, 2)), np.zeros(0, complex)

    # One Newton step to where the gradient vanishes. Sobel's second derivatives are four times too large.
    gx, gy = 2 * (smooth[y, x + 1] - smooth[y, x - 1]), 2 * (smooth[y + 1, x] - smooth[y - 1, x])
    step = np.stack([yy[y, x] * gx - xy[y, x] * gy, xx[y, x] * gy - xy[y, x] * gx], -1) / response[y, x, None]
    points = np.stack([x, y], -1) + np.clip(step, -2, 2)

    # Around a crossing, opposite points match. Around an edge, an L or a T they do not.
    places = points.view(complex).astype(np.complex64) + (_RING_PX * _RING).astype(np.complex64)
    ring = _sample(smooth, places.view(np.float32).reshape(len(points), -1, 2))
    polarity = np.einsum("nk,k->n", ring, _RING**2 / len(_RING))  # `@` would wake threads that then spin
    mismatch = np.linalg.norm(ring[:, :8] - ring[:, 8:], axis=1) / np.sqrt(8)
    crossing = (mismatch < abs(polarity)) & (np.maximum(*abs(step).T) < _MAX_NEWTON_STEP_PX)
    return points[crossing][:limit], polarity[crossing][:limit]
