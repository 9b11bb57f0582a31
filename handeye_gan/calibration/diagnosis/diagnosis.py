"""From a match to the flaws that it shows, and the fits with and without them."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.block import Role
from handeye_gan.calibration.adjustment.blocks.joints import FixedJoints, Joints
from handeye_gan.calibration.adjustment.blocks.lens import KeptLens
from handeye_gan.calibration.adjustment.blocks.move import Move
from handeye_gan.calibration.adjustment.blocks.scale import Scale
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.held_out import working_error_m
from handeye_gan.calibration.adjustment.model import Model
from handeye_gan.calibration.adjustment.solver import adjust
from handeye_gan.calibration.diagnosis import changes
from handeye_gan.calibration.diagnosis.comparison import Comparison, Flaw, compare
from handeye_gan.calibration.diagnosis.suspects import suspects
from handeye_gan.calibration.findings import Finding, Refusal, visible
from handeye_gan.calibration.recording.recording import MIN_POSES, Views
from handeye_gan.calibration.registration.match import Match
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

COMPARED_VIEWS = 400  # real errors are correlated, so more views hardly sharpen the comparison
LEAST_COMPARED = 5  # with fewer, those left to predict a held-out one barely fix X and Y
KEPT_SHARE = 0.9  # of the inliers. With fewer, the suspects that were dropped had left too small a noise to start from
MAX_SCALE_ERROR, CERTAIN = 0.03, 100.0  # a larger misprint, known to 10 σ, leaves nothing worth publishing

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
    physical = _physical(comparison, fit)
    model, views = _as_published(physical)
    knocks = [move for move in model.every(Move) if move.side == "camera"]
    if knocks:
        published, since_s = _since(knocks[-1], model, views, physical), knocks[-1].stamp_s(views)
    else:
        known = (physical, fit) if views is physical.views else ()
        published, since_s = _known(model, *known) or adjust(fit.recording, model, views), None
    found = Diagnosis(
        published,
        physical,
        comparison.fit,
        working_error_m=working_error_m(published),
        doubts=comparison.doubts,
        since_s=since_s,
    )

    if any(block.role == Role.EXPORTED for block in physical.model.blocks):
        corrected, error_m = _corrected(physical)
        if found.working_error_m and error_m < found.working_error_m:
            found = replace(found, corrected=corrected, corrected_error_m=error_m)
    blocks = [block for block in physical.model.blocks if block.role != Role.ALWAYS]
    flaws = [replace(flaw, block=block) for flaw, block in zip(comparison.flaws, blocks, strict=True)]
    return replace(found, findings=tuple(_finding(flaw, found) for flaw in flaws))


def _with_suspects(fit: Fit, rng: np.random.Generator) -> Fit:
    views = fit.views if fit.model.first(Move) else fit.views.at_most(COMPARED_VIEWS)
    full = adjust(fit.recording, fit.model.plus(*suspects(fit)), views, fit.noise, iterations=12)
    # A small knock stands out only once the smooth misfit is gone.
    return changes.with_moves(full, rng) if full.is_timed else full


def _known(model: Model, *fits: Fit) -> Fit | None:
    """One that has the same blocks."""
    return next((fit for fit in fits if list(map(type, model.blocks)) == list(map(type, fit.model.blocks))), None)


def _physical(comparison: Comparison, fit: Fit) -> Fit:
    if known := _known(comparison.model, fit):
        return known
    views = comparison.fit.views if len(comparison.fit.views) == len(fit.views) else fit.views
    physical = adjust(fit.recording, comparison.model, views, comparison.fit.noise)
    return physical if physical.share > KEPT_SHARE * fit.share else adjust(fit.recording, comparison.model, views)


def _as_published(physical: Fit) -> tuple[Model, Views]:
    """What moves the pixels is taken out of the views as found, or it would bend to make up for other flaws."""
    model, views = physical.model.only(Role.COMPENSATED), physical.views
    movers = [block for block in model.blocks if block.by_pixels(physical.scene) is not None]
    if not movers or any(block.role == Role.ALWAYS for block in movers) or _known(model, physical):
        return model, views
    C = Fit.of(physical.recording, model, views).scene.C
    return Model(tuple(block for block in model.blocks if block not in movers)), replace(views, C=C)


def _corrected(physical: Fit) -> tuple[Fit, float]:
    """The fit with what the user can install, and its working error."""
    joints = physical.model.first(Joints)
    if joints and physical.model.first(KeptLens):
        # Free joints would bend to make up for the wrong lens, and a tool would miss by more than as published.
        model, views = _as_published(physical)
        corrected = adjust(physical.recording, model.plus(FixedJoints.of(joints)), views)
        # Only the physical fit holds views out from the joints.
        return corrected, max(working_error_m(corrected), working_error_m(physical))
    model = physical.model.only(Role.COMPENSATED, Role.EXPORTED)
    corrected = _known(model, physical) or adjust(physical.recording, model, physical.views)
    return corrected, working_error_m(corrected)


def _since(knock: Move, model: Model, views: Views, physical: Fit) -> Fit:
    """The published fit, on the views since the camera last moved. The older ones still tell of the other flaws."""
    if not physical.is_timed:
        finding = knock.finding(physical.scene)
        raise Refusal(finding.code, finding.message)
    views = views[knock.parts(views) == 0]
    model = Model(tuple(block for block in model.blocks if not isinstance(block, Move) or block.parts(views).any()))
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
