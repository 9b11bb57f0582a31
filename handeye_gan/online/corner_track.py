"""The corners behind the camera's poses, as the buffer keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, stamps_of

RATE_HZ = 10  # nearer views share their errors
MAX_CORNERS = 100  # of a view; a larger board is thinned
MAX_VIEWS, NEWEST_KEPT = 1200, 100  # of a snapshot
LEAST_SHARE = 0.5  # of the camera's time: with less, the poses alone say more


class View(NamedTuple):
    frame: str
    stamp_s: float
    T_camera_target: Array
    pixels: Array
    optics: Optics


@dataclass(frozen=True, eq=False)
class CornerTrack:
    optics: Optics
    stamps_s: Array
    pixels: Array

    @classmethod
    def thinned(cls, optics: Optics, rows: Sequence[Sequence[float]]) -> "CornerTrack":
        """Takes rows of a stamp, a pose and, in some, the pixels."""
        count = len(optics.points)
        whole = np.array([row for row in rows if len(row) == 8 + 2 * count]).reshape(-1, 8 + 2 * count)
        whole = whole[np.diff(np.floor(whole[:, 0] * RATE_HZ), prepend=np.nan) != 0]
        return cls(optics, whole[:, 0].copy(), whole[:, 8:].reshape(-1, count, 2).astype(np.float32))


def joined_corners(tracks: Sequence[CornerTrack | None]) -> CornerTrack | None:
    """Joins the corners of the newest lens and board."""
    present = [track for track in tracks if track and len(track.stamps_s)]
    if not present:
        return None
    present = [track for track in present if track.optics.is_same(present[-1].optics)]
    stamps_s, pixels = (np.concatenate([getattr(track, name) for track in present]) for name in ("stamps_s", "pixels"))
    index = np.arange(len(stamps_s))
    kept = np.union1d(index[:: 1 + len(index) // MAX_VIEWS], index[-NEWEST_KEPT:])
    return CornerTrack(present[-1].optics, stamps_s[kept], pixels[kept])


def with_corners(camera: PoseStream, track: CornerTrack | None) -> PoseStream:
    """Returns only the views that have corners, if those cover most of the time and its end."""
    if track is None or not len(camera):
        return camera
    stamps_s = stamps_of(camera)
    _, ours, theirs = np.intersect1d(stamps_s, track.stamps_s, return_indices=True)
    if not len(ours) or stamps_s[-1] - stamps_s[ours[-1]] > 1 or len(stamps_s) - ours[0] < LEAST_SHARE * len(stamps_s):
        return camera
    return CornerStream(camera[ours], track.optics, track.pixels[theirs])
