"""Directions that the views do not show, found from the information matrix. A prior must not stand in for them."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.linear import gram, schur_complement
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variables import EstimatedLens
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.motion import LEAST_TILT_RAD, direction_in_words
from handeye_gan.geometry.chain import LEVER_M, METRIC

MAX_FOCAL_SIGMA = 0.01  # of an estimated lens. That is 5 mm of depth at half a metre, the limit of a good result
RIDGE = 1e-9  # keeps the translation's block invertible along a planar robot's axis


def undetermined(physical: CameraSolution) -> Finding | None:
    """Returns a finding if the views leave the rotation or the lens open. `Excitation` checks the translation."""
    message = _unseen_turn(physical.fit) or _unseen_focal_length(physical)
    return Finding("degenerate_motion", message) if message else None


def _unseen_turn(fit: Fit) -> str:
    # At the measured poses, the noise would pass for motion.
    loop = replace(fit.loop, T_camera_target=fit.loop.predicted_T_camera_target)
    jacobian = METRIC[:, None] * np.concatenate([loop.jacobian_camera, loop.jacobian_target], 2)[fit.inliers]
    information = gram(jacobian) / len(jacobian) + RIDGE * np.eye(12)
    # For each radian of the camera's turn, the mean square that no other step of the two poses makes up for.
    mean_squares, axes = np.linalg.eigh(schur_complement(information, np.arange(3)))
    if mean_squares[0] > (LEVER_M * LEAST_TILT_RAD) ** 2 / 2:
        return ""
    return (
        f"The hand turns about one fixed line, as a turntable does, so the camera's turn about "
        f"{direction_in_words(axes[:, 0], fit.recording.settings.mounting)} is undetermined too, and --known cannot "
        "give it. Also move the hand across that line by 5 cm or more, or tilt it."
    )


def _unseen_focal_length(physical: CameraSolution) -> str:
    lens = physical.fit.state.find(EstimatedLens)
    if lens is None:
        return ""
    column = physical.cell.state.columns([lens.key])[0]
    information = 1 / physical.cell.posterior[column, column] - lens.prior_sigmas[0] ** -2
    if information > MAX_FOCAL_SIGMA**-2:
        return ""
    return (
        f"No lens was given, and these views do not fix its focal length to {MAX_FOCAL_SIGMA:.0%}: a board that is "
        "always seen alike could be further away behind a longer lens. Give --intrinsics, or tilt the board by 20° or "
        "more against the camera, in several directions."
    )
