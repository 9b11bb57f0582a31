"""What fresh poses look like while nothing has moved."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.block import Role
from handeye_gan.calibration.adjustment.blocks.joints import Joints
from handeye_gan.calibration.adjustment.blocks.shift import Shift
from handeye_gan.calibration.adjustment.covariance import Uncertainty
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.model import Model
from handeye_gan.calibration.adjustment.solver import adjust
from handeye_gan.calibration.diagnosis.diagnosis import COMPARED_VIEWS, Diagnosis
from handeye_gan.calibration.recording.thinning import Cover
from handeye_gan.geometry.se3 import Array

FLOOR = np.array([np.radians(0.3), 0.002])  # a third of the knock that must be seen
PLACES = 32


@dataclass(frozen=True, eq=False)
class Expectation:
    Y: Array  # (k, 4, 4): the target, and each way that its board has been misread
    noise: Array  # (6, 6) scatter of the residuals
    limits: Array  # radians and metres that a window's median residual stays within
    places: Array | None = None  # (k, 4, 4): poses H that stand for the path on which the limits were found
    reach_m: float = 0.0  # all of that path lies this near to one of them
    arm: "ArmExpectation | None" = None

    @classmethod
    def of(cls, fit: Fit, turns: tuple[Array, ...]) -> "Expectation":
        errors, covariance = fit.scene.errors[fit.inliers], Uncertainty(fit).of(fit.model.blocks[0])
        windows = np.array([np.median(part, 0) for part in np.array_split(errors, 1 + len(errors) // 40)])
        wander = np.linalg.norm(windows.reshape(-1, 2, 3), axis=2).max(0)
        sigma = np.sqrt(np.diag(covariance)).reshape(2, 3).max(1)
        # With corrected joints, most of σ is a shift of X that the joints make up for.
        limits = np.maximum(FLOOR, 1.5 * wander + (0 if fit.model.first(Joints) else 2 * sigma))
        cover = Cover.of(fit.H, PLACES, 0.01)
        Y = fit.Y @ np.array([np.eye(4), *turns])
        return cls(Y, fit.noise.scatter, limits, fit.H[cover.index], cover.radius_m)

    @classmethod
    def after(cls, diagnosis: Diagnosis, turns: tuple[Array, ...]) -> "Expectation":
        """Fresh poses come as the detector gives them, so of the flaws only the arm's can be taken out."""
        plain, fit, physical = cls.of(diagnosis.published, turns), diagnosis.physical, diagnosis.physical.model
        if not physical.first(Joints):
            return plain
        model = Model(tuple(b for b in physical.blocks if b.role == Role.ALWAYS or isinstance(b, Joints | Shift)))
        if len(model.blocks) < len(physical.blocks):
            fit = adjust(fit.recording, model, fit.views.at_most(COMPARED_VIEWS))
        corrections = fit.model.every(Joints)[0].corrections
        return replace(plain, arm=ArmExpectation(fit.X, corrections, cls.of(fit, turns)))


@dataclass(frozen=True, eq=False)
class ArmExpectation:
    """The same with the arm's own error taken out, which lets a far smaller knock show."""

    X: Array
    corrections: dict[str, Array]
    expected: Expectation
