"""An error that follows the hand's pose. Without joint angles, that is all that shows of a flawed arm."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.block import Block, learned_sigma
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.scene import Beliefs, Scene
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.calibration.recording.thinning import METRIC, spread
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

USUAL_M = 0.001  # for each of the path's own widths, until the data say otherwise
UNSEEN = 2.0  # times the errors that show: X absorbs those that are the same all along the path


@dataclass(frozen=True, eq=False)
class Warp(Block):
    """The hand's error is linear in its step from the middle of the path."""

    middle: Array
    width_m: float

    rival_name = "errors of the arm"
    is_stand_in = True
    least_effect_m = 0.0003  # as for the joints that it stands for

    @classmethod
    def offered(cls, fit: Fit) -> list[Block]:
        if fit.recording.arm:
            return []
        hands = fit.recording.upright(fit.H)
        middle = se3.nearest_pose(hands.mean(0))
        return [cls(middle, max(spread(hands), 0.01), values=np.zeros(36), sigmas=np.tile(USUAL_M / METRIC, 6))]

    def believed(self, beliefs: Beliefs, views: Views) -> Beliefs:
        return replace(
            beliefs, true_hand=lambda hands, _: se3.retract(hands, self._away(hands) @ self.values.reshape(6, 6))
        )

    def jacobian(self, scene: Scene) -> Array:
        away = self._away(scene.recording.upright(scene.reported_H))
        by_step = scene.by_hand @ se3.retract_jacobian(away @ self.values.reshape(6, 6))
        return (by_step[:, :, None] * away[:, None, :, None]).reshape(len(away), 6, 36)

    def learned(self, variances: Array) -> "Warp":
        metric = np.tile(METRIC, 6)
        size_m = learned_sigma(self.values * metric, variances * metric**2, self.sigmas * metric, USUAL_M, 0.5)
        return replace(self, sigmas=size_m / metric)

    @property
    def unseen(self) -> Array:
        return UNSEEN * self.sigmas[:6]

    def finding(self, scene: Scene) -> Finding:
        return Finding(
            "kinematics",
            "The misfit follows the hand's pose, as it does where the arm or the lens differs from its model. To "
            "have it corrected, record each link on /tf or give --joints and --urdf, and let us find the board in "
            "the images.",
        )

    def _away(self, hands: Array) -> Array:
        return se3.local_coordinates(self.middle, hands) * METRIC / self.width_m
