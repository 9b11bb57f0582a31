"""The errors of poses whose corners we do not have: by a wrong lens, an imperfect board, or the detector itself.

Such errors follow the view, and the joints could be bent to fit them.
"""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import BEYOND_TOLERANCE, Role, Variable, estimated_prior_sigma
from handeye_gan.calibration.adjustment.variables.target_shape import shape_basis
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array

PINHOLE = Intrinsics(2, 2, np.diag([2.0, 2.0, 1.0]), np.zeros(5))  # any will do, as only angles matter
BOARD_OF_RANGE = 0.4  # people hold a board where it fills about a third of the image
AHEAD = 0.5  # the cosine from the z axis. Further out, the frame is no optical one, or a pinhole's terms explode
LEAST_WIDTH_RAD = 0.01  # keeps the noise of a target that never turns from counting as a turn
USUAL_WEIGHT = 0.5  # of one value that the data show, as most lenses and boards are far better or far worse


@dataclass(frozen=True, eq=False)
class DetectorBias(Variable):
    """Its values are in units of an ordinary flaw's, so that they can share one prior."""

    _last: dict[str, Array] = field(default_factory=dict, kw_only=True)  # shared by its copies

    role = Role.NUISANCE
    least_prior_sigma: ClassVar[float] = 0.0

    @classmethod
    def candidates(cls, fit: Fit) -> list[Variable]:
        return [] if fit.recording.optics else [*StandInBias.both(fit), TurnBias.of(fit)]

    @abstractmethod
    def _pose_jacobian(self, T_camera_target: Array) -> Array:
        """Returns (n, 6, size): the step of each detected pose."""

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        shift = self._response(views) @ self.values
        return replace(model, detection_shift=shift if model.detection_shift is None else shift + model.detection_shift)

    def jacobian(self, loop: KinematicLoop) -> Array:
        return loop.jacobian_detection @ self._response(loop.views)

    def with_estimated_prior(self, posterior_variances: Array) -> "DetectorBias":
        sigma = estimated_prior_sigma(self.values, posterior_variances, self.prior_sigmas, 1.0, USUAL_WEIGHT)
        return replace(self, prior_sigmas=np.full(len(self.values), max(sigma, self.least_prior_sigma)))

    def _response(self, views: Views) -> Array:
        """Returns the pose Jacobian. The solver asks for the same views again and again."""
        if self._last.get("poses") is not views.T_camera_target:
            self._last.update(poses=views.T_camera_target, response=self._pose_jacobian(views.T_camera_target))
        return self._last["response"]


@dataclass(frozen=True, eq=False)
class TurnBias(DetectorBias):
    """A small or blurred marker's orientation errs linearly in its turn from the middle view, and its distance
    quadratically, as blur acts alike whichever way the marker tilts.
    """

    T_camera_middle: Array
    width_rad: float  # the rms of the views' turns, on each axis

    USUAL = 1e-4  # radians, and shares of the distance, for each term: a good detector's is lost in its noise
    SIZE = 3 * 3 + 9  # the terms of the orientation, and of the distance

    name = "turn bias"
    least_prior_sigma = 1.0  # a narrower prior changes nothing, and learning it takes iterations

    @classmethod
    def of(cls, fit: Fit) -> "TurnBias":
        T_camera_target = fit.views.T_camera_target[fit.inliers]
        middle = se3.nearest_pose(T_camera_target.mean(0))
        turns = se3.local_coordinates(middle, T_camera_target)[:, :3]
        width_rad = max(float(np.sqrt(np.mean(turns**2))), LEAST_WIDTH_RAD)
        return cls(middle, width_rad, values=np.zeros(cls.SIZE), prior_sigmas=np.ones(cls.SIZE), learns_prior=True)

    def could_explain(self, distance_share: float) -> bool:
        """Whether the detector's mean error of distance may be that large, given how much its error varies."""
        return bool(abs(distance_share) < BEYOND_TOLERANCE * self.USUAL * np.linalg.norm(self.values[9:]))

    def _pose_jacobian(self, T_camera_target: Array) -> Array:
        turns = se3.local_coordinates(self.T_camera_middle, T_camera_target)[:, :3] / self.width_rad
        i, j = np.triu_indices(3)
        terms = np.c_[turns, (turns[:, i] * turns[:, j] - (i == j)) / 2]  # each has a mean of about zero
        jacobian = np.zeros((len(turns), 6, self.SIZE))
        jacobian[:, :3, :9] = np.kron(np.eye(3), turns[:, None])
        jacobian[:, 3:, 9:] = T_camera_target[:, :3, 3:] * terms[:, None]
        return self.USUAL * jacobian


@dataclass(frozen=True, eq=False)
class StandInBias(DetectorBias):
    """Its form is that for a grid of corners about the point at which the target wobbles least, under a pinhole."""

    points: Array

    @staticmethod
    def both(fit: Fit) -> list[Variable]:
        """Returns the lens's and the board's, or neither if the camera's frame is no optical one."""
        pivot = fit.noise.pivot(fit.stop_count) * [1, 1, 0]
        centres = se3.transformed(fit.views.T_camera_target[fit.inliers], pivot)
        ranges_m = np.linalg.norm(centres, axis=1)
        if (centres[:, 2] / ranges_m).min() < AHEAD:
            return []
        grid = np.array([[x, y, 0] for x in (-0.5, 0, 0.5) for y in (-0.5, 0, 0.5)])
        points = pivot + BOARD_OF_RANGE * np.median(ranges_m) * grid
        return [
            kind(points, values=np.zeros(size), prior_sigmas=np.ones(size), learns_prior=True)
            for kind, size in ((LensBias, len(LensBias.USUAL)), (BoardBias, 4))
        ]

    @abstractmethod
    def _on_stand_in(self, resection: Resection) -> Array:
        """Returns (n, 2m, size): the Jacobian of its corners' pixels."""

    def _pose_jacobian(self, T_camera_target: Array) -> Array:
        in_camera = se3.transformed(T_camera_target[:, None], self.points)
        pixels = PINHOLE.project(in_camera).reshape(len(T_camera_target), -1, 2)
        resection = Resection.of(T_camera_target, self.points, pixels, PINHOLE)
        return resection.pose_response(self._on_stand_in(resection))


class LensBias(StandInBias):
    """The centre and the distortion. The focal length is the depth scale."""

    USUAL = np.array([0.004, 0.004, 0.005, 0.01, 2e-4, 2e-4])  # the centre is 0.2% of the pinhole's focal length

    name = "lens bias"

    def _on_stand_in(self, resection: Resection) -> Array:
        return resection.jacobian_lens[..., 2:8] * self.USUAL

    def marker_jacobian(self, markers: Resection) -> Array:
        return self._on_stand_in(markers)


class BoardBias(StandInBias):
    USUAL = 0.001  # of its length: the aspect, the bows and the twist

    name = "board bias"

    def _on_stand_in(self, resection: Resection) -> Array:
        return resection.jacobian_shape(shape_basis(self.points)) * self.USUAL
