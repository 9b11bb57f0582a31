"""One camera's views as a residual: the inliers, their robust weights, and the linearised equations."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.residual import Residual
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variables import Move
from handeye_gan.calibration.adjustment.views.jacobians import ON_PIXELS, pixel_jacobian, pose_jacobian
from handeye_gan.calibration.adjustment.views.loop import KinematicLoop
from handeye_gan.calibration.adjustment.views.model import MeasurementModel
from handeye_gan.calibration.adjustment.views.noise import FLOOR_PX, GATE, Noise
from handeye_gan.calibration.recording.recording import MIN_PAIRS, Recording, Views
from handeye_gan.calibration.recording.thinning import SAMPLE, nearest_others
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC
from handeye_gan.geometry.se3 import Array

POSE_ROWS = 6  # of a view's equations, which come first. The rest are its pixels'
HARMLESS_M = 3e-4  # a smaller residual is no outlier, however exact the other views are
# Of a step's predicted gain. A long step falls short of it, and the outlier gate must allow for that.
LINEARISATION_ERROR = 0.02


class Fit(Residual):
    """One camera's views of one target, at the solver's last state or at an earlier one.

    Each view gives a pose residual. It also gives pixel residuals if it has corners and a variable moves them.
    Arrays that Residual does not name have a row for each view, unless they are said to be the inliers'.
    """

    size = POSE_ROWS

    def __init__(self, recording: Recording, views: Views, state: State, noise: Noise | None = None) -> None:
        """Guesses the noise from the first residuals, unless one is given."""
        self.recording, self.views, self.state, self._given_noise = recording, views, state, noise

    def at(self, state: State) -> "Fit":
        return Fit(self.recording, self.views, state, self._given_noise)

    def with_noise_reset(self) -> "Fit":
        return Fit(self.recording, self.views, self.state)

    def on(self, views: Views) -> "Fit":
        """Returns how this state fits other views, under this noise."""
        return Fit(self.recording, views, self.state, self.noise)

    @cached_property
    def loop(self) -> KinematicLoop:
        whitening = self._given_noise.whitening if self._given_noise else None
        return KinematicLoop.of(self.recording, self.views, MeasurementModel.of(self.state, self.views), whitening)

    @cached_property
    def noise(self) -> Noise:
        return self._given_noise or Noise.first_guess(self.loop.residuals[self.loop.robot.is_known])

    @property
    def T_link_camera(self) -> Array:
        return self.loop.model.T_link_camera

    @property
    def T_link_target(self) -> Array:
        return self.loop.model.T_link_target

    @property
    def T_targetlink_cameralink(self) -> Array:
        """The chain's pose at each inlier, with the model's corrections."""
        return self.loop.T_targetlink_cameralink[self.inliers]

    robot_poses = T_targetlink_cameralink

    @property
    def T_base_effector(self) -> Array:
        return self.recording.as_base_effector(self.loop.robot.T_targetlink_cameralink[self.inliers])

    @property
    def target_centres(self) -> Array:
        """The target's centre in the camera, as each inlier has it."""
        return se3.transformed(self.views.T_camera_target[self.inliers], self.recording.target_centre)

    @property
    def is_timed(self) -> bool:
        """Whether a clock or the rows pair each view with the robot's pose."""
        return self.loop.model.robot_times_s is not None

    has_fixed_correspondences = is_timed

    @property
    def is_in_time_order(self) -> bool:
        return self.views.stamps_s is not None

    # Whitening. Stamps jitter, which is error along the robot's path. With no stamps, that error is unbounded.

    @cached_property
    def path_direction(self) -> Array:
        """The path's (n, 6) unit direction in the space of whitened residuals, which is zero at a stop."""
        return self._whitened_tangent / np.maximum(self._whitened_speed, 1e-12)[:, None]

    @cached_property
    def along_path_gain(self) -> Array:
        """The factor, from 0 to 1, on each residual's component in that direction."""
        if not self.is_timed:
            return np.zeros(len(self.views))
        whitened = self.loop.residuals @ self.noise.whitening.T
        along = np.einsum("ni,ni->n", whitened, self.path_direction)
        across_squared = np.einsum("ni,ni->n", whitened, whitened) - along**2
        return self.noise.along_path_gain(across_squared, along, self._whitened_speed, self.loop.robot.is_known)

    @cached_property
    def _whitened_tangent(self) -> Array:
        return self.loop.tangent @ self.noise.whitening.T

    @cached_property
    def _whitened_speed(self) -> Array:
        return np.linalg.norm(self._whitened_tangent, axis=1)

    @cached_property
    def _whitening(self) -> Array:
        """The (n, 6, 6) whitening of each view."""
        removed = (1 - self.along_path_gain)[:, None] * self.path_direction
        return self.noise.whitening - removed[:, :, None] * (self.path_direction @ self.noise.whitening)[:, None]

    @cached_property
    def whitened_residuals(self) -> Array:
        return se3.apply(self._whitening, self.loop.residuals)

    @cached_property
    def jacobian(self) -> Array:
        """The (n, 6, size) Jacobian of the pose residuals."""
        return np.concatenate([pose_jacobian(variable, self.loop) for variable in self.state.free], 2)

    @property
    def whitened_jacobian(self) -> Array:
        return self._whitening @ self.jacobian

    # The robust loss.

    @cached_property
    def mahalanobis(self) -> Array:
        return np.linalg.norm(self.whitened_residuals, axis=1)

    @cached_property
    def inliers(self) -> Array:
        is_harmless = np.linalg.norm(self.loop.residuals * METRIC, axis=1) < HARMLESS_M
        return self.loop.robot.is_known & ((self.mahalanobis < GATE) | is_harmless)

    @property
    def has_enough_inliers(self) -> bool:
        return self.inliers.sum() >= MIN_PAIRS

    @property
    def curvature(self) -> float:
        return self.noise.curvature

    @cached_property
    def robust_weights(self) -> Array:
        """The weight of each inlier."""
        return self.noise.robust_weights(self.mahalanobis[self.inliers] ** 2, POSE_ROWS)

    @cached_property
    def stops(self) -> Array:
        if self.views.stops is None:
            return np.arange(self.inliers.sum())
        return np.unique(self.views.stops[self.inliers], return_inverse=True)[1]

    @cached_property
    def segments(self) -> Array:
        sides = [move.is_earlier(self.views)[self.inliers] for move in self.state.every(Move)]
        return np.unique(sides, axis=1, return_inverse=True)[1].ravel() if sides else np.zeros_like(self.stops)

    def costs(self, following: Residual) -> tuple[float, float]:
        assert isinstance(following, Fit)
        in_both = self.inliers & following.loop.robot.is_known
        return self._cost_of(self, in_both), self._cost_of(following, in_both)

    def _cost_of(self, other: "Fit", mask: Array) -> float:
        """Returns the robust cost of these views' residuals in another fit, under this one's noise."""
        whitened = se3.apply(self._whitening[mask], other.loop.residuals[mask])
        cost = self.noise.robust_cost((whitened**2).sum(1), POSE_ROWS)
        if self._pixel_equations is not None and self.loop.resection and other.loop.resection:
            # The two fits' marginal equations span different patterns, so only the whole reprojection errors compare.
            change = (other.loop.resection.residuals_px**2 - self.loop.resection.residuals_px**2).sum(1)
            squares = ((self._pixel_equations[..., -1] ** 2).sum(1) + change).clip(0) / self.pixel_sigma_px**2
            cost += self.noise.robust_cost(squares[mask], self._pixel_equations[mask].any(2).sum(1))
        return self.data_weight * cost

    # The linear system.

    @cached_property
    def equations(self) -> Array:
        poses = np.concatenate([self.whitened_jacobian, self.whitened_residuals[..., None]], 2)[self.inliers]
        poses *= np.sqrt(self.robust_weights)[:, None, None]
        if self._pixel_equations is None:
            return poses
        pixels = self._pixel_equations[self.inliers] / self.pixel_sigma_px
        weights = self.noise.robust_weights((pixels[..., -1] ** 2).sum(1), pixels.any(2).sum(1))
        return np.concatenate([poses, pixels * np.sqrt(weights)[:, None, None]], 1)

    def unweighted(self, weighted_residuals: Array) -> Array:
        """Returns the (inliers, 6) pose residuals that these residuals of the equations stand for."""
        whitened = weighted_residuals[:, :POSE_ROWS] / np.sqrt(self.robust_weights)[:, None]
        return whitened @ self.noise.cholesky.T

    @cached_property
    def _pixel_equations(self) -> Array | None:
        """The pixels' equations with each view's pose marginalised out. A view with few corners has rows of zeros."""
        jacobians = {
            each.key: pixel_jacobian(each, self.loop) for each in self.state.free if isinstance(each, ON_PIXELS)
        }
        if not jacobians or self.loop.resection is None:
            return None
        reduced = self.loop.resection.marginal_equations(np.concatenate(list(jacobians.values()), 2))
        equations = np.zeros((*reduced.shape[:2], self.state.size + 1))
        equations[..., self.state.augmented_columns(jacobians)] = reduced
        return equations

    @cached_property
    def pixel_sigma_px(self) -> float:
        """The noise's, or a first guess at it."""
        if self.noise.pixel_sigma_px or self._pixel_equations is None:
            return self.noise.pixel_sigma_px or 1.0
        equations = self._pixel_equations[self.inliers]
        mean_square = (equations[..., -1] ** 2).sum() / max(1, equations.any(2).sum())
        return max(FLOOR_PX, float(np.sqrt(mean_square)))

    # The noise's next estimate.

    def after_step(self, state: State, step: Array, posterior: Array) -> "Fit":
        resection = self.loop.resection
        views = replace(self.views, warm_start=resection.T_camera_target) if resection else self.views
        return Fit(self.recording, views, state, self._noise_after(step, posterior))

    def noise_ratios(self, following: Residual) -> Array:
        assert isinstance(following, Fit)
        of_pixels = (following.noise.pixel_sigma_px or self.pixel_sigma_px) / self.pixel_sigma_px
        return np.append(np.diag(following.noise.scatter) / np.diag(self.noise.scatter), of_pixels**2)

    def _noise_after(self, step: Array, posterior: Array) -> Noise:
        """Returns the noise of the residuals that the linearised equations predict."""
        count, present = len(self.robust_weights), self.equations[..., -1]
        predicted = self.equations @ np.append(step, 1)
        squares = (1 - LINEARISATION_ERROR) * gram(predicted) + LINEARISATION_ERROR * gram(present)
        covariance = self.data_weight * self.repeats * posterior  # turns the equations into the stops' hat matrix

        # The whitening has taken out some of the error along the path. Its expected square is put back.
        removed = (self.path_direction * np.sqrt(1 - self.along_path_gain**2)[:, None])[self.inliers]
        mean_square = squares[:POSE_ROWS, :POSE_ROWS] / self.robust_weights.sum() + gram(removed) / count
        jacobians = self.equations[:: 1 + count // SAMPLE, :POSE_ROWS, :-1]
        leverage = (jacobians @ covariance @ jacobians.swapaxes(1, 2)).mean(0)
        noise = self.noise.updated(mean_square, leverage, self.stop_count)

        pixels = self.equations[:, POSE_ROWS:]
        if not pixels.any():
            return noise
        redundancy = max(1.0, pixels.any(2).sum() - np.sum(gram(pixels[..., :-1]) * covariance))
        variance_factor = np.trace(squares[POSE_ROWS:, POSE_ROWS:]) / redundancy
        return replace(noise, pixel_sigma_px=max(FLOOR_PX, self.pixel_sigma_px * float(np.sqrt(variance_factor))))

    # Summaries, by which a match is judged.

    def target_errors_m(self, residuals: Array) -> Array:
        """Returns how far each pose residual misplaces the target's centre."""
        return np.linalg.norm(residuals @ se3.point_jacobian(self.recording.target_centre).T, axis=1)

    def rms_error_m(self, residuals: Array) -> float:
        return float(np.sqrt(np.mean(self.target_errors_m(residuals) ** 2)))

    @property
    def inlier_share(self) -> float:
        """The share of inliers among the frames for which the robot's pose is known."""
        frames = self.views.frame_counts
        return float(frames[self.inliers].sum() / max(frames[self.loop.robot.is_known].sum(), 1))

    @cached_property
    def median_residual(self) -> tuple[float, float]:
        """The inliers', in radians and metres."""
        sizes = np.linalg.norm(self.loop.residuals[self.inliers].reshape(-1, 2, 3), axis=2)
        radians, metres = np.median(sizes, 0) if len(sizes) else (np.inf, np.inf)
        return float(radians), float(metres)

    @cached_property
    def white_noise_m(self) -> float:
        """The part of the residuals that differs between neighbouring views. The rest is systematic."""
        residuals = self.loop.residuals[self.inliers] * METRIC
        if len(residuals) < 2:
            return 0.0
        if self.views.stamps_s is not None:
            neighbours = np.roll(residuals, 1, 0)
        else:
            neighbours = residuals[nearest_others(self.T_targetlink_cameralink)[1]]
        return float(np.median(np.linalg.norm(residuals - neighbours, axis=1)) / np.sqrt(2))
