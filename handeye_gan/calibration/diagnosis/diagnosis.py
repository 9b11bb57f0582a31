"""From a match to the flaws that it shows, and the fits with and without them."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.block import Role
from handeye_gan.calibration.adjustment.blocks.move import Move
from handeye_gan.calibration.adjustment.blocks.scale import Scale
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.model import Model
from handeye_gan.calibration.adjustment.solver import adjust
from handeye_gan.calibration.diagnosis.comparison import Comparison, Flaw, compare
from handeye_gan.calibration.diagnosis.suspects import suspects
from handeye_gan.calibration.findings import Finding, Refusal
from handeye_gan.calibration.matching import changes
from handeye_gan.calibration.matching.match import Match
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

COMPARED_VIEWS = 400  # real errors are correlated, so more views hardly sharpen the comparison
LEAST_COMPARED = 5  # with fewer, those left to predict a held-out one barely fix X and Y
MAX_SCALE_ERROR, CERTAIN = 0.03, 100.0  # a larger misprint, known to 10 σ, leaves nothing worth publishing

_JUST_MOVED = (
    "The newest camera poses disagree with the earlier ones: the camera or the target has just moved. "
    "Keep the arm moving with the target in view, or add stops, and calibrate again."
)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    published: Fit  # the best for the models that the user runs
    physical: Fit  # with every flaw that was found
    findings: tuple[Finding, ...] = ()
    doubts: tuple[Array, ...] = ()  # steps from the physical X to others that the data allow
    since_s: float | None = None  # camera poses stamped earlier predate a move of the camera


def diagnose(fit: Fit, rng: np.random.Generator) -> Diagnosis:
    if fit.inliers.sum() < LEAST_COMPARED:
        return Diagnosis(fit, fit)
    comparison = compare(_with_suspects(fit, rng))
    knocks = [move for move in comparison.model.every(Move) if move.side == "camera"]
    if knocks:
        return _since(knocks[-1], fit, comparison, rng)
    physical = _refitted(comparison.model, fit)
    published = _refitted(physical.model.only(Role.COMPENSATED), physical, fit)
    blocks = physical.model.blocks[len(physical.model.blocks) - len(comparison.flaws) :]
    flaws = [replace(flaw, block=block) for flaw, block in zip(comparison.flaws, blocks, strict=True)]
    findings = tuple(_finding(flaw, published, physical) for flaw in flaws)
    return Diagnosis(published, physical, findings, comparison.doubts)


def _with_suspects(fit: Fit, rng: np.random.Generator) -> Fit:
    views = fit.views.at_most(COMPARED_VIEWS) if not fit.model.first(Move) else fit.views
    full = adjust(fit.recording, fit.model.plus(*suspects(fit)), views, fit.noise, iterations=12)
    # A small knock stands out only once the smooth misfit is gone.
    return changes.with_moves(full, rng) if full.is_timed else full


def _refitted(model: Model, *known: Fit) -> Fit:
    """On the views of the known fits. One of them serves if it has the same blocks."""
    for fit in known:
        if list(map(type, model.blocks)) == list(map(type, fit.model.blocks)):
            return fit
    return adjust(fit.recording, model, fit.views)


def _since(knock: Move, fit: Fit, comparison: Comparison, rng: np.random.Generator) -> Diagnosis:
    """The diagnosis of the views since the camera last moved."""
    finding = knock.finding(fit.scene)
    if not fit.is_timed:
        raise Refusal(finding.code, finding.message)
    views = fit.views[knock.parts(fit.views) == 0]
    later = Match(changes.with_moves(adjust(fit.recording, comparison.model.only(), views), rng))
    if later.fit.inliers.sum() < MIN_POSES or not later.holds:
        raise Refusal("camera_moved", _JUST_MOVED)
    found = diagnose(later.fit, rng)
    return replace(found, findings=(finding, *found.findings), since_s=found.since_s or knock.stamp_s(views))


def _finding(flaw: Flaw, published: Fit, physical: Fit) -> Finding:
    block = flaw.block
    finding = block.finding(physical.scene)
    assert finding
    is_misprint = isinstance(block, Scale) and abs(block.values[0]) > MAX_SCALE_ERROR and flaw.evidence > CERTAIN
    if is_misprint and not physical.recording.is_paired:
        raise Refusal(finding.code, finding.message)
    message = finding.message
    if flaw.rival and flaw.rival.rival_name not in ("", block.rival_name):
        message += f" The data fit {flaw.rival.rival_name} about as well, so check that too."
    if block.role == Role.NAMED:
        mm = se3.distance_deg_mm(published.X, physical.X)[1]
        message += f" The result takes the cell as given; allowing for what was found would move it by {mm:.1f} mm."
    return Finding(finding.code, message)
