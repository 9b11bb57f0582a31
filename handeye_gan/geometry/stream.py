"""The poses that one sensor reported."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

MAX_POSITION = 1e8  # beyond any cell in any unit, and far from overflow when squared
QUATERNION_NORM_TOLERANCE = 0.1


class PoseStream:
    """A set of poses in any order, with stamps in seconds or without.

    `poses` is (n, 7) as x, y, z, qx, qy, qz, qw, or (n, 4, 4), in metres. A row that is not finite or holds no
    rotation stands for a failed measurement: `calibrate` leaves it out and says how many there were.
    """

    def __init__(self, poses: ArrayLike, stamps_s: ArrayLike | None = None) -> None:
        values, stamps = numbers(poses, "poses"), None if stamps_s is None else numbers(stamps_s, "stamps")
        if not values.size:
            values = np.empty((0, 7))
        elif values.shape[1:] == (4, 4):
            values = _rows_of(values)
        if values.shape[1:] != (7,):
            raise InputError(f"poses have shape {values.shape}; expected (n, 7) or (n, 4, 4)")
        if stamps is not None and stamps.shape != (len(values),):
            raise InputError(f"stamps have shape {stamps.shape}; expected one for each of the {len(values)} poses")
        self.xyz_xyzw: Array = values
        self.stamps_s: Array | None = stamps

    def __len__(self) -> int:
        return len(self.xyz_xyzw)

    def __getitem__(self, index: Array | slice) -> PoseStream:
        return PoseStream(self.xyz_xyzw[index], None if self.stamps_s is None else self.stamps_s[index])

    def as_matrices(self) -> Array:
        """Returns the poses as (n, 4, 4), with NaN for failed measurements."""
        usable = usable_rows(self)
        T = np.full((len(self), 4, 4), np.nan)
        T[usable] = se3.from_xyz_xyzw(self.xyz_xyzw[usable])
        return T

    def inverted(self) -> PoseStream:
        """Returns the poses of the parent frame in the child's."""
        return PoseStream(se3.inverse(self.as_matrices()), self.stamps_s)


def numbers(values: Any, what: str) -> Array:
    """Returns a caller's values as an array of floats. `what` names them in the error."""
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from error


def _rows_of(T: Array) -> Array:
    with np.errstate(all="ignore"):
        R = T[:, :3, :3]
        rigid = (abs(R @ np.swapaxes(R, 1, 2) - np.eye(3)).max((1, 2)) < 0.05) & (np.linalg.det(R) > 0)
        rigid &= abs(T[:, 3] - [0, 0, 0, 1]).max(1) < 1e-6
    rows = np.full((len(T), 7), np.nan)
    rows[rigid] = se3.as_xyz_xyzw(T[rigid])
    return rows


def usable_rows(stream: PoseStream) -> Array:
    """Returns a mask of the rows that hold a pose, and a finite stamp if there are stamps."""
    xyz, quaternion = stream.xyz_xyzw[:, :3], stream.xyz_xyzw[:, 3:]
    with np.errstate(all="ignore"):
        usable = np.einsum("ni,ni->n", xyz, xyz) < MAX_POSITION**2
        usable &= abs(np.sqrt(np.einsum("ni,ni->n", quaternion, quaternion)) - 1) < QUATERNION_NORM_TOLERANCE
    return usable if stream.stamps_s is None else usable & np.isfinite(stream.stamps_s)


def stamps_of(stream: PoseStream) -> Array:
    """Returns the stamps of a stream that is known to have them."""
    assert stream.stamps_s is not None
    return stream.stamps_s


def restamped(stream: PoseStream, stamps_s: Array | None) -> PoseStream:
    """Returns a copy with these stamps, and with all else that the stream carries."""
    result = copy.copy(stream)
    result.stamps_s = stamps_s
    return result


def join(streams: Sequence[PoseStream]) -> PoseStream:
    """Returns stamped streams as one, in the order given."""
    return PoseStream(
        np.concatenate([np.empty((0, 7)), *(stream.xyz_xyzw for stream in streams)]),
        np.concatenate([np.empty(0), *map(stamps_of, streams)]),
    )
