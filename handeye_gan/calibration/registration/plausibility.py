"""What a cell is like. Inverted or swapped streams fit exactly, so only this tells them from the right ones."""

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.geometry.se3 import Array

BEHIND_COSINE = -0.5  # within 60° of -z. Frames with x forward, as camera_link has it, lie outside this
CARRIED_M = 0.6  # no hand holds a camera or a board further out
ABSURD_M = 5.0  # nor does any vehicle, wherever the target is


def oddity(T_camera_target: Array, held: Array, fixed: Array, mounting: str) -> str:
    """What is odd about these views, with the poses of what rides on the hand and of what stands. Empty if nothing."""
    if (
        np.median(T_camera_target[:, 2, 3] / np.maximum(np.linalg.norm(T_camera_target[:, :3, 3], axis=1), 1e-9))
        < BEHIND_COSINE
    ):
        return "the target would be behind the camera"
    reach_m = float(np.linalg.norm(held[:3, 3]))
    if reach_m > min(ABSURD_M, max(CARRIED_M, float(np.linalg.norm(fixed[:3, 3])))):
        what = "camera" if mounting == "eye-in-hand" else "target"
        return f"the {what} would be {reach_m:.1f} m from the hand that holds it"
    return ""


def held_and_fixed(fit: Fit) -> tuple[Array, Array]:
    """The pose of what rides on the effector, and of what is fixed to the base."""
    if fit.recording.is_chain_reversed:
        return fit.T_link_target, fit.T_link_camera
    return fit.T_link_camera, fit.T_link_target


def oddity_of(fit: Fit) -> str:
    mounting, (held, fixed) = fit.recording.settings.mounting, held_and_fixed(fit)
    if fit.recording.excitation.is_given:  # a mast is tall, and odometry starts anywhere
        held = np.eye(4)
    return oddity(fit.views.T_camera_target, held, fixed, mounting)
