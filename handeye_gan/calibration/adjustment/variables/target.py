"""The target's flaws: its size and its shape."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.geometry.se3 import Array


class TargetScale(Variable):
    """The logarithm of a factor on every distance that the camera reports."""

    name, belongs_to = "scale", "target"

    @property
    def factor(self) -> float:
        """The factor that turns the camera's distances into the robot's."""
        return float(np.exp(self.values[0]))


@dataclass(frozen=True, eq=False)
class TargetShape(Variable):
    """The board's aspect, its bows along x and y, and its twist, as shares of its length.

    Its centre, mean plane and area stay, as its pose and scale have their own variables.
    """

    basis: Array  # (corners, 3, 4): each corner's offset by each value

    name, belongs_to = "shape", "target"


def shape_basis(points: Array) -> Array:
    centred = points - points.mean(0)
    u, v = (centred[:, :2] / abs(centred[:, :2]).max(0)).T
    heights = np.ptp(points, axis=0).max() * np.c_[1 - u**2, 1 - v**2, u * v / 2]
    basis = np.zeros((len(points), 3, 4))
    basis[:, :, 0], basis[:, 2, 1:] = centred * [0.5, -0.5, 0], heights - heights.mean(0)
    return basis
