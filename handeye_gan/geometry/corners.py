"""A stream of a target's poses that knows the pixels behind them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream


@dataclass(frozen=True, eq=False)
class Optics:
    points: Array  # (m, 3): the target's corners in its own frame
    lens: Intrinsics  # under which the poses were found
    is_estimated: bool = False  # nobody gave one, so it comes from these corners

    def as_dict(self) -> dict[str, Any]:
        return {"points": self.points.tolist(), "lens": self.lens.as_dict()}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Optics:
        return cls(np.array(fields["points"]), Intrinsics(**fields["lens"]))

    def is_same(self, other: Optics | None) -> bool:
        if other is None or not np.array_equal(self.points, other.points):
            return False
        return self.lens is other.lens or self.lens.as_dict() == other.lens.as_dict()


class CornerStream(PoseStream):
    """A stream whose `pixels` are each view's corners, (n, m, 2), with NaN for one that was not seen."""

    def __init__(self, poses: PoseStream, optics: Optics, pixels: Array) -> None:
        super().__init__(poses.xyz_xyzw, poses.stamps_s)
        self.optics, self.pixels = optics, pixels

    def __getitem__(self, index: Array | slice) -> CornerStream:
        return CornerStream(super().__getitem__(index), self.optics, self.pixels[index])
