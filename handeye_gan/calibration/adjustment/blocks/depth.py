"""How a wrong focal length shows where only poses are given: depth alone is stretched."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.block import Block
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.scene import Beliefs, Scene
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array

SIGMA = 0.05  # of the logarithm. A CameraInfo is often 1% off, and one for another mode several


@dataclass(frozen=True, eq=False)
class Depth(Block):
    rival_name = "a wrong focal length"

    @classmethod
    def offered(cls, fit: Fit) -> list[Block]:
        if fit.recording.optics:  # the corners show the lens itself
            return []
        return [cls(values=np.zeros(1), sigmas=np.array([SIGMA]))]

    def believed(self, beliefs: Beliefs, views: Views) -> Beliefs:
        return replace(beliefs, stretch=beliefs.stretch * [1, 1, np.exp(self.values[0])])

    def jacobian(self, scene: Scene) -> Array:
        return scene.by_C[:, :, 5:] * scene.predicted_C[:, 2:3, 3:]

    def finding(self, scene: Scene) -> Finding:
        error = np.expm1(-self.values[0])
        return Finding(
            "intrinsics",
            f"The camera's depths are {abs(error):.1%} too {'long' if error > 0 else 'short'} while sideways "
            "distances are right, so its focal length is that far off. Calibrate the camera again.",
        )
