"""A rolling shutter: the image's rows are taken one after another while the camera moves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.block import Block, Role
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.scene import Beliefs, Scene
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array

SIGMA_S = 0.03  # a colour camera reads its rows over most of a frame


@dataclass(frozen=True, eq=False)
class Readout(Block):
    role = Role.COMPENSATED
    rival_name = "a rolling shutter"
    least_effect_m = 0.0001  # it costs the user nothing to have it taken out

    @classmethod
    def offered(cls, fit: Fit) -> list[Block]:
        is_shown = fit.recording.optics and fit.is_timed and fit.recording.is_moving
        return [cls(values=np.zeros(1), sigmas=np.array([SIGMA_S]))] if is_shown else []

    @property
    def time_s(self) -> float:
        return float(self.values[0])

    def believed(self, beliefs: Beliefs, views: Views) -> Beliefs:
        return replace(beliefs, readout_s=self.time_s)

    def by_pixels(self, scene: Scene) -> Array:
        assert scene.resection
        return scene.resection.by_readout

    def jacobian(self, scene: Scene) -> Array:
        return scene.through_pixels(self.by_pixels(scene))

    def finding(self, scene: Scene) -> Finding:
        return Finding(
            "rolling_shutter",
            f"The camera takes {1e3 * abs(self.time_s):.0f} ms to read its rows. The result allows for that, but other "
            "programs do not: let the arm rest before they measure.",
        )

    def exported(self, covariance: Array) -> dict[str, Any]:
        return {"readout_s": self.time_s}
