"""A stream of a target's poses that knows the pixels behind them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream

if TYPE_CHECKING:
    from handeye_gan.geometry.lens import Intrinsics  # loads OpenCV


@dataclass(frozen=True, eq=False)
class Optics:
    points: Array  # (m, 3): the target's corners in its own frame
    lens: Intrinsics  # under which the poses were found
    is_estimated: bool = False  # nobody gave one, so it comes from these corners


class CornerStream(PoseStream):
    """`pixels` is (n, m, 2), with NaN for a corner that was not seen."""

    def __init__(self, poses: PoseStream, optics: Optics, pixels: Array) -> None:
        super().__init__(poses.xyz_xyzw, poses.stamps_s)
        self.optics, self.pixels = optics, pixels

    def __getitem__(self, index: Array | slice) -> CornerStream:
        return CornerStream(super().__getitem__(index), self.optics, self.pixels[index])
