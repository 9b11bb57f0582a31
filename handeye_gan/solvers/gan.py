"""Hong and Ha's GAN on two sets of motions, with every start trained at once."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.adversarial import Schedule, Trainer, unit_directions, whitening
from handeye_gan.solvers.entries import entries, product_matrices, step_derivatives
from handeye_gan.solvers.interface import Estimate, Progress, require_motions
from handeye_gan.solvers.moments import Moments, covariance_solutions

STARTS = 16
HIDDEN = 32
FLOOR = 0.1
CONTEST = Schedule(steps=400, batch=128, generator_rate=0.05)
POLISH = Schedule(1200, 512, generator_rate=0.01, discriminator_rate=5e-3, final_share=0.1, averaged_share=0.6)


def solve(A: Array, B: Array, rng: np.random.Generator, progress: Progress, effort: float = 1.0) -> list[Estimate]:
    """Returns the best few starts of a contest, after training them on. `effort` scales the number of steps."""
    require_motions(A, B, 7)
    contest, polish = (replace(full, steps=math.ceil(effort * full.steps)) for full in (CONTEST, POLISH))
    starts = untrained_starts(A, B, STARTS, rng)
    generator = Conjugation(A, B, starts)
    trainer = Trainer(generator, len(A), generator.real, HIDDEN, rng)
    _, quality = trainer.train(contest, progress)
    best = np.argsort(-quality)[:4]
    trainer.keep(best)
    averaged, quality = trainer.train(polish, progress)
    X = se3.nearest_pose(averaged)
    return [Estimate(X[k], starts[best[k]].origin, float(quality[k])) for k in np.argsort(-quality)]


def untrained_starts(A: Array, B: Array, count: int, rng: np.random.Generator) -> list[Estimate]:
    """Returns the four rotations that match the moments, and random ones for the rest."""
    moments = covariance_solutions(Moments.first_order(A), Moments.first_order(B))
    R = np.concatenate([moments[:, :3, :3], se3.random_rotations(rng, count - 4)])
    # Ā X = X B̄ gives each rotation a translation. Damped, as it explodes where the motions hardly turn.
    mean_a, mean_b = A.mean(0), B.mean(0)
    lever = mean_a[:3, :3] - np.eye(3)
    normal = lever.T @ lever
    damped = normal + (1e-3 + 1e-2 * np.trace(normal)) * np.eye(3)
    t = (R @ mean_b[:3, 3] - mean_a[:3, 3]) @ lever @ np.linalg.inv(damped)
    return [Estimate(X, "moments" if k < 4 else "random") for k, X in enumerate(se3.from_parts(R, t))]


class Conjugation:
    """A generator X⁻¹AX. It is linear in A, so with the whitening it is one matrix product."""

    def __init__(self, A: Array, B: Array, starts: list[Estimate]) -> None:
        self.state, real = np.array([start.X for start in starts]), entries(B)
        mean, whiten = whitening(real[:, :12], FLOOR)
        self._features = np.r_[whiten, [-mean @ whiten]]
        self.real = real @ self._features
        self._inputs = torch.tensor(entries(A), dtype=torch.float32)
        on_left, on_right = step_derivatives()
        self._slopes = (on_right - on_left) @ self._features
        self._directions = unit_directions((real[:: 1 + len(real) // 2000] @ self._slopes).reshape(6, -1))

    def generate(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        self._matrix = product_matrices(se3.inverse(self.state), self.state)
        leaf = torch.from_numpy((self._matrix @ self._features).astype(np.float32)).requires_grad_()
        return self._inputs[rows] @ leaf, leaf

    def pull_back(self, leaf_gradient: Tensor) -> Array:
        local = self._matrix.swapaxes(1, 2) @ leaf_gradient.numpy()
        return local.reshape(len(local), -1) @ self._slopes.reshape(6, -1).T @ self._directions.T

    def move(self, step: Array) -> None:
        self.state = self.state @ se3.from_rotvec_xyz(step @ self._directions)
