"""What fresh poses look like while nothing has moved."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import residuals
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.solver import adjust
from handeye_gan.calibration.adjustment.variable import Role
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.shift import Shift
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.suspects import COMPARED_VIEWS
from handeye_gan.calibration.recording.thinning import Cover
from handeye_gan.geometry.se3 import Array

FLOOR = np.array([np.radians(0.3), 0.002])  # a third of the knock that must be seen
PLACES = 32
WINDOW_VIEWS, LEAST_VIEWS = 40, 6  # about what the watch reads at once, and the least that it reads


@dataclass(frozen=True, eq=False)
class Expectation:
    T_link_target: Array  # (k, 4, 4): the target, and each way that its board has been misread
    noise: Array  # (6, 6) scatter of the residuals
    limits: Array  # radians and metres that a window's median residual stays within
    places: Array | None = (
        None  # (k, 4, 4): T_targetlink_cameralink that stand for the path on which the limits were found
    )
    reach_m: float = 0.0  # all of that path lies this near to one of them
    arm: "ArmExpectation | None" = None

    @classmethod
    def of(cls, solution: CameraSolution, turns: tuple[Array, ...]) -> "Expectation":
        fit = solution.fit
        errors, covariance = _residuals_as_detected(fit), solution.pose_covariance
        windows = np.array([np.median(part, 0) for part in np.array_split(errors, 1 + len(errors) // WINDOW_VIEWS)])
        # A window may hold nothing but one rest, whose error no number of frames averages away.
        windows = np.r_[windows, errors[fit.views.frame_counts[fit.inliers] >= LEAST_VIEWS]]
        wander = np.linalg.norm(windows.reshape(-1, 2, 3), axis=2).max(0)
        sigma = np.sqrt(np.diag(covariance)).reshape(2, 3).max(1)
        # With corrected joints, most of σ is a shift of the camera that the joints make up for.
        limits = np.maximum(FLOOR, 1.5 * wander + (0 if fit.state.find(JointOrigins) else 2 * sigma))
        cover = Cover.of(fit.T_targetlink_cameralink, PLACES, 0.01)
        targets = fit.T_link_target @ np.array([np.eye(4), *turns])
        return cls(targets, fit.noise.scatter, limits, fit.T_targetlink_cameralink[cover.index], cover.radius_m)

    @classmethod
    def after(cls, diagnosis: Diagnosis, turns: tuple[Array, ...]) -> "Expectation":
        """Fresh poses come as the detector gives them, so of the flaws only the arm's can be taken out."""
        plain, solution, physical = cls.of(diagnosis.published, turns), diagnosis.physical, diagnosis.physical.fit
        if not physical.state.find(JointOrigins):
            return plain
        state = physical.state.where(lambda each: each.role == Role.ALWAYS or isinstance(each, JointOrigins | Shift))
        if state.keys != physical.state.keys:
            # Several cameras have found the joints together, and one alone would only blur them.
            joints = [replace(each, is_fixed=len(solution.cell.fits) > 1) for each in state.every(JointOrigins)]
            views = physical.views.at_most(COMPARED_VIEWS)
            solution = CameraSolution.alone(adjust(physical.recording, state.replacing(*joints), views))
        (found,) = solution.fit.state.every(JointOrigins)
        return replace(
            plain, arm=ArmExpectation(solution.fit.T_link_camera, found.corrections, cls.of(solution, turns))
        )


def _residuals_as_detected(fit: Fit) -> Array:
    """The inliers'. Fresh poses still hold the errors of a bowed board, which the fit has taken out."""
    loop, views = fit.loop, fit.views
    detected = views.T_camera_target if views.as_detected is None else views.as_detected
    return residuals(loop.T_targetlink_cameralink, loop.T_link_camera, detected, loop.T_link_target)[fit.inliers]


@dataclass(frozen=True, eq=False)
class ArmExpectation:
    """The same with the arm's own error taken out, which lets a far smaller knock show."""

    T_link_camera: Array
    corrections: dict[str, Array]
    expected: Expectation
