"""The camera's flaws: its intrinsics, its focus and its shutter."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import NEAREST_M
from handeye_gan.geometry.se3 import Array


@dataclass(frozen=True, eq=False)
class Lens(Variable):
    """The step of the focal lengths, the centre and the distortion from the given ones."""

    given: Intrinsics

    name = "lens"

    @property
    def intrinsics(self) -> Intrinsics:
        return self.given.adjusted(self.values)

    def with_intrinsics(self, other: Intrinsics) -> "Lens":
        zoom_x, zoom_y = np.log(np.diag(other.K)[:2] / np.diag(self.given.K)[:2])
        centre, distortion = (other.K - self.given.K)[:2, 2], other.D - self.given.D
        return replace(self, values=np.r_[zoom_x, zoom_y - zoom_x, centre, distortion])


class KeptLens(Lens):
    """The lens of a camera that cannot load another."""


class EstimatedLens(Lens):
    """A lens that nobody gave, so that there is no result without it."""


@dataclass(frozen=True, eq=False)
class DepthScale(Variable):
    """The logarithm of a factor on depth alone, which is how a wrong focal length shows where only poses are given."""

    axis: int  # of the camera frame, along which it looks

    name = "depth scale"


@dataclass(frozen=True, eq=False)
class Focus(Variable):
    """The f of a lens that refocuses. By the thin lens equation, its image grows by f / Z for a target at depth Z."""

    centre: Array  # of the target, in its frame
    usual_depth_m: float  # at which the Lens holds the size of the image

    name = "focus"

    def nearness(self, T_camera_target: Array) -> Array:
        """Returns each view's inverse depth, less the usual one."""
        depths_m = se3.transformed(T_camera_target, self.centre)[:, 2]
        return 1 / depths_m.clip(NEAREST_M) - 1 / self.usual_depth_m


class Readout(Variable):
    """The time in which a rolling shutter takes the image's rows."""

    name = "readout"

    @property
    def time_s(self) -> float:
        return float(self.values[0])
