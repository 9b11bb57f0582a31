"""The GAN on poses: X and Y of H·X·C = Y together, from two sets that need overlap only in part.

No row of H belongs to a row of C. Early stages read only the first rows, so those must spread over the set.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers import pose_starts
from handeye_gan.solvers.interface import Estimate, Progress
from handeye_gan.solvers.partial_discriminator import PartialDiscriminator, Response
from handeye_gan.solvers.pose_generator import PoseGenerator

DISCRIMINATOR_RATE = 0.5  # 1 would bring each unit to its capacity at once, which the moving fakes then undo
SAME_START = 0.5  # of the noise. Starts whose fakes lie closer than this end in the same place
COMPARED_FAKES = 8  # show whether two starts are the same
ROBOT_SAMPLE, CAMERA_SAMPLE = 350, 128  # first rows, for the starts' moments. Later ones may hold more outliers


class Stage(NamedTuple):
    starts: int  # the best so many take part
    fakes: int
    reals: int
    steps: int
    noise: tuple[float, float]  # annealed from the one to the other, as shares of the rms spread of H


class Round(NamedTuple):
    whole_set_starts: int
    regions: int  # with four starts each
    stages: tuple[Stage, ...]


# Much noise lets a start travel far, and only little tells the right one from the wrong ones.
QUICK = Round(
    whole_set_starts=32,
    regions=0,
    stages=(
        Stage(starts=32, fakes=48, reals=64, steps=9, noise=(0.6, 0.25)),
        Stage(starts=8, fakes=64, reals=128, steps=7, noise=(0.25, 0.15)),
        Stage(starts=3, fakes=128, reals=350, steps=9, noise=(0.15, 0.06)),
    ),
)
# For what that misses: a small overlap, which much noise would hide, or a path that fills the space.
WIDE = Round(
    whole_set_starts=48,
    regions=36,
    stages=(
        Stage(starts=192, fakes=32, reals=160, steps=8, noise=(0.25, 0.11)),
        Stage(starts=32, fakes=64, reals=350, steps=7, noise=(0.11, 0.08)),
        Stage(starts=5, fakes=128, reals=1500, steps=7, noise=(0.08, 0.05)),
    ),
)
ROUNDS = QUICK, WIDE, WIDE, WIDE  # each draws its own starts
CONTEST = (
    Stage(starts=sum(each.stages[-1].starts for each in ROUNDS), fakes=128, reals=1500, steps=1, noise=(0.06, 0.06)),
    Stage(starts=3, fakes=384, reals=3000, steps=13, noise=(0.06, 0.04)),
)


def solve(H: Array, C: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    """Returns the result of the GAN alone: every round, and then a contest among their best."""
    generator, finalists = PoseGenerator(H, C), []
    for plan in ROUNDS:
        finalists += train(generator, untrained_starts(H, C, plan, rng), plan.stages, progress)
    return train(generator, finalists, CONTEST, progress)


def one_round(H: Array, C: Array, plan: Round, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    """Returns one round's best estimates, for a caller that verifies them."""
    return train(PoseGenerator(H, C), untrained_starts(H, C, plan, rng), plan.stages, progress)


def untrained_starts(H: Array, C: Array, plan: Round, rng: np.random.Generator) -> list[Estimate]:
    return pose_starts.draw(H[:ROBOT_SAMPLE], C[:CAMERA_SAMPLE], plan.whole_set_starts, plan.regions, rng)


def train(
    generator: PoseGenerator, starts: Sequence[Estimate], stages: Sequence[Stage], progress: Progress
) -> list[Estimate]:
    """Returns the last stage's distinct results, the best first. Q is their fakes' mean probability of being real."""
    generator.restart(starts)
    ranking = list(range(len(starts)))
    for number, stage in enumerate(stages):
        progress("GAN", number / len(stages))
        generator.keep(ranking[: stage.starts])
        response = _trained(generator, stage)
        best_first = np.argsort(-response.value.numpy())
        is_repeated = _is_repeated(generator.generate(COMPARED_FAKES)[best_first], SAME_START * stage.noise[1])
        ranking, quality = best_first[~is_repeated].tolist(), response.probability.mean(1).tolist()
    return [generator.estimate(k, quality[k]) for k in ranking]


def _trained(generator: PoseGenerator, stage: Stage) -> Response:
    """Steps the two players in turn, and returns the discriminator's response to the final fakes."""
    fake = generator.generate(stage.fakes)
    discriminator = PartialDiscriminator(generator.real[: stage.reals], *fake.shape[:2])
    *annealed, last = np.geomspace(*stage.noise, stage.steps + 1)
    for noise in annealed:
        response = discriminator.respond(fake, noise)
        discriminator.descend(response, DISCRIMINATOR_RATE)
        generator.ascend(response.fake_gradient, response.probability, noise)
        fake = generator.generate(stage.fakes)
    return discriminator.respond(fake, last)


def _is_repeated(fakes: Tensor, distance: float) -> Array:
    """Returns for each start whether an earlier one's fakes lie within this rms distance."""
    rows = fakes.flatten(1).double() / np.sqrt(fakes.shape[1])
    return (torch.cdist(rows, rows) < distance).tril(-1).any(1).numpy()
