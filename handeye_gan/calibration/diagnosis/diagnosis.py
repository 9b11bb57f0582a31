"""From a match to the flaws that it shows, and the fits with and without them."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.block import Role
from handeye_gan.calibration.adjustment.blocks.move import Move
from handeye_gan.calibration.adjustment.blocks.scale import Scale
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.held_out import working_error_m
from handeye_gan.calibration.adjustment.model import Model
from handeye_gan.calibration.adjustment.solver import adjust
from handeye_gan.calibration.diagnosis.comparison import Flaw, compare
from handeye_gan.calibration.diagnosis.suspects import suspects
from handeye_gan.calibration.findings import Finding, Refusal, visible
from handeye_gan.calibration.matching import changes
from handeye_gan.calibration.matching.match import Match
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

COMPARED_VIEWS = 400  # real errors are correlated, so more views hardly sharpen the comparison
LEAST_COMPARED = 5  # with fewer, those left to predict a held-out one barely fix X and Y
MAX_SCALE_ERROR, CERTAIN = 0.03, 100.0  # a larger misprint, known to 10 σ, leaves nothing worth publishing
NO_WORSE = 1.05  # a correction that leaves more of the working error than this is left out

_JUST_MOVED = (
    "The newest camera poses disagree with the earlier ones: the camera or the target has just moved. "
    "Keep the arm moving with the target in view, or add stops, and calibrate again."
)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    published: Fit  # the best for the models that the user runs
    physical: Fit  # with every flaw that was found
    suspected: Fit  # with every flaw that was looked for
    corrected: Fit | None = None  # with those that can be exported
    working_error_m: float | None = None
    corrected_error_m: float | None = None
    findings: tuple[Finding, ...] = ()
    doubts: tuple[Array, ...] = ()  # steps from the physical X to others that the data allow
    since_s: float | None = None  # camera poses stamped earlier predate a move of the camera


def diagnose(fit: Fit, rng: np.random.Generator) -> Diagnosis:
    if fit.inliers.sum() < LEAST_COMPARED:
        return Diagnosis(fit, fit, fit)
    comparison = compare(_with_suspects(fit, rng))
    physical = _refitted(comparison.model, fit)
    knocks = [move for move in physical.model.every(Move) if move.side == "camera"]
    if knocks:
        published, since_s = _since(knocks[-1], physical), knocks[-1].stamp_s(fit.views)
    else:
        published, since_s = _refitted(physical.model.only(Role.COMPENSATED), physical, fit), None
    found = Diagnosis(
        published,
        physical,
        comparison.fit,
        working_error_m=working_error_m(published),
        doubts=comparison.doubts,
        since_s=since_s,
    )

    if any(block.role == Role.EXPORTED for block in physical.model.blocks):
        corrected = _refitted(physical.model.only(Role.COMPENSATED, Role.EXPORTED), physical)
        error_m = working_error_m(corrected)
        if found.working_error_m and error_m < NO_WORSE * found.working_error_m:
            found = replace(found, corrected=corrected, corrected_error_m=error_m)
    blocks = [block for block in physical.model.blocks if block.role != Role.ALWAYS]
    flaws = [replace(flaw, block=block) for flaw, block in zip(comparison.flaws, blocks, strict=True)]
    return replace(found, findings=tuple(_finding(flaw, found) for flaw in flaws))


def _with_suspects(fit: Fit, rng: np.random.Generator) -> Fit:
    views = fit.views if fit.model.first(Move) else fit.views.at_most(COMPARED_VIEWS)
    full = adjust(fit.recording, fit.model.plus(*suspects(fit)), views, fit.noise, iterations=12)
    # A small knock stands out only once the smooth misfit is gone.
    return changes.with_moves(full, rng) if full.is_timed else full


def _refitted(model: Model, *known: Fit) -> Fit:
    """On the views of the known fits. One of them serves if it has the same blocks."""
    for fit in known:
        if list(map(type, model.blocks)) == list(map(type, fit.model.blocks)):
            return fit
    return adjust(fit.recording, model, fit.views)


def _since(knock: Move, physical: Fit) -> Fit:
    """The published fit, on the views since the camera last moved. The older ones still tell of the other flaws."""
    if not physical.is_timed:
        finding = knock.finding(physical.scene)
        raise Refusal(finding.code, finding.message)
    views = physical.views[knock.parts(physical.views) == 0]
    blocks = physical.model.only(Role.COMPENSATED).blocks
    model = Model(tuple(block for block in blocks if not isinstance(block, Move) or block.parts(views).any()))
    later = adjust(physical.recording, model, views)
    if later.inliers.sum() < MIN_POSES or not Match(later).holds:
        raise Refusal("camera_moved", _JUST_MOVED)
    return later


def _finding(flaw: Flaw, found: Diagnosis) -> Finding:
    block, physical = flaw.block, found.physical
    finding = block.finding(physical.scene)
    assert finding
    is_misprint = isinstance(block, Scale) and abs(block.values[0]) > MAX_SCALE_ERROR and flaw.evidence > CERTAIN
    if is_misprint and not physical.recording.is_paired:
        raise Refusal(finding.code, finding.message)
    message = finding.message
    if flaw.rival and flaw.rival.rival_name not in ("", block.rival_name):
        message += f" The data fit {flaw.rival.rival_name} about as well, so check that too."
    if block.role == Role.EXPORTED and found.working_error_m and found.corrected_error_m:
        before, after = (visible(1e3 * error_m, 2) for error_m in (found.working_error_m, found.corrected_error_m))
        message += f" The working error is {before} mm as things are, and {after} mm once corrected: {block.remedy}"
    elif block.role != Role.COMPENSATED:
        mm = se3.distance_deg_mm(found.published.X, physical.X)[1]
        message += f" The result takes the cell as given; allowing for what was found would move it by {mm:.1f} mm."
    return Finding(finding.code, message)
