"""A set of blocks, each of which owns its columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.block import AnyBlock, Block, Role
from handeye_gan.calibration.adjustment.scene import Beliefs
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array


@dataclass(frozen=True, eq=False)
class Model:
    blocks: tuple[Block, ...]

    @cached_property
    def columns(self) -> dict[Block, slice]:
        ends = np.cumsum([len(block.values) for block in self.blocks]).tolist()
        return {block: slice(end - len(block.values), end) for block, end in zip(self.blocks, ends, strict=True)}

    @cached_property
    def values(self) -> Array:
        return np.concatenate([block.values for block in self.blocks])

    @cached_property
    def prior(self) -> Array:
        """(size + 1, size + 1): the prior's normal matrix, bordered by its gradient."""
        size = len(self.values)
        gram = np.zeros((size + 1, size + 1))
        for block, columns in self.columns.items():
            rows, index = block.prior_rows(), np.r_[columns, size]
            gram[np.ix_(index, index)] += rows.T @ rows
        return gram

    def every(self, kind: type[AnyBlock]) -> list[AnyBlock]:
        return [block for block in self.blocks if isinstance(block, kind)]

    def first(self, kind: type[AnyBlock]) -> AnyBlock | None:
        return next(iter(self.every(kind)), None)

    def plus(self, *blocks: Block) -> "Model":
        return Model((*self.blocks, *blocks))

    def only(self, *roles: Role) -> "Model":
        return Model(tuple(block for block in self.blocks if block.role in (Role.ALWAYS, *roles)))

    def beliefs(self, views: Views) -> Beliefs:
        beliefs = Beliefs()
        for block in self.blocks:
            beliefs = block.believed(beliefs, views)
        return beliefs

    def moved(self, step: Array) -> "Model":
        return Model(tuple(block.moved(step[columns]) for block, columns in self.columns.items()))

    def learned(self, variances: Array) -> "Model":
        return Model(tuple(block.learned(variances[columns]) for block, columns in self.columns.items()))
