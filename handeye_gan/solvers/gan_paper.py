"""Hong and Ha's GAN as their section IV describes it, one start after another."""

import math
from operator import attrgetter

import numpy as np
import torch
from torch import Tensor, nn

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate, Progress, require_motions

# Our reading: the paper's Table I is garbled, and it gives none of the other figures.
WIDTHS = (16, 64, 128, 256, 128, 64, 64, 1)
STEPS = 2000
BATCH = 256
STARTS = 3
ENOUGH_QUALITY = 0.99
DISCRIMINATOR_RATE = 1e-3
ROTATION_RATE = 1e-2
POSITION_RATE = 1e-3  # lower, as equation 13 makes its unit many times the length of X


def solve(A: Array, B: Array, rng: np.random.Generator, progress: Progress, effort: float = 1.0) -> list[Estimate]:
    """Returns the results of random starts, tried until one has enough Q. `effort` scales the number of steps."""
    require_motions(A, B, 7)
    steps = math.ceil(effort * STEPS)
    scale = _position_scale(A.mean(0), B.mean(0))
    normalised = [torch.tensor(se3.from_parts(M[:, :3, :3], M[:, :3, 3] / scale), dtype=torch.float32) for M in (A, B)]
    estimates: list[Estimate] = []
    for _ in range(STARTS):
        with torch.random.fork_rng([]):  # dropout draws from the global generator
            torch.manual_seed(int(rng.integers(2**31)))
            X, quality = _train(normalised[0], normalised[1], se3.random_rotations(rng, 1)[0], steps, progress)
        estimates.append(Estimate(se3.from_parts(X[:3, :3], X[:3, 3] * scale), "random", quality))
        if quality >= ENOUGH_QUALITY:
            break
    return sorted(estimates, key=attrgetter("quality"), reverse=True)


def _position_scale(mean_a: Array, mean_b: Array) -> float:
    """Returns the unit of length that the paper's equation 13 gives."""
    smallest = np.linalg.svd(mean_a[:3, :3] - np.eye(3), compute_uv=False)[-1]
    return max(float((np.linalg.norm(mean_a[:3, 3]) + np.linalg.norm(mean_b[:3, 3])) / smallest), 1e-9)


def _discriminator() -> nn.Module:
    layers: list[nn.Module] = [nn.Flatten()]
    for number, (a, b) in enumerate(zip(WIDTHS[:-2], WIDTHS[1:-1], strict=True), 1):
        layers += [nn.Linear(a, b), *([nn.BatchNorm1d(b)] if number == 3 else []), nn.LeakyReLU(0.1), nn.Dropout(0.5)]
    return nn.Sequential(*layers, nn.Linear(*WIDTHS[-2:]), nn.Sigmoid())


@torch.enable_grad()
def _train(A: Tensor, B: Tensor, R_start: Array, steps: int, progress: Progress) -> tuple[Array, float]:
    discriminator, loss = _discriminator(), nn.BCELoss()
    R = torch.tensor(R_start, dtype=torch.float32)
    w, p = torch.zeros(3, requires_grad=True), torch.zeros(3, requires_grad=True)
    basis = torch.tensor(se3.hat(np.eye(3)), dtype=torch.float32)
    train_d = torch.optim.Adam(discriminator.parameters(), DISCRIMINATOR_RATE, betas=(0.5, 0.999))
    train_g = torch.optim.Adam([w], ROTATION_RATE, betas=(0.5, 0.999))
    train_g.add_param_group({"params": [p], "lr": POSITION_RATE})
    labels = torch.cat([torch.zeros(BATCH, 1), torch.ones(BATCH, 1)])

    def current() -> Tensor:
        rotation = R @ torch.linalg.matrix_exp(torch.tensordot(w, basis, 1))
        return torch.cat([torch.cat([rotation, p[:, None]], 1), torch.eye(4)[3:]])

    def draw(X: Tensor, count: int) -> Tensor:
        # Fake and real share a batch, or batch normalisation would hide the difference of their means.
        fake = torch.linalg.inv(X) @ A[torch.randint(len(A), (count,))] @ X
        return torch.cat([fake, B[torch.randint(len(B), (count,))]])

    iterates = []
    for step in range(steps):
        if step % 10 == 0:
            progress("GAN", step / steps)
        motions = draw(current(), BATCH)
        train_d.zero_grad()
        loss(discriminator(motions.detach()), labels).backward()
        train_d.step()
        train_g.zero_grad()
        loss(discriminator(motions)[:BATCH], labels[BATCH:]).backward(inputs=[w, p])
        train_g.step()
        with torch.no_grad():
            iterates.append(current().numpy())
            R = torch.tensor(se3.nearest_rotation(iterates[-1][:3, :3]))
            w.zero_()
    X = se3.nearest_pose(np.mean(iterates[-max(1, steps // 4) :], 0, dtype=float))
    with torch.no_grad():
        belief = discriminator.eval()(draw(torch.tensor(X, dtype=torch.float32), 4096))
    return X, 1 - 4 * float((belief - 0.5).square().mean())
