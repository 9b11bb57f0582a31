"""The singularities of the controller's model, which part one elbow, wrist or shoulder configuration from the other."""

import numpy as np

from handeye_gan.correction.kinematics import Kinematics
from handeye_gan.geometry.chain import METRIC
from handeye_gan.geometry.se3 import Array

# Where along a move the Jacobian is taken. None is halfway, where the move to a mirrored elbow is exactly singular.
SHARES = np.linspace(0, 1, 6)
SINGULAR_M = 1e-3  # the tip's least motion for a radian: about half a degree from a straight elbow or wrist
TRIAL_POSTURES = 8  # random ones, of which at least one is far from singular


def has_configurations(arm: Kinematics) -> bool:
    """An arm with a spare joint has none, as it can go round most singularities."""
    postures = np.random.default_rng(0).uniform(-1, 1, (TRIAL_POSTURES, len(arm.joint_names)))
    return bool(arm.moving) and not _is_singular(arm.nominal_jacobian(postures) * METRIC).all()


def singularities(arm: Kinematics, start: Array, end: Array) -> tuple[Array, Array]:
    """For each row: whether `start` is singular, and whether the joints pass a singularity on their direct way.

    One direction of the tip's motion reverses there, and with it the sign of det(J_before J_afterᵀ).
    """
    jacobians = arm.nominal_jacobian(start + np.multiply.outer(SHARES, end - start)) * METRIC
    is_reversed = np.linalg.det(jacobians[:-1] @ jacobians[1:].swapaxes(-1, -2)) < 0
    return _is_singular(jacobians[0]), is_reversed.any(0)


def _is_singular(jacobians: Array) -> Array:
    """Whether some motion of the joints leaves the tip still."""
    return np.linalg.eigvalsh(jacobians @ jacobians.swapaxes(-1, -2))[..., 0] < SINGULAR_M**2
