"""What the blocks share that put the camera or the target elsewhere at earlier views. X and Y are the present."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.block import Block, Role
from handeye_gan.calibration.adjustment.scene import Beliefs, Scene
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array


@dataclass(frozen=True, eq=False)
class Shift(Block):
    """Each view's step is a weighted sum of the block's six-vectors."""

    side: str  # "camera" or "target"

    role = Role.COMPENSATED

    @abstractmethod
    def shares(self, views: Views) -> Array:
        """(n, size / 6)"""

    @property
    def suspicion(self) -> float:
        # Over a short or still stretch the two look alike, and then the safe reading is that the camera moved.
        return 1.0 if self.side == "camera" else 2.0

    def believed(self, beliefs: Beliefs, views: Views) -> Beliefs:
        shift = self.shares(views) @ self.values.reshape(-1, 6)
        if self.side == "camera":
            return replace(
                beliefs, camera_shift=shift if beliefs.camera_shift is None else shift + beliefs.camera_shift
            )
        return replace(beliefs, target_shift=shift if beliefs.target_shift is None else shift + beliefs.target_shift)

    def jacobian(self, scene: Scene) -> Array:
        beliefs = scene.beliefs
        by_pose, shift = (
            (scene.by_X, beliefs.camera_shift) if self.side == "camera" else (scene.by_Y, beliefs.target_shift)
        )
        assert shift is not None
        J = (by_pose @ se3.retract_jacobian(shift))[:, :, None] * self.shares(scene.views)[:, None, :, None]
        return J.reshape(len(J), 6, -1)

    def _finding(self, message: str) -> Finding:
        return Finding("camera_moved", message) if self.side == "camera" else Finding("target_moved", message)


def size_in_words(step: Array) -> str:
    radians, metres = np.linalg.norm(step.reshape(2, 3), axis=1)
    return f"{np.degrees(radians):.1f}° and {1e3 * metres:.0f} mm"
