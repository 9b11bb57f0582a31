"""A discriminator under which only a part of each set has to match.

It is the critic of partial optimal transport, as in Wang et al. (arXiv 2409.10499), but for the squared distance and
smoothed by noise. That makes it a radial basis network with a unit at each real sample:

    odds(fake) = Σ weight · exp(THRESHOLD − |fake − real|² / 2·noise²),    0 < weight ≤ 1
    value      = mean log(1 + odds) − capacity · Σ log weight

The generator raises the value, and the discriminator lowers it. A real sample with no fake near it draws none, as its
weight is bounded. A fake with no real sample near it has no gradient, as the value is flat there.
"""

from typing import NamedTuple

import torch
from torch import Tensor

THRESHOLD = 2.0  # the odds are even at twice the noise from a lone unit
LEAST_EXPONENT = -40.0  # less leads to denormal floats, which are slow
LEAST_LOAD = 1e-6  # keeps a logarithm finite


class Response(NamedTuple):
    """A discriminator's output, with its gradients written out so that the activations can be changed in place."""

    value: Tensor  # (starts,)
    probability: Tensor  # (starts, fakes): that each is real
    fake_gradient: Tensor  # (starts, fakes, features): of the value
    load: Tensor  # (starts, 1, units): the fakes that each takes, over its capacity. At 1, its weight has no gradient


class PartialDiscriminator:
    """A batch of discriminators, one for each start, that are all evaluated at once."""

    def __init__(self, real: Tensor, starts: int, fakes: int) -> None:
        self.log_weights = torch.zeros(starts, 1, len(real))
        self._real_and_one = torch.cat([real, torch.ones(len(real), 1)], 1)
        self._units = torch.cat([self._real_and_one, _half_square(real)], 1).T
        self._capacity = 1 / min(len(real), fakes)  # so that the smaller set can be matched whole

    def respond(self, fake: Tensor, noise: float) -> Response:
        """Returns the response to (starts, fakes, features), with the real samples blurred by a σ of `noise`."""
        # The squared distances, expanded into one product.
        padded = torch.cat([fake, -_half_square(fake), -torch.ones_like(fake[..., :1])], 2)
        exponents = (padded @ (self._units / noise**2)).add_(self.log_weights + THRESHOLD)
        activations = exponents.clamp_(min=LEAST_EXPONENT).exp_()
        weighted_reals, odds = (activations @ self._real_and_one).split([fake.shape[2], 1], 2)
        slope = 1 / (fake.shape[1] * (1 + odds))  # of the value in each fake's odds
        return Response(
            value=odds.log1p().mean((1, 2)) - self._capacity * self.log_weights.sum((1, 2)),
            probability=(odds / (1 + odds))[..., 0],
            fake_gradient=(weighted_reals - odds * fake) * (slope / noise**2),
            load=slope.mT @ activations / self._capacity,
        )

    def descend(self, response: Response, rate: float) -> None:
        """Weakens the units that fakes crowd on. The step is the load's logarithm, so one rate suits any crowd."""
        self.log_weights.sub_(response.load.clamp(min=LEAST_LOAD).log(), alpha=rate).clamp_(max=0)


def _half_square(points: Tensor) -> Tensor:
    return points.square().sum(-1, keepdim=True) / 2
