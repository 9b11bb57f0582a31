"""Starts from three poses at a time, for where the two distributions differ too much for the GAN.

A motion keeps its angle and its slide along its axis under X⁻¹AX, so three camera poses can be looked for among
the robot's without knowing X.
"""

import numpy as np

from handeye_gan.calibration.registration.pairs import solve_pairs
from handeye_gan.calibration.registration.register import Registrar, Registration, rescaled
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import LEVER_M
from handeye_gan.geometry.se3 import Array

PAIRS_TRIED, TRIPLES_TRIED = 600, 200  # under ordinary noise the true ones are among so many


def invariants(T: Array) -> Array:
    """Returns the (2, n, n) angle and slide of the motion between each two poses, both in metres."""
    q, t = se3.as_xyz_xyzw(T)[:, 3:].astype(np.float32), T[:, :3, 3].astype(np.float32)
    v, w, cosine = q[:, :3], q[:, 3:], q @ q.T
    # The slide is t_j − t_i along the vector part of q_j·q_i*, expanded into products of per-pose terms.
    half = np.einsum("ni,ni->n", t, v)[:, None] * w.T - (w * t) @ v.T + np.cross(v, t) @ v.T
    slide = 2 * cosine * (half + half.T)
    return np.stack([2 * np.float32(LEVER_M) * np.arccos(np.minimum(abs(cosine), 1)), slide])


def pair_scale(H: Array, C: Array, rng: np.random.Generator) -> float:
    """Returns the factor on the camera's distances that makes paired motions slide equally far."""
    some = rng.permutation(len(H))[:100]
    robot, camera = (abs(invariants(T)[1]).ravel() for T in (H[some], se3.inverse(C[some])))
    long = robot >= np.quantile(robot, 0.7)
    return float(np.clip(np.median(robot[long] / np.maximum(camera[long], 1e-9)), 1e-2, 1e2))


class TripleSearch:
    def __init__(self, registrar: Registrar) -> None:
        self.registrar, self._robot = registrar, invariants(registrar.recording.T_targetlink_cameralink)

    def likely_scale(self) -> float:
        """Returns the factor on the camera's distances that makes its slides as long as the robot's."""
        robot, camera = (
            np.quantile(abs(table[1]), 0.7)
            for table in (self._robot, invariants(se3.inverse(self.registrar.T_camera_target)))
        )
        return float(np.clip(robot / max(camera, 1e-9), 1e-2, 1e2))

    def guesses(self, scale: float = 1.0) -> tuple[Array, Array]:
        """Returns X and Y for the robot triples that best resemble one random camera triple."""
        C = rescaled(self._well_spread_triple(), scale)
        wanted = invariants(se3.inverse(C))
        ab, ac, bc = (((self._robot - wanted[:, a, b, None, None]) ** 2).sum(0) for a, b in ((0, 1), (0, 2), (1, 2)))
        i, j = _smallest(ab, PAIRS_TRIED)
        pair, k = _smallest(ab[i, j, None] + ac[i] + bc[j], TRIPLES_TRIED)
        return solve_pairs(self.registrar.recording.T_targetlink_cameralink[np.c_[i[pair], j[pair], k]], C)

    def attempt(self, scale: float | None = None) -> Registration:
        return self.registrar.best_of(*self.guesses(scale or 1), scale)

    def _well_spread_triple(self) -> Array:
        C = self.registrar.T_camera_target
        triples = C[self.registrar.rng.integers(len(C), size=(4, 3))]
        R = triples[:, 1:, :3, :3] @ triples[:, :1, :3, :3].swapaxes(-1, -2)
        axes = se3.vee(R)
        return triples[np.linalg.norm(np.cross(axes[:, 0], axes[:, 1]), axis=1).argmax()]


def _smallest(values: Array, count: int) -> tuple[Array, ...]:
    count = min(count, values.size)
    return np.unravel_index(np.argpartition(values.ravel(), count - 1)[:count], values.shape)
