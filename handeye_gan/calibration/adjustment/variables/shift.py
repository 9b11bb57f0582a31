"""The base of the variables that put the camera or the target elsewhere at earlier views."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import Key, Role, Variable
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

LEAST_RAD, LEAST_M = np.radians(0.1), 0.0015  # an arm's backlash and its warming can pass for a smaller shift


@dataclass(frozen=True, eq=False)
class Shift(Variable):
    """Each view's step from the present pose is a weighted sum of the variable's six-vectors.

    It belongs to the camera even if the target moved, as it is tied to that camera's stamps.
    """

    side: str  # "camera" or "target"

    role = Role.COMPENSATED
    shows_in_a_new_stop = False

    @property
    def key(self) -> Key:
        return Key(f"{self.side} {self.name}", self.owner)

    @abstractmethod
    def weights(self, views: Views) -> Array:
        """(n, size / 6)"""

    @property
    def is_beyond_tolerance(self) -> bool:
        """At any time of the recording."""
        radians, metres = np.linalg.norm(self.values.reshape(-1, 2, 3).cumsum(0), axis=2).max(0)
        return bool(radians > LEAST_RAD or metres > LEAST_M)

    @property
    def evidence_factor(self) -> float:
        # Over a short or still path the two look alike, and then the safe reading is that the camera moved.
        return 1.0 if self.side == "camera" else 2.0

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        shift, others = self.weights(views) @ self.values.reshape(-1, 6), self._total(model)
        total = shift if others is None else shift + others
        return replace(model, camera_shift=total) if self.side == "camera" else replace(model, target_shift=total)

    def jacobian(self, loop: KinematicLoop) -> Array:
        total = self._total(loop.model)
        assert total is not None
        jacobian_pose = loop.jacobian_camera if self.side == "camera" else loop.jacobian_target
        jacobian_shift = jacobian_pose @ se3.retract_jacobian(total)
        jacobian = jacobian_shift[:, :, None] * self.weights(loop.views)[:, None, :, None]
        return jacobian.reshape(len(jacobian), 6, -1)

    def _total(self, model: MeasurementModel) -> Array | None:
        return model.camera_shift if self.side == "camera" else model.target_shift

    def _finding(self, message: str) -> Finding:
        return Finding("camera_moved", message) if self.side == "camera" else Finding("target_moved", message)


def size_in_words(step: Array) -> str:
    radians, metres = np.linalg.norm(step.reshape(2, 3), axis=1)
    return f"{np.degrees(radians):.2f}° and {1e3 * metres:.1f} mm"
