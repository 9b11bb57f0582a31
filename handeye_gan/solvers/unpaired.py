"""Hong and Ha's section VII: any parameters from two unpaired sets, on the hand-eye GAN's trainer."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.adversarial import Schedule, Trainer, whitening
from handeye_gan.solvers.interface import silent

SEARCH = Schedule(steps=600, batch=128, generator_rate=0.05, final_share=0.05)


def estimate_parameters(
    g_a: Callable[[Tensor, Tensor], Tensor], a: ArrayLike, b: ArrayLike, starts: ArrayLike, *, seed: int = 0
) -> tuple[Array, float]:
    """The x for which g_a(a, x) is distributed like b, and its quality Q between 0 and 1.

    `g_a` maps a batch of `a` and one parameter vector to a batch shaped like `b`, in differentiable torch operations.
    Apply any g_b to `b` beforehand. `starts` holds one guess of x in each row. Where several x give the same
    distribution, any of them may come back.
    """
    inputs, real, guesses = np.asarray(a, float), np.asarray(b, float), np.atleast_2d(np.array(starts, float))
    for name, values, least in (("a", inputs, 8), ("b", real, 8), ("starts", guesses, 1)):
        if values.ndim == 0 or len(values) < least or not values.size or not np.isfinite(values).all():
            raise InputError(f"{name} must hold at least {least} rows of finite numbers; its shape is {values.shape}")
    rng, real = np.random.default_rng(seed), real.reshape(len(real), -1)
    mean, whiten = whitening(real, 1e-3)
    generator = _Function(g_a, inputs, guesses, mean, whiten)
    averaged, quality = Trainer(generator, len(inputs), (real - mean) @ whiten, 32, rng).train(SEARCH, silent)
    if np.isnan(quality).all():
        raise InputError("g_a gave values that are not finite from every start")
    best = np.nanargmax(quality)
    return averaged[best], float(quality[best])


class _Function:
    def __init__(self, g_a: Callable[[Tensor, Tensor], Tensor], a: Array, x: Array, mean: Array, whiten: Array) -> None:
        self.state, self._g_a = x, g_a
        self._a, self._mean, self._whiten = (torch.tensor(v, dtype=torch.float32) for v in (a, mean, whiten))
        # As in the hand-eye GAN, a unit step moves the whitened fakes by about one.
        some = self._a[:: 1 + len(a) // 64]
        jacobians = [
            torch.autograd.functional.jacobian(lambda v: self._features(some, v), start) for start in self._leaf()
        ]
        slopes = np.nan_to_num(torch.stack(jacobians).numpy()).reshape(-1, x.shape[1]).astype(float)
        values, axes = np.linalg.eigh(slopes.T @ slopes / len(slopes))
        self._directions = (axes / np.sqrt(np.maximum(values, 1e-10 * values[-1] + 1e-30))).T

    def _leaf(self) -> Tensor:
        return torch.tensor(self.state, dtype=torch.float32, requires_grad=True)

    def _features(self, a: Tensor, x: Tensor) -> Tensor:
        fake = self._g_a(a, x)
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
