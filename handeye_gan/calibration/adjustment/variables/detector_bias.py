"""The errors of poses whose corners we do not have: by a wrong lens, an imperfect board, or the detector itself.

Such errors follow the view, and the joints could be bent to fit them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.adjustment.variables.target import shape_basis
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array

PINHOLE = Intrinsics(2, 2, np.diag([2.0, 2.0, 1.0]), np.zeros(5))  # any will do, as only angles matter


@dataclass(frozen=True, eq=False)
class DetectorBias(Variable, ABC):
    """A step of each detected pose. Its values are in units of an ordinary flaw's, so that they share one prior."""

    _last: dict[str, Array] = field(default_factory=dict, kw_only=True)  # a cache that its copies share

    def response(self, T_camera_target: Array) -> Array:
        """Returns the (n, 6, size) step of each pose by each value. The solver repeats the same poses."""
        if self._last.get("poses") is not T_camera_target:
            self._last.update(poses=T_camera_target, response=self._response(T_camera_target))
        return self._last["response"]

    @abstractmethod
    def _response(self, T_camera_target: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class TurnBias(DetectorBias):
    """The error of a small or blurred marker, by its turn from the middle view.

    That of its orientation is linear. That of its distance is quadratic, as blur acts alike whichever way it tilts.
    """

    T_camera_middle: Array
    width_rad: float  # the rms of the views' turns, on each axis

    UNIT = 1e-4  # radians, and shares of the distance, for each term: a good detector's is lost in its noise
    TERMS = 9  # of the orientation, and then as many of the distance

    name = "turn bias"

    @property
    def distance_share(self) -> float:
        """The share by which the detector's distances vary with the target's turn."""
        return self.UNIT * float(np.linalg.norm(self.values[self.TERMS :]))

    def _response(self, T_camera_target: Array) -> Array:
        turns = se3.local_coordinates(self.T_camera_middle, T_camera_target)[:, :3] / self.width_rad
        i, j = np.triu_indices(3)
        terms = np.c_[turns, (turns[:, i] * turns[:, j] - (i == j)) / 2]  # each has a mean of about zero
        jacobian = np.zeros((len(turns), 6, len(self.values)))
        jacobian[:, :3, : self.TERMS] = np.kron(np.eye(3), turns[:, None])
        jacobian[:, 3:, self.TERMS :] = T_camera_target[:, :3, 3:] * terms[:, None]
        return self.UNIT * jacobian


@dataclass(frozen=True, eq=False)
class CornerBias(DetectorBias):
    """The error that a flaw would give a grid of virtual corners under a pinhole."""

    points: Array

    @abstractmethod
    def pixel_jacobian(self, resection: Resection) -> Array:
        """Returns the (n, 2m, size) Jacobian of those corners' pixels."""

    def _response(self, T_camera_target: Array) -> Array:
        resection = exact_resection(T_camera_target, self.points, PINHOLE)
        return resection.pose_response(self.pixel_jacobian(resection))


class LensBias(CornerBias):
    """The error by the lens's centre and distortion. That by its focal length is the DepthScale."""

    UNITS = np.array([0.004, 0.004, 0.005, 0.01, 2e-4, 2e-4])  # the centre is 0.2% of the pinhole's focal length

    name = "lens bias"

    def pixel_jacobian(self, resection: Resection) -> Array:
        return resection.jacobian_lens[..., 2:8] * self.UNITS


class BoardBias(CornerBias):
    """The error by the board's aspect, bows and twist."""

    UNITS = np.full(4, 0.001)  # of its length

    name = "board bias"

    def pixel_jacobian(self, resection: Resection) -> Array:
        return resection.jacobian_shape(shape_basis(self.points)) * self.UNITS


def exact_resection(T_camera_target: Array, points: Array, lens: Intrinsics) -> Resection:
    """Returns the resection of the pixels that these poses would give without any error."""
    pixels = lens.project(se3.transformed(T_camera_target[:, None], points)).reshape(len(T_camera_target), -1, 2)
    return Resection.of(T_camera_target, points, pixels, lens)
