"""Lay the camera's poses on the robot's path. It needs neither stamps nor order.

As in H·X·C = Y, X is T_link_camera and Y is T_link_target.
"""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.recording.path import LEAST_OVERLAP, Path
from handeye_gan.calibration.recording.recording import MIN_POSES, Recording
from handeye_gan.calibration.recording.thinning import SAMPLE
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC, embed
from handeye_gan.geometry.se3 import Array

PROMISING = 0.12  # a distance that is worth a full refinement
WORTH_POLISHING = 0.3  # a distance that further ICP may bring down to that
PROBES = 20  # rank the guesses
ANCHORS = 4  # with half of the camera's poses off the path, one of these is on it 15 times in 16
POLISH_STEPS = 12  # on the whole path. A start that needs more has stalled
STALLED = 0.95  # of the distance two steps before: a true start closes in faster
SETTLED = 0.1  # of the typical distance: a smaller step changes no match


@dataclass(frozen=True, eq=False)
class Registration:
    T_link_camera: Array
    T_link_target: Array
    distance: float  # how far the overlapping poses lie from the path, as a share of its spread
    scale: float = 1.0


class Registrar:
    """Registers the given camera poses, the recording's own by default."""

    def __init__(self, recording: Recording, rng: np.random.Generator, C: Array | None = None) -> None:
        self.recording, self.rng = recording, rng
        weights = recording.weights if C is None else None
        C = recording.centres.T_camera_target if C is None else C
        # In random order, so that any first few are a fair sample.
        self.T_camera_target = C[rng.choice(len(C), min(len(C), SAMPLE), replace=False, p=weights)]
        # By chance a sample holds fewer poses of the overlap than its share, but seldom by two standard errors.
        sampled = len(self.T_camera_target)
        variance = LEAST_OVERLAP * (1 - LEAST_OVERLAP) / sampled * (1 - sampled / len(C))
        self._overlap = LEAST_OVERLAP - 2 * np.sqrt(variance)
        points = embed(recording.T_targetlink_cameralink)
        self._middle = points.mean(0)
        points = points - self._middle
        self._lookup = np.r_[-2 * points.T, [np.einsum("ni,ni->n", points, points)]].astype(np.float32)

    def from_estimate(self, X: Array, Y: Array | None = None) -> Registration:
        """Registers from X. Without Y, it proposes that by pairing a few camera poses with every robot pose."""
        if Y is not None:
            return self.icp(X, Y, POLISH_STEPS)
        C = self.T_camera_target[self.rng.permutation(len(self.T_camera_target))[:ANCHORS]]
        Y = (self.recording.T_targetlink_cameralink @ (X @ C)[:, None]).reshape(-1, 4, 4)
        return self.best_of(np.broadcast_to(X, Y.shape), Y)

    def best_of(self, X: Array, Y: Array, scale: float | None = None) -> Registration:
        """Ranks many guesses by a few probes each, and runs ICP from the top. With `scale`, that is fitted too."""
        C, outline = rescaled(self.T_camera_target[:PROBES], scale or 1), self.recording.outline
        shortlist = np.argsort(self._score(X, Y, C[:6]))[: max(40, len(X) // 8)]
        top = shortlist[np.argsort(self._score(X[shortlist], Y[shortlist], C))[:2]]
        rough = min((self.icp(X[k], Y[k], 4, scale, outline) for k in top), key=lambda found: found.distance)
        if rough.distance > WORTH_POLISHING:
            return rough
        better = self.icp(rough.T_link_camera, rough.T_link_target, 15, scale and rough.scale, outline)
        if better.distance > PROMISING + self.recording.radius_m / self.recording.spread_m:
            return better
        return self.icp(better.T_link_camera, better.T_link_target, POLISH_STEPS, scale and better.scale)

    def _score(self, X: Array, Y: Array, C: Array) -> Array:
        points = (embed(Y[:, None] @ se3.inverse(X[:, None] @ C)) - self._middle).reshape(-1, 12).astype(np.float32)
        padded = np.c_[points, np.ones(len(points), np.float32)]
        closest = np.concatenate(
            [(block @ self._lookup).min(1) for block in np.array_split(padded, 1 + len(points) // 500)]
        )
        distances = np.sqrt(np.maximum(closest + np.einsum("ni,ni->n", points, points), 0))
        return np.minimum(distances, 0.4 * self.recording.spread_m).reshape(len(X), -1).mean(1)

    def icp(
        self, X: Array, Y: Array, iterations: int, scale: float | None = None, path: Path | None = None
    ) -> Registration:
        """Runs trimmed point-to-path ICP on X and Y."""
        count, factor, history = len(self.T_camera_target), scale or 1.0, [np.inf] * 2
        rank = min(count, max(MIN_POSES, int(self._overlap * count) + 1)) - 1
        for iteration in range(iterations + 1):
            T_target_camera = se3.inverse(rescaled(self.T_camera_target, factor))
            predicted = Y @ T_target_camera @ se3.inverse(X)
            H, direction = (path or self.recording.path).nearest(predicted)
            errors = se3.local_coordinates(H, predicted) * METRIC
            distances = np.linalg.norm(errors, axis=1)
            typical = max(np.partition(distances, rank)[rank], 1e-9)
            history.append(typical)
            if iteration == iterations or typical > STALLED * history[-3]:
                break
            J = np.zeros((count, 6, 13))
            J[:, :3, :3] = J[:, 3:, 3:6] = -predicted[:, :3, :3]
            J[:, :, 6:12] = np.eye(6)
            J[:, 3:, 6:9] = -se3.hat(predicted[:, :3, 3] - Y[:3, 3])
            if scale:
                J[:, 3:, 12] = T_target_camera[:, :3, 3] @ Y[:3, :3].T
            J *= METRIC[:, None]
            along = direction * METRIC
            along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-12)
            J -= along[:, :, None] * (along[:, None] @ J)
            weights = 1 / (1 + (distances / (2 * typical)) ** 2)
            J = (J * weights[:, None, None]).reshape(-1, 13)
            step = np.linalg.solve(J.T @ J + 1e-5 * np.eye(13), -J.T @ (errors * weights[:, None]).ravel())
            if abs(step).max() < SETTLED * typical:
                break
            X, Y = se3.from_rotvec_xyz(step[:6]) @ X, se3.retract(Y, step[6:12])
            factor *= np.exp(np.clip(step[12], -0.3, 0.3))
        return Registration(X, Y, float(typical / self.recording.spread_m), factor)


def rescaled(T: Array, factor: float) -> Array:
    return se3.from_parts(T[..., :3, :3], T[..., :3, 3] * factor)
