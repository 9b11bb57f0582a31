"""Rotations as three angles, whose convention a table seldom states."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream

_ORDERS = ["".join(axes) for axes in product("xyz", repeat=3) if axes[0] != axes[1] != axes[2]]
# Format words, and SciPy's spelling: small letters turn about fixed axes. Controllers' zyz is about the moving ones.
EULER = {"rpy": "xyz", "abc": "ZYX", "zyz": "ZYZ", "fixed-zyz": "zyz"}
EULER |= {order: order for order in [*_ORDERS, *map(str.upper, _ORDERS)] if order != "zyz"}


def wrapped(radians: Array | float) -> Array:
    """Returns the same angles between -π and π."""
    return np.add(radians, np.pi) % (2 * np.pi) - np.pi


def quaternions(radians: Array, word: str) -> Array:
    """Returns (n, 4) quaternions, NaN where an angle is. `word` is one of EULER, or else means a rotation vector."""
    from scipy.spatial.transform import Rotation  # slow to import

    rows, known = np.full((len(radians), 4), np.nan), np.flatnonzero((abs(radians) < 1e6).all(1))
    for part in np.array_split(known, len(known) // 100_000 + 1) if len(known) else []:
        angles = radians[part]
        turns = Rotation.from_euler(EULER[word], angles) if word in EULER else Rotation.from_rotvec(angles)
        rows[part] = turns.as_quat()
    return rows


class AngleStream(PoseStream):
    """A stream that keeps, in `written`, the (n, 3) angles as its file has them."""

    def __init__(self, poses: PoseStream, written: Array) -> None:
        super().__init__(poses.xyz_xyzw, poses.stamps_s)
        self.written = written

    def __getitem__(self, index: Array | slice) -> "AngleStream":
        return AngleStream(super().__getitem__(index), self.written[index])

    def read_as(self, unit: str, word: str) -> PoseStream:
        radians = np.radians(self.written) if unit == "deg" else self.written
        return PoseStream(np.c_[self.xyz_xyzw[:, :3], quaternions(radians, word)], self.stamps_s)


def conventions() -> Iterator[tuple[str, str]]:
    """Returns each unit and convention once, under its commonest word."""
    first_words = {order: word for word, order in reversed(EULER.items())}
    return product(("deg", "rad"), ["rotvec", *first_words.values()])
