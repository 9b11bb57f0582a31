"""The centres of a grid of circles, dark on light or light on dark.

cv2.findCirclesGrid fails with one circle hidden, and its search that copes with tilt fails with one blob too many.
"""

from itertools import product

import cv2
import numpy as np

from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.corners import Search, Sighting
from handeye_gan.vision.grids import CircleGrid

LEAST_OUTLINE_PX = 12  # a circle that is five pixels across
LEAST_ROUNDNESS = 0.94  # an outline's area over that of the ellipse with its moments, which a few pixels still reach
LEAST_SEEN = 0.85  # of the circles, as glare or a cable may hide some
MAX_SEEDS = 20  # bounds the time on a cluttered image
REACH = 0.3  # of a step, and of a radius: how far a neighbour may differ from what perspective lets us expect
EDGE_BAND = 0.6  # of the contrast. Shades beyond this middle part are ink or paper, so that uneven light does not count
_RING = np.c_[np.cos(np.arange(16) * np.pi / 8), np.sin(np.arange(16) * np.pi / 8)]
_BASES = np.array(list(product(range(-2, 3), repeat=4))).reshape(
    -1, 2, 2
)  # the steps on the board that may look shortest


def find_circles(grid: CircleGrid, gray: Array) -> Search:
    """Returns the grid's blobs, each with its longer radius as its clearance."""
    count, most = len(grid.points), 0
    for blobs in _blobs(gray):
        centres, is_free = blobs[:, :2] @ [1, 1j], np.full(len(blobs), len(blobs) >= LEAST_SEEN * count)
        for _ in range(MAX_SEEDS):
            if not is_free.any():
                break
            seed = int(np.where(is_free, abs(centres - centres[is_free].mean()), np.inf).argmin())
            lattice = _lattice(centres, blobs[:, 2], seed, 2 * count)
            index, most = list(lattice), max(most, len(lattice))
            is_free[index] = False
            if (ids := _ids(grid, np.array(list(lattice.values())), centres[index])) is not None:
                return Search({"": Sighting(ids, blobs[index, :2], blobs[index, 2])})
    return Search({}, f"found a lattice of {most} circles, but no {grid.size} grid" if 2 * most > count else "")


def _blobs(gray: Array) -> list[Array]:
    """Returns the dark ellipses and then the light ones, as rows of x, y and the longer radius."""
    window_px = min(gray.shape) // 8 * 2 + 3  # wider than any circle of a grid that is in view
    dark = cv2.adaptiveThreshold(
        cv2.blur(gray, (3, 3)), 1, cv2.ADAPTIVE_THRESH_MEAN_C, cv2.THRESH_BINARY_INV, window_px, 10
    )
    blobs: tuple[list[list[float]], ...] = [], []
    for outline in cv2.findContours(dark, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]:
        if len(outline) >= LEAST_OUTLINE_PX and (area := (m := cv2.moments(outline))["m00"]):
            spread = np.sqrt(max(m["mu20"] * m["mu02"] - m["mu11"] ** 2, 0))
            if area**2 > LEAST_ROUNDNESS * 4 * np.pi * spread:
                is_hole = cv2.contourArea(outline, oriented=True) > 0
                blobs[is_hole].append([m["m10"] / area, m["m01"] / area, cv2.minEnclosingCircle(outline)[1]])
    return [np.reshape(each, (-1, 3)) for each in blobs]


def _lattice(centres: Array, radii: Array, seed: int, most: int) -> dict[int, tuple[int, int]]:
    """Returns the whole-number places of the blobs that equal steps lead to. The centres are complex pixels."""
    near = centres[np.argsort(abs(centres - centres[seed]))[1:]] - centres[seed]
    across = near[abs((near * near[0].conj()).imag) > abs(near * near[0]) / 2]
    places = {seed: (0, 0)}
    queue = [(seed, near[0], across[0] * np.sign((across[0] * near[0].conj()).imag))] if len(across) else []
    for own, a, b in queue:
        for i, j in ((1, 0), (-1, 0), (0, 1), (0, -1)) if len(places) < most else ():
            errors = abs(centres - centres[own] - i * a - j * b)
            other = int(errors.argmin())
            is_alike = errors[other] < REACH * min(abs(a), abs(b)) and abs(radii[other] / radii[own] - 1) < REACH
            if is_alike and other not in places:
                places[other], step = (places[own][0] + i, places[own][1] + j), centres[other] - centres[own]
                queue.append((other, i * step if i else a, j * step if j else b))
    return places


def _ids(grid: CircleGrid, places: Array, centres: Array) -> Array | None:
    """Returns which circle each blob is, if they span the grid. Where that leaves a choice, x points to the right."""
    own = np.rint(grid.points[:, :2] / grid.square_m).astype(int)
    ids = np.full(own.max(0) + 1, -1)
    ids[tuple(own.T)] = np.arange(len(own))
    choices = places @ _BASES[np.isclose(np.linalg.det(_BASES), 1 + grid.is_staggered)]
    choices -= choices.min(1, keepdims=True)
    found = [ids[tuple(each.T)] for each in choices[(choices.max(1) == own.max(0)).all(1)]]
    found = [each for each in found if each.min() >= 0 and len(set(each)) == len(each) >= LEAST_SEEN * len(own)]
    return max(
        found, key=lambda each: (centres - centres.mean()).real @ own[each, 0] / own[each, 0].var(), default=None
    )


def _terms(grid: CircleGrid, places: Array) -> Array:
    """Returns a cubic's terms at (..., 2) places on the board. A cubic follows perspective and a lens alike."""
    x, y = np.moveaxis(places / grid.centre[:2] - 1, -1, 0)
    powers = [(i, j) for i in range(min(4, grid.columns)) for j in range(min(4 - i, grid.rows))]
    return np.stack([x**i * y**j for i, j in powers], -1)


def true_centres(grid: CircleGrid, gray: Array, sighting: Sighting) -> Sighting:
    """Returns where the circles' centres are seen. That is not their blobs' centroids, as nearer halves look larger."""
    moments = np.array([_centroid(gray, *blob) for blob in zip(sighting.pixels, sighting.clearance_px, strict=True)])
    is_seen = np.isfinite(moments).all(1)
    places, centroids, areas_px = grid.points[sighting.ids[is_seen], :2], moments[is_seen, :2], moments[is_seen, 2]
    if is_seen.mean() > 1 / 2:
        cubic = np.linalg.lstsq(_terms(grid, places), centroids, rcond=None)[0]
        radius_m = grid.square_m / 3
        for _ in range(2):  # the first round finds the print's radius
            rings = _terms(grid, places[:, None] + radius_m * _RING) @ cubic - (_terms(grid, places) @ cubic)[:, None]
            following = np.roll(rings, -1, 1)
            triangles = (rings[..., 0] * following[..., 1] - rings[..., 1] * following[..., 0]) / 2
            radius_m *= np.sqrt(np.median(areas_px / abs(triangles.sum(1))))
        centroids = centroids - (triangles[..., None] * (rings + following)).sum(1) / 3 / triangles.sum(1)[:, None]
    return Sighting(sighting.ids[is_seen], centroids, sighting.clearance_px[is_seen])


def _centroid(gray: Array, pixel: Array, radius_px: float) -> list[float]:
    """Returns a blob's x, y and area from its shades, or NaN if it touches the image's edge or a neighbour."""
    reach = int(1.3 * radius_px) + 4
    x, y = np.maximum(np.rint(pixel).astype(int) - reach, 0)
    patch = gray[y : int(pixel[1]) + reach + 1, x : int(pixel[0]) + reach + 1].astype(np.float32)
    middle = int(pixel[1]) - y, int(pixel[0]) - x
    rim = np.concatenate([patch[0], patch[-1], patch[:, 0], patch[:, -1]])
    contrasts = rim - patch[middle]
    contrast = np.sort(contrasts * np.sign(contrasts.sum()))[-len(rim) // 4] * np.sign(contrasts.sum()) or 1
    ink = ((1 - (patch - patch[middle]) / contrast - 1 / 2) / EDGE_BAND + 1 / 2).clip(0, 1)
    labels = cv2.connectedComponents((ink > 0).astype(np.uint8))[1]
    ink *= labels == labels[middle]
    if ink[[0, -1]].any() or ink[:, [0, -1]].any():
        return [np.nan] * 3
    moments = cv2.moments(ink.astype(np.float32))
    return [x + moments["m10"] / moments["m00"], y + moments["m01"] / moments["m00"], moments["m00"]]
