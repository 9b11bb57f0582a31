"""Hong and Ha's section VII: any parameters from two unpaired sets, on the hand-eye GAN's trainer."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import numbers
from handeye_gan.solvers.adversarial import Schedule, Trainer, unit_directions, whitening
from handeye_gan.solvers.interface import silent

SEARCH = Schedule(steps=1000, batch=256, generator_rate=0.05, discriminator_rate=0.06)

_NOT_FINITE = "g_a gave values that are not finite from every start"


def estimate_parameters(
    g_a: Callable[[Tensor, Tensor], Tensor], a: ArrayLike, b: ArrayLike, starts: ArrayLike, *, seed: int = 0
) -> tuple[Array, float]:
    """Returns the x for which g_a(a, x) is distributed like b, and its quality Q between 0 and 1.

    `g_a` maps a batch of `a` and one parameter vector, both float32, to a batch shaped like `b`, in differentiable
    torch operations. Apply any g_b to `b` beforehand. `starts` holds one guess of x in each row; some guess must put
    g_a within a few standard deviations of b. Where several x give the same distribution, any of them may come back.
    Unusable arguments raise ValueError.
    """
    inputs, real, guesses = _rows("a", a, 8), _rows("b", b, 8), np.atleast_2d(_rows("starts", starts, 1))
    if guesses.ndim > 2:
        raise InputError(f"starts has shape {guesses.shape}; expected one guess of x in each row")
    rng, real = np.random.default_rng(seed), real.reshape(len(real), -1)
    if not np.ptp(real, axis=0).all():
        raise InputError("a value of b is the same in every row, so it has no distribution to match; leave it out")
    mean, whiten = whitening(real, 1e-3)
    generator = _Function(g_a, inputs, guesses, mean, whiten)
    averaged, quality = Trainer(generator, len(inputs), (real - mean) @ whiten, 32, rng).train(SEARCH, silent)
    if np.isnan(quality).all():
        raise InputError(_NOT_FINITE)
    best = np.nanargmax(quality)
    return averaged[best], float(quality[best])


def _rows(name: str, given: ArrayLike, least: int) -> Array:
    values = numbers(given, name)
    if values.ndim == 0 or len(values) < least or not values.size or not np.isfinite(values).all():
        raise InputError(f"{name} must hold at least {least} row(s) of finite numbers; its shape is {values.shape}")
    return values


class _Function:
    """A generator g_a(a, x) with whitened output."""

    def __init__(self, g_a: Callable[[Tensor, Tensor], Tensor], a: Array, x: Array, mean: Array, whiten: Array) -> None:
        self.state, self._g_a = x, g_a
        self._a, self._mean, self._whiten = (torch.tensor(v, dtype=torch.float32) for v in (a, mean, whiten))
        some = self._a[:: 1 + len(a) // 64]
        jacobians = [
            torch.autograd.functional.jacobian(lambda v: self._features(some, v), start) for start in self._leaf()
        ]
        slopes = torch.stack(jacobians).numpy().reshape(-1, x.shape[1]).astype(float)
        slopes = slopes[np.isfinite(slopes).all(1)]
        if not len(slopes):
            raise InputError(_NOT_FINITE)
        if len(idle := np.flatnonzero(~slopes.any(0))):
            raise InputError(
                f"g_a does not depend on x[{idle[0]}] at any start; use other starts, and only torch operations on x"
            )
        self._directions = unit_directions(slopes.T)

    def _leaf(self) -> Tensor:
        return torch.tensor(self.state, dtype=torch.float32, requires_grad=True)

    def _features(self, a: Tensor, x: Tensor) -> Tensor:
        fake = self._g_a(a, x)
        if not isinstance(fake, Tensor):
            raise InputError(f"g_a gave {type(fake).__name__}; expected a torch tensor")
        if fake.numel() != len(a) * len(self._mean):
            raise InputError(
                f"g_a gave shape {tuple(fake.shape)} for {len(a)} inputs; b has {len(self._mean)} values a row"
            )
        return (fake.reshape(len(a), -1).float() - self._mean) @ self._whiten

    def generate(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        leaf, a = self._leaf(), self._a[rows]
        return torch.stack([self._features(a, x) for x in leaf]), leaf

    def pull_back(self, leaf_gradient: Tensor) -> Array:
        return leaf_gradient.numpy() @ self._directions.T

    def move(self, step: Array) -> None:
        self.state = self.state + step @ self._directions
