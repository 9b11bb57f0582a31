"""Check the last seconds against a calibration, without a solve and without trusting either clock."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.adjustment import scene as equation
from handeye_gan.calibration.adjustment.covariance import Uncertainty
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.recording.cleaning import oriented
from handeye_gan.calibration.recording.path import Path
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, stamps_of

WINDOW_S = 3.0
LEAST_VIEWS = 6
LONGEST_GAP_S = WINDOW_S / LEAST_VIEWS  # no gap counts for more, so that a slow camera still fills a window
FLOOR = np.array([np.radians(0.3), 0.002])


@dataclass(frozen=True, eq=False)
class Expectation:
    """What fresh poses look like while nothing has moved."""

    Y: Array  # (k, 4, 4): the target, and each way that its board has been misread
    noise: Array  # (6, 6) scatter of the residuals
    limits: Array  # radians and metres that a window's median residual stays within

    @classmethod
    def of(cls, fit: Fit, turns: tuple[Array, ...]) -> "Expectation":
        errors, covariance = fit.scene.errors[fit.inliers], Uncertainty(fit).of(fit.model.blocks[0])
        windows = np.array([np.median(part, 0) for part in np.array_split(errors, 1 + len(errors) // 40)])
        wander = np.linalg.norm(windows.reshape(-1, 2, 3), axis=2).max(0)
        sigma = np.sqrt(np.diag(covariance)).reshape(2, 3).max(1)
        Y = fit.Y @ np.array([np.eye(4), *turns])
        return cls(Y, fit.noise.scatter, np.maximum(FLOOR, 1.5 * wander + 2 * sigma))


@dataclass(frozen=True)
class Reading:
    stamp_s: float  # of the newest camera pose
    deg: float
    mm: float
    excess: float  # above 1, something has moved


def read(robot: PoseStream, camera: PoseStream, X: Array, expected: Expectation, settings: Settings) -> Reading | None:
    """None while there are too few fresh poses."""
    stamps = stamps_of(camera)
    ages_s = np.cumsum(np.diff(stamps, append=stamps[-1:]).clip(0, LONGEST_GAP_S)[::-1])[::-1]
    camera = camera[ages_s < WINDOW_S]
    if min(len(robot), len(camera)) < LEAST_VIEWS or ages_s[0] < WINDOW_S / 2:
        return None
    robot, camera = oriented(robot, camera[:: 1 + len(camera) // 60], settings)
    path, C = Path(robot.xyz_xyzw, continuous=True), camera.as_matrices()
    whiten, candidates = np.linalg.inv(np.linalg.cholesky(expected.noise)), []
    for Y in expected.Y:
        predicted = Y @ se3.inverse(X @ C)
        H, _ = path.nearest(predicted, whiten @ equation.robot_jacobian(predicted, X, C, Y))
        candidates.append(equation.residuals(H, X, C, Y))
    nearest = np.linalg.norm(np.array(candidates) @ whiten.T, axis=2).argmin(0)
    errors = np.array(candidates)[nearest, range(len(C))]
    offset = np.linalg.norm(np.median(errors, 0).reshape(2, 3), axis=1)
    chance = 4 * np.sqrt(np.diag(expected.noise).reshape(2, 3).sum(1) / len(C))
    excess = (offset / np.hypot(expected.limits, chance)).max()
    return Reading(float(stamps.max()), float(np.degrees(offset[0])), float(1e3 * offset[1]), float(excess))


class Alarm:
    """Raised once readings have been bad for a second, and lowered once they have been fine for a window."""

    def __init__(self) -> None:
        self.since_s: float | None = None  # every later camera pose follows the change
        self._bad_from_s: float | None = None
        self._last_bad_s = -np.inf

    def update(self, reading: Reading) -> None:
        if reading.excess > 1:
            self._last_bad_s = reading.stamp_s
            self._bad_from_s = reading.stamp_s if self._bad_from_s is None else self._bad_from_s
            if self.since_s is None and reading.stamp_s - self._bad_from_s >= 0.9:
                self.since_s = self._bad_from_s
            return
        self._bad_from_s = None
        if reading.excess > 0.5:
            self._last_bad_s = reading.stamp_s
        elif reading.stamp_s - self._last_bad_s > WINDOW_S:
            self.since_s = None
