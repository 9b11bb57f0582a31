"""What fresh poses look like while nothing has moved."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variables import DepthScale, JointOrigins, Lens, Shift, TargetScale, TargetShape
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.loop import residuals
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.diagnosis.candidates import BEYOND_TOLERANCE
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.full_model import COMPARED_VIEWS
from handeye_gan.calibration.recording.thinning import Cover
from handeye_gan.calibration.registration.turns import square_turns
from handeye_gan.calibration.roles import Role, role_of
from handeye_gan.calibration.settings import SCALE_TOLERANCE
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream

FLOOR = np.array([np.radians(0.3), 0.002])  # a third of the knock that must be seen
PREDICTION_CAP = 2.5 * FLOOR  # held-out or neighbouring views may predict poorly, which must not blind the watch
# A fit follows its own views, so a new one is as far off as a held-out part of the path, at times this many times.
HELD_OUT_PARTS, HELD_OUT_MARGIN = 16, 2.5
SEEN_MARGIN = 1.5  # a later path may pass through poses a little worse than any that was recorded
UNKNOWN_LENS_MARGIN = 1.5  # without corners a wrong lens shows as a scale, and its other errors cannot be taken out
PLACES = 32
WINDOW_VIEWS, LEAST_VIEWS = 40, 6  # about what the watch reads at once, and the least that it reads
CHANCE_SIGMAS = 4  # noise alone hardly ever takes a median so far
NEIGHBOURS = WINDOW_VIEWS // 2  # half a window's views decide its median
NEIGHBOURHOODS = 200  # enough to overlap in the largest recording
LEAST_CORNERS = 4  # in the image, for a pose

_CORRECTED = JointOrigins, Lens, TargetShape, TargetScale, DepthScale  # the flaws that the watch takes out


@dataclass(frozen=True, eq=False)
class Expectation:
    T_link_camera: Array  # as the views have it, which the published pose need not be
    T_link_target: Array  # (k, 4, 4): the target, and each way that its board has been misread
    noise: Array  # (6, 6) scatter of the residuals
    limits: Array  # radians and metres that a window's median residual stays within
    places: Array | None = None  # (k, 4, 4): T_targetlink_cameralink along the path on which the limits were found
    reach_m: float = 0.0  # all of that path lies this near to one of them
    corrected: "CorrectedExpectation | None" = None
    is_physical: bool = True  # in files of earlier releases, `corrected` allows for the joints and no other flaw

    @classmethod
    def of(cls, solution: CameraSolution, errors: Array, turns: tuple[Array, ...]) -> "Expectation":
        """Returns it for a solution. `errors` are the inliers' residuals, as the watch would find them."""
        fit = solution.fit
        # A window may hold nothing but one rest, whose error no number of frames averages away.
        rests = errors[fit.views.frame_counts[fit.inliers] >= LEAST_VIEWS]
        wander = _largest(np.r_[_medians(errors, 1 + len(errors) // WINDOW_VIEWS), rests])
        held_out = HELD_OUT_MARGIN * _largest(_medians(solution.held_out_residuals, HELD_OUT_PARTS))
        sigma = np.sqrt(np.diag(solution.pose_covariance)).reshape(2, 3).max(1)
        # With corrected joints, most of σ is a shift of the camera that the joints make up for.
        limits = SEEN_MARGIN * wander + (0 if fit.state.find(JointOrigins) else 2 * sigma)
        is_scaled = abs(fit.loop.model.position_scale - 1).max() > BEYOND_TOLERANCE * SCALE_TOLERANCE
        hides_lens = is_scaled and fit.recording.optics is None
        least = held_out.clip(FLOOR, PREDICTION_CAP) * (UNKNOWN_LENS_MARGIN if hides_lens else 1)
        local = SEEN_MARGIN * _largest_local_error(errors, embed(fit.T_targetlink_cameralink))
        limits = np.max([limits, least, np.minimum(local, PREDICTION_CAP)], 0)
        cover = Cover.of(fit.T_targetlink_cameralink, PLACES, 0.01)
        if fit.recording.optics:  # an eighth of a turn beyond the views so far shows a square grid from another corner
            turns = square_turns(fit.recording.optics.points) or turns
        targets = fit.T_link_target @ np.array([np.eye(4), *turns])
        return cls(
            fit.T_link_camera,
            targets,
            fit.noise.scatter,
            limits,
            fit.T_targetlink_cameralink[cover.index],
            cover.radius_m,
        )

    @classmethod
    def after(cls, diagnosis: Diagnosis, turns: tuple[Array, ...]) -> "Expectation":
        """Returns it for the nominal models, and within that for the cell with the flaws that were found."""
        plain = cls.of(diagnosis.published.solution, _residuals_as_detected(diagnosis.published.fit), turns)
        solution, physical = diagnosis.physical, diagnosis.physical.fit
        if not any(isinstance(each, _CORRECTED) for each in physical.state):
            return plain
        state = physical.state.where(
            lambda each: role_of(each) == Role.ESSENTIAL or isinstance(each, (Shift, *_CORRECTED))
        )
        if state.keys != physical.state.keys:
            # Several cameras have found the joints together, and one alone would only blur them.
            joints = [replace(each, is_fixed=len(solution.cell.fits) > 1) for each in state.every(JointOrigins)]
            views = physical.views.at_most(COMPARED_VIEWS)
            solution = CameraSolution.alone(adjust(physical.recording, state.replacing(*joints), views))
        return replace(plain, corrected=CorrectedExpectation.of(solution, turns))


def _largest_local_error(errors: Array, points: Array) -> Array:
    """Returns the largest median residual of neighbouring poses, less what noise explains, in radians and metres.

    A long recording is thinned, so views that follow each other in it are no longer what one window holds.
    """
    centres = np.arange(0, len(points), 1 + len(points) // NEIGHBOURHOODS)
    nearest = ((points**2).sum(1) - 2 * points[centres] @ points.T).argsort(1)[:, :NEIGHBOURS]
    # A centre is its own nearest pose, and its residual differs from the next nearest one's mostly by noise.
    steps = errors[nearest[:, 0]] - errors[nearest[:, 1]]
    noise_variance = (steps**2).mean(0).reshape(2, 3).sum(1) / 2
    chance_squared = CHANCE_SIGMAS**2 * noise_variance / nearest.shape[1]
    return np.sqrt((_largest(np.median(errors[nearest], 1)) ** 2 - chance_squared).clip(0))


def _medians(errors: Array, parts: int) -> Array:
    return np.array([np.median(part, 0) for part in np.array_split(errors, min(parts, len(errors)))])


def _largest(errors: Array) -> Array:
    """Returns radians and metres."""
    return np.linalg.norm(errors.reshape(-1, 2, 3), axis=2).max(0)


def _residuals_as_detected(fit: Fit) -> Array:
    """Returns the inliers' residuals with the errors of a bowed board, which the fit has taken out."""
    loop, views = fit.loop, fit.views
    detected = views.T_camera_target if views.as_detected is None else views.as_detected
    return residuals(loop.T_targetlink_cameralink, loop.T_link_camera, detected, loop.T_link_target)[fit.inliers]


@dataclass(frozen=True, eq=False)
class CorrectedExpectation:
    """The same with the errors of the arm, the lens and the board taken out.

    Left in, they would hide a small knock, and pass for one in a view unlike the earlier ones.
    """

    expected: Expectation
    joints: dict[str, Array]  # for `Chain.corrected`
    position_scale: Array  # on the target's position in the camera
    optics: tuple[Optics, Optics] | None  # as the detector takes them, and as they are

    @classmethod
    def of(cls, solution: CameraSolution, turns: tuple[Array, ...]) -> "CorrectedExpectation":
        fit, model, given = solution.fit, solution.fit.loop.model, solution.fit.recording.optics
        joints, optics = fit.state.find(JointOrigins), None
        if given and model.moves_pixels:
            points = given.points if model.corner_offsets is None else given.points + model.corner_offsets
            optics = given, Optics(points, model.lens or given.lens)
        expected = Expectation.of(solution, fit.loop.residuals[fit.inliers], turns)
        return cls(expected, joints.corrections if joints else {}, model.position_scale, optics)

    def for_lens_of(self, camera: PoseStream) -> "CorrectedExpectation":
        """Corners come with the lens that their detector took, which may be the corrected one by now."""
        if self.optics is None or not isinstance(camera, CornerStream):
            return self
        given, true = self.optics
        return replace(self, optics=(Optics(given.points, camera.optics.lens), true))

    def T_camera_target(self, detected: Array) -> Array:
        """Returns the poses that a detector with the true lens and board would give. Those out of view stay."""
        T = detected.copy()
        if self.optics:
            given, true = self.optics
            pixels = given.lens.project(se3.transformed(detected[:, None], given.points))
            pixels[~given.lens.is_in_image(pixels, 0)] = np.nan
            pixels = pixels.reshape(len(T), -1, 2)
            if (is_seen := np.isfinite(pixels[..., 0]).sum(1) >= LEAST_CORNERS).any():
                T[is_seen] = Resection.of(T[is_seen], true.points, pixels[is_seen], true.lens).T_camera_target
        T[:, :3, 3] *= self.position_scale
        return T
