"""The singularities of the controller's model, which part one elbow, wrist or shoulder configuration from the other."""

import numpy as np

from handeye_gan.correction.kinematics import Kinematics
from handeye_gan.geometry.chain import METRIC
from handeye_gan.geometry.se3 import Array

# Where along a move the Jacobian is taken. None is halfway, where the move to a mirrored elbow is exactly singular.
SHARES = np.linspace(0, 1, 6)
RANK_TOLERANCE_M = 1e-4  # for each radian: more than a URDF's rounded angles leave of a redundant direction
RANK_POSTURES = 8  # random ones, of which at least one is far from singular


class Singularities:
    def __init__(self, arm: Kinematics) -> None:
        self._arm = arm
        self._moving = arm.coupling[[name not in arm.base_joint_names for name in arm.joint_names]]
        postures = np.random.default_rng(0).uniform(-1, 1, (RANK_POSTURES, len(arm.joint_names)))
        rank = np.linalg.matrix_rank(self._jacobians(postures), RANK_TOLERANCE_M).max() if len(self._moving) else 0
        self._is_redundant = rank < len(self._moving)

    def lie_between(self, start: Array, end: Array) -> Array:
        """For each row: whether the joints pass one on their direct way.

        One direction of the tip's motion reverses there, and with it the sign of det(J_before J_afterᵀ). A redundant
        arm can go round most, so it has no separate configurations.
        """
        if self._is_redundant:
            return np.zeros(start.shape[:-1], bool)
        jacobians = self._jacobians(start + np.multiply.outer(SHARES, end - start))
        return (np.linalg.det(jacobians[:-1] @ jacobians[1:].swapaxes(-1, -2)) < 0).any(0)

    def _jacobians(self, q: Array) -> Array:
        """(..., moving joints, 6), in metres."""
        jacobian, _ = self._arm.nominal.jacobian(self._arm.angles(q.reshape(-1, q.shape[-1])))
        return (self._moving @ jacobian.swapaxes(1, 2) * METRIC).reshape(*q.shape[:-1], -1, len(METRIC))
