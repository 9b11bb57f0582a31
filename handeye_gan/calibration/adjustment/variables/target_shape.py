"""The board's shape: a print that is stretched one way, and a board that is not flat. Both show in the corners."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import Role, Variable
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array

# The aspect, then the bows along x and y and the twist, as shares of the board's length.
SIGMAS = np.full(4, 0.01)  # a printer's feed and a cardboard's bow stay within this
USUAL = np.array([3e-4, 4e-4, 4e-4, 4e-4])  # of a good print on a stiff plate
NAMED_SHARE = 0.3  # of the larger of the stretch and the bow, from which the other is named too


@dataclass(frozen=True, eq=False)
class TargetShape(Variable):
    """The board's centre, mean plane and area stay, as its pose and scale have their own variables."""

    basis: Array  # (corners, 3, 4): each corner's offset by each value
    length_m: float

    name, belongs_to = "shape", "target"
    role = Role.COMPENSATED
    rival_name = "a stretched or bowed board"
    least_effect_m = 0.00015  # as for the lens, for which it would otherwise pass

    @classmethod
    def candidates(cls, fit: Fit) -> list[Variable]:
        if fit.recording.optics is None:
            return []
        points = fit.recording.optics.points
        return [cls(shape_basis(points), np.ptp(points, axis=0).max(), values=np.zeros(4), prior_sigmas=SIGMAS)]

    @property
    def usual_sigmas(self) -> Array:
        return USUAL

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        return replace(model, corner_offsets=self.basis @ self.values)

    def pixel_jacobian(self, loop: KinematicLoop) -> Array:
        assert loop.resection
        return loop.resection.jacobian_shape(self.basis)

    def jacobian(self, loop: KinematicLoop) -> Array:
        return loop.jacobian_through_pixels(self.pixel_jacobian(loop))

    def finding(self, loop: KinematicLoop) -> Finding:
        aspect, bow_m = self.values[0], np.ptp(self.basis[:, 2] @ self.values)
        stretch_m, faults, remedies = abs(aspect) * self.length_m, [], []
        if stretch_m >= NAMED_SHARE * bow_m:
            longer, shorter = "xy" if aspect > 0 else "yx"
            faults.append(f"squares are {abs(aspect):.2%} longer along its {longer} axis than along {shorter}")
            remedies.append("measure the squares both ways, or print it again at 100%")
        if bow_m >= NAMED_SHARE * stretch_m:
            faults.append(f"surface is {1e3 * bow_m:.2f} mm from flat")
            remedies.append("glue it to glass or to an aluminium plate")
        return Finding(
            "board_shape",
            f"The board's {', and its '.join(faults)}. The result allows for that, but other programs do not: "
            f"{', and '.join(remedies)}.",
        )


def shape_basis(points: Array) -> Array:
    centred = points - points.mean(0)
    u, v = (centred[:, :2] / abs(centred[:, :2]).max(0)).T
    heights = np.ptp(points, axis=0).max() * np.c_[1 - u**2, 1 - v**2, u * v / 2]
    basis = np.zeros((len(points), 3, 4))
    basis[:, :, 0], basis[:, 2, 1:] = centred * [0.5, -0.5, 0], heights - heights.mean(0)
    return basis
