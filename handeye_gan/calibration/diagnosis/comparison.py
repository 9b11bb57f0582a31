"""The one test behind every finding: which blocks make held-out stretches of the path predictable."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from handeye_gan.calibration.adjustment.block import Block, Role
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.held_out import HeldOut, Trial
from handeye_gan.calibration.adjustment.model import Model
from handeye_gan.calibration.recording.thinning import METRIC
from handeye_gan.geometry.se3 import Array

# Held-out χ² has already paid for a block's parameters. Chance gains this much once in several thousand times.
SIGNIFICANT = 16.0
FEW_VIEWS = 8  # the noise that χ² is measured in is itself uncertain, by this many views' worth
BESIDE_A_STAND_IN = 3  # times the evidence, where the rest of a roughly modelled flaw could supply some
TIE = 6.0  # a rival that comes this near cannot be ruled out

Blocks = frozenset[Block]


@dataclass(frozen=True, eq=False)
class Flaw:
    block: Block
    evidence: float  # the held-out χ² that it gains
    rival: Block | None  # explains the data about as well


@dataclass(frozen=True, eq=False)
class Comparison:
    fit: Fit  # with every suspect
    flaws: tuple[Flaw, ...]  # significant, and large enough to matter
    model: Model  # with only these
    doubts: tuple[Array, ...]  # steps from its X to those of the models that the data allow as well


def compare(fit: Fit) -> Comparison:
    held_out, model = HeldOut(fit), fit.model
    always, optional = frozenset(model.only().blocks), [block for block in model.blocks if block.role != Role.ALWAYS]
    camera = model.columns[model.blocks[0]]

    @cache
    def trial(blocks: Blocks) -> Trial:
        return held_out.trial(always | blocks)

    unit = held_out.excess(trial(frozenset(optional))) * (1 + (FEW_VIEWS / len(fit.weights)) ** 2)

    def score(blocks: Blocks) -> float:
        caution = BESIDE_A_STAND_IN if any(block.is_stand_in for block in blocks) else 1
        needed = sum(block.suspicion * (1 if block.is_stand_in else caution) for block in blocks)
        return trial(blocks).loss / unit + SIGNIFICANT * needed

    def effect_m(block: Block, blocks: Blocks) -> float:
        step = trial(blocks).step - trial(blocks - {block}).step
        on_camera = np.linalg.norm((step[camera] * METRIC).reshape(2, 3), axis=1).max()
        return max(float(on_camera), float(np.sqrt(np.mean(held_out.in_metres(fit.equations @ step) ** 2))))

    significant: Blocks = frozenset()
    while (better := min(_neighbours(significant, optional), key=score)) != significant:
        significant = better
    chosen = frozenset(block for block in significant if effect_m(block, significant) > block.least_effect_m)

    flaws, allowed = [], [significant]
    for block in (block for block in optional if block in chosen):
        without = significant - {block}
        rival = min((b for b in optional if b not in significant), key=lambda b: score(without | {b}), default=None)
        if rival and score(without | {rival}) < score(significant) + TIE:
            allowed.append(without | {rival})
        else:
            rival = None
        flaws.append(Flaw(block, (trial(without).loss - trial(significant).loss) / unit, rival))
    moved = model.moved(trial(chosen).step[:-1])
    kept = tuple(new for old, new in zip(model.blocks, moved.blocks, strict=True) if old in always | chosen)
    doubts = tuple((trial(blocks).step - trial(chosen).step)[camera] for blocks in allowed)
    return Comparison(fit, tuple(flaws), Model(kept), doubts)


def _neighbours(blocks: Blocks, optional: list[Block]) -> list[Blocks]:
    """Itself first, then each set with one block more, less or exchanged."""
    inside, outside = [b for b in optional if b in blocks], [b for b in optional if b not in blocks]
    return [blocks, *(blocks ^ {b} for b in optional), *(blocks ^ {a, b} for a in inside for b in outside)]
