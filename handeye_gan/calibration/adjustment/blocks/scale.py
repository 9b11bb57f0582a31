"""The print's size: every distance that the camera reports is off by one factor."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.block import Block
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.scene import Beliefs, Scene
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array

SIGMA = 0.05  # of the logarithm. Printers that fit to the page err by a few per cent


@dataclass(frozen=True, eq=False)
class Scale(Block):
    rival_name = "a wrong square size"

    @classmethod
    def offered(cls, fit: Fit) -> list[Block]:
        return [cls(values=np.zeros(1), sigmas=np.array([SIGMA]))]

    @property
    def factor(self) -> float:
        """Turns the camera's distances into the robot's."""
        return float(np.exp(self.values[0]))

    def believed(self, beliefs: Beliefs, views: Views) -> Beliefs:
        return replace(beliefs, stretch=beliefs.stretch * self.factor)

    def jacobian(self, scene: Scene) -> Array:
        # With the measured position, shrinking would gain by shrinking the noise, even where the hand only pivots.
        return scene.by_C[:, :, 3:] @ scene.predicted_C[:, :3, 3:]

    def finding(self, scene: Scene) -> Finding:
        return scale_finding(self.factor, scene.recording.settings.square_m)


def scale_finding(factor: float, square_m: float) -> Finding:
    size = f"{factor * square_m:.5g} m, not {square_m:g} m" if square_m else f"{factor:.4g} times the size given"
    message = f"The camera's distances are {abs(1 / factor - 1):.1%} too {'long' if factor < 1 else 'short'}. "
    return Finding("scale", message + f"The square size that fits is {size}. Measure the print.")
