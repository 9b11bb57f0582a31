"""The training of many small GANs as one batch. A generator here is a few parameters, not a network."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Progress


class Generator(Protocol):
    state: Array  # (starts, ...): what is averaged over the last iterates

    def generate(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Returns whitened fakes (starts, batch, features) from these inputs, and the leaf tensor behind them."""

    def pull_back(self, leaf_gradient: Tensor) -> Array:
        """Returns the gradient (starts, parameters) in the coordinates of `move`."""

    def move(self, step: Array) -> None: ...


@dataclass(frozen=True)
class Schedule:
    steps: int
    batch: int
    generator_rate: float
    discriminator_rate: float = 1e-2
    final_share: float = 0.1  # both rates decay geometrically to this share
    averaged_share: float = 0.3


def whitening(real: Array, floor: float) -> tuple[Array, Array]:
    """Returns a mean and a matrix that give unit covariance. `floor` keeps pure noise from being amplified."""
    scale = np.maximum(real.std(0), 1e-9)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov((real / scale).T)))
    return real.mean(0), axes / np.sqrt(np.maximum(variances, 0) + floor) / scale[:, None]


def unit_directions(shifts: Array) -> Array:
    """Returns steps, one to a row, that each move the whitened fakes by about 1, so that one rate suits any unit.

    `shifts` has a row for each parameter: the derivatives of some whitened fakes by it.
    """
    metric = shifts @ shifts.T / shifts.shape[1]
    scale = np.sqrt(np.diag(metric)) + 1e-12
    values, axes = np.linalg.eigh(metric / np.outer(scale, scale))
    return (axes / np.sqrt(np.maximum(values, 1e-4))).T / scale


class Trainer:
    """A trainer with one discriminator for each start, all multiplied at once with `baddbmm`."""

    def __init__(self, generator: Generator, inputs: int, real: Array, hidden: int, rng: np.random.Generator) -> None:
        self.generator, self._inputs, self._rng = generator, inputs, rng
        self._real = torch.tensor(real, dtype=torch.float32)
        widths = [real.shape[1], hidden, hidden, 1]
        self._shapes = [shape for a, b in zip(widths, widths[1:], strict=False) for shape in ((a, b), (1, b))]
        starts = len(generator.state)
        layers = [rng.normal(size=(starts, a * b)) * (a**-0.5 if a > 1 else 0.3) for a, b in self._shapes]
        self._weights = torch.tensor(np.concatenate(layers, 1), dtype=torch.float32)

    def keep(self, starts: Array) -> None:
        """Keeps only these starts."""
        self.generator.state, self._weights = self.generator.state[starts], self._weights[starts.copy()]

    @torch.enable_grad()
    def train(self, schedule: Schedule, progress: Progress) -> tuple[Array, Array]:
        """Trains, and returns each start's averaged state and its quality Q over the same last steps."""
        starts, batch = len(self._weights), schedule.batch
        parts = self._weights.split([a * b for a, b in self._shapes], 1)
        layers = [
            part.view(starts, *shape).detach().requires_grad_() for part, shape in zip(parts, self._shapes, strict=True)
        ]
        generator_adam, discriminator_adam = _Adam(), _Adam()
        labels = torch.cat([torch.zeros(batch), torch.ones(batch)])[:, None]
        averaged = max(1, int(schedule.steps * schedule.averaged_share))
        total, doubt = np.zeros_like(self.generator.state), torch.zeros(starts)
        draws = zip(self._batches(self._inputs, batch), self._batches(len(self._real), batch), strict=False)
        for step, (fake_rows, real_rows) in zip(range(schedule.steps), draws, strict=False):
            if step % 20 == 0:
                progress("GAN", step / schedule.steps)
            fake, leaf = self.generator.generate(fake_rows)
            seen = fake.detach().requires_grad_()
            logits = _discriminate(layers, torch.cat([seen, self._real[real_rows].expand(starts, -1, -1)], 1))
            belief = logits.detach().sigmoid()
            # Scalar losses, as passing grad_outputs makes torch import SymPy, which takes longer than the solve.
            towards_fake, *gradients = torch.autograd.grad((logits * (belief - labels)).sum(), [seen, *layers])
            # The same pass serves the generator: its non-saturating loss only reweights each fake's gradient.
            on_fakes = belief[:, :batch].clamp_min(1e-12)
            (leaf_gradient,) = torch.autograd.grad((fake * (towards_fake * (1 - 1 / on_fakes))).sum(), leaf)

            decay = schedule.final_share ** (step / schedule.steps)
            gradient = torch.cat([part.flatten(1) for part in gradients], 1)
            self._weights.sub_(discriminator_adam(gradient), alpha=schedule.discriminator_rate * decay)
            # An untrained discriminator would only scatter good starts.
            rate = schedule.generator_rate * decay * min(1, (step / 20) ** 2)
            direction = generator_adam(torch.from_numpy(self.generator.pull_back(leaf_gradient)))
            self.generator.move(-rate * direction.numpy())
            if step >= schedule.steps - averaged:
                total += self.generator.state
                doubt += (belief - 0.5).square().mean((1, 2))
        return total / averaged, 1 - 4 * doubt.numpy().astype(float) / averaged

    def _batches(self, count: int, batch: int) -> Iterator[Tensor]:
        """Yields rows in whole passes over the data, so that sampling noise cancels in the average of the iterates."""
        while True:
            rows = np.concatenate([self._rng.permutation(count) for _ in range(1 + 8 * batch // count)])
            yield from torch.from_numpy(rows[: len(rows) // batch * batch]).view(-1, batch)


def _discriminate(layers: list[Tensor], features: Tensor) -> Tensor:
    for weight, bias in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        features = functional.silu(torch.baddbmm(bias, features, weight))
    return torch.baddbmm(layers[-1], features, layers[-2])


class _Adam:
    """An Adam optimiser for one flat tensor. torch.optim takes longer to import than a solve takes to run."""

    def __init__(self) -> None:
        self._steps = 0

    def __call__(self, gradient: Tensor) -> Tensor:
        if not self._steps:
            self._mean, self._square = torch.zeros_like(gradient), torch.zeros_like(gradient)
        self._steps += 1
        self._mean.lerp_(gradient, 0.5 / (1 - 0.5**self._steps))
        self._square.lerp_(gradient.square(), 0.01 / (1 - 0.99**self._steps))
        return self._mean / self._square.sqrt().add_(1e-8)
