"""Park and Martin's closed form for paired motions."""

import numpy as np

from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate, Progress, least_squares, require_motions, with_translation

ONE_AXIS = 2e-3  # a second axis with under 5% of the first one's turning is lost in the noise
DAMPING = 1e-6  # keeps the offset along a single axis, which nothing shows, at zero
NEGLIGIBLE_DAMPING = 1e-12  # only for motions that do not turn at all


def solve(A: Array, B: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    require_motions(A, B, 2, paired=True)
    alpha, beta = se3.rotation_log(A[:, :3, :3]), se3.rotation_log(B[:, :3, :3])
    # Near a half turn, noise decides the sign of an axis.
    signed = np.linalg.norm(alpha, axis=1) < se3.NEAR_HALF_TURN_RAD
    correlation = alpha[signed].T @ beta[signed]
    singular = np.linalg.svd(correlation, compute_uv=False)
    if singular[1] <= 1e-8 * singular[0]:
        raise MethodError("it cannot use half turns, and the other motions share an axis; add some about another axis")
    return [Estimate(with_translation(se3.nearest_rotation(correlation), A, B, NEGLIGIBLE_DAMPING), "park")]


def solve_sets(A: Array, B: Array) -> Array:
    """Returns X for each set of paired motions (..., k, 4, 4). It refuses none, as planar robots need a start too."""
    # sin(angle)·axis has no sign trouble near a half turn.
    correlation = se3.vee(A[..., :3, :3]).swapaxes(-1, -2) @ se3.vee(B[..., :3, :3])
    singular = np.linalg.svd(correlation, compute_uv=False)
    R, is_planar = se3.nearest_rotation(correlation), singular[..., 1] < ONE_AXIS * singular[..., 0]
    if is_planar.any():
        R = _turned_about_axis(R, A, B, correlation, is_planar)
    return with_translation(R, A, B, np.where(is_planar, DAMPING, NEGLIGIBLE_DAMPING))


def _turned_about_axis(R: Array, A: Array, B: Array, correlation: Array, is_planar: Array) -> Array:
    """Returns R with the turn about a planar set's common axis, which shows only in the translations."""
    # They are linear in the turn's cosine and sine, which join X's translation as unknowns.
    left = (A[..., :3, :3] - np.eye(3)).reshape(*R.shape[:-2], -1, 3)
    axis, shifts = np.linalg.svd(correlation)[0][..., None, :, 0], B[..., :3, 3] @ R.swapaxes(-1, -2)
    along = axis * (shifts * axis).sum(-1, keepdims=True)
    turning = np.stack([along - shifts, -np.cross(axis, shifts)], -1).reshape(*left.shape[:-1], 2)
    unknowns = least_squares(np.concatenate([left, turning], -1), along - A[..., :3, 3], DAMPING)
    angle = is_planar * np.arctan2(unknowns[..., 4], unknowns[..., 3])
    return se3.rotation_exp(axis[..., 0, :] * angle[..., None]) @ R
