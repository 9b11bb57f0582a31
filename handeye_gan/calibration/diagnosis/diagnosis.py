"""From each camera's match to the flaws that the cell shows, and the solutions with and without them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.solver import solve
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key, Variable
from handeye_gan.calibration.adjustment.variables import Drift, JointOrigins, KinematicSurrogate, TargetScale
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.diagnosis.candidates import exceeds_tolerance
from handeye_gan.calibration.diagnosis.full_model import (
    LEAST_COMPARED,
    full_solution,
    with_inliers,
    without_refuted_moves,
)
from handeye_gan.calibration.diagnosis.nominal import last_knock, nominal_solution
from handeye_gan.calibration.diagnosis.offer import Answer, offered_corrections, published
from handeye_gan.calibration.diagnosis.selection import select
from handeye_gan.calibration.diagnosis.shared_targets import with_shared_targets
from handeye_gan.calibration.diagnosis.wording import findings_of
from handeye_gan.calibration.findings import Finding, concerning
from handeye_gan.calibration.miss.costs import Cost, costs_of
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.calibration.miss.posterior import as_normal_prior, with_usual_priors
from handeye_gan.calibration.roles import Role, role_of
from handeye_gan.geometry.se3 import Array

KEPT_INLIERS = 0.9  # of the match's. A fit that keeps fewer has started from too small a noise


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What was found for one camera."""

    published: Answer  # the best for the models that the user runs
    physical: CameraSolution  # with every flaw that was found
    full: CameraSolution  # with every flaw that was looked for
    corrected: Answer | None = None  # with the flaws that can be exported
    findings: tuple[Finding, ...] = ()
    alternative_steps: tuple[Array, ...] = ()  # from the physical pose to others that the data allow
    miss: ExpectedMiss | None = None  # None with too few stops to check each other
    costs: Mapping[Key, Cost] = field(default_factory=dict)  # of the flaws that the published pose does not allow for

    @property
    def since_s(self) -> float | None:
        """The camera stamp before which the views predate a move of the camera."""
        knock = last_knock(self.physical.fit)
        return knock.stamp_s(self.physical.fit.views) if knock else None


def diagnose(matched: Mapping[str, Fit], targets: Mapping[str, str], rng: np.random.Generator) -> dict[str, Diagnosis]:
    """Returns each camera's. Those that see one target have the same name in `targets`. A Refusal names its camera."""
    if all(fit.stop_count < LEAST_COMPARED for fit in matched.values()):
        solutions = {camera: CameraSolution.alone(fit) for camera, fit in matched.items()}
        return {camera: Diagnosis(published(each, each, None), each, each) for camera, each in solutions.items()}
    full = full_solution(matched, targets, rng)
    selection = select(full)
    full = without_refuted_moves(full, selection.state.keys)
    ambiguous = {flaw.key for flaw in selection.flaws if flaw.alternative}  # these get no wider prior than the others
    usual = with_usual_priors(full, set(selection.state.keys) - ambiguous)
    states = {camera: _found_state(full.of(camera), selection.state, usual) for camera in matched}
    states, disagreements = with_shared_targets(states, targets, selection)
    physical = with_inliers(_physical(states, matched, full))

    as_is, misses = {}, {}
    for camera, fit in matched.items():
        with concerning(camera):
            nominal = nominal_solution(physical.of(camera), fit)
        if fit.stop_count >= LEAST_COMPARED:
            misses[camera] = ExpectedMiss.of(full.of(camera), usual, physical.of(camera))
        as_is[camera] = published(nominal, physical.of(camera), misses.get(camera))
    corrections = offered_corrections(physical, as_is, misses, ambiguous)

    found = {}
    for camera in matched:
        own, miss, corrected = physical.of(camera), misses.get(camera), corrections.get(camera)
        state = own.fit.state
        flaws = [flaw for flaw in selection.flaws if flaw.key in state.keys and _is_worth_telling(state[flaw.key])]
        kept = [flaw.key for flaw in flaws if role_of(state[flaw.key]) != Role.COMPENSATED]
        costs = costs_of(kept, own, miss, as_is[camera].is_as_fitted) if miss and kept else {}
        with concerning(camera):
            findings = findings_of(flaws, own, costs, corrected, full.fits[camera])
        findings += [disagreements[camera]] if camera in disagreements else []
        steps = tuple(selection.alternative_steps[camera])
        found[camera] = Diagnosis(as_is[camera], own, full.of(camera), corrected, tuple(findings), steps, miss, costs)
    return found


def _is_worth_telling(flaw: Variable) -> bool:
    """Returns False for one that is only reported, and has come back within its tolerance without the nuisances."""
    return role_of(flaw) != Role.REPORTED or exceeds_tolerance(flaw)


def _found_state(full: CameraSolution, found: State, usual: Solution) -> State:
    """Returns one camera's variables among those that were selected."""
    fit = full.fit
    state = found.subset(fit.state.keys)
    if fit.recording.excitation.is_given and state.find(Drift):  # odometry, whose scale is not the print's
        state = state.without(TargetScale, KinematicSurrogate)
    joints = state.find(JointOrigins)
    if joints is None:
        return state
    # Joint angles carry no length, so beside the joints the print's size is always free, within its tolerance.
    # Their prior was estimated beside a free size, and must stay, or it would widen until the links held that error.
    scales = [
        as_normal_prior(scale, full.camera, usual, full.cell)
        for scale in fit.state.every(TargetScale)
        if scale.key not in found.keys
    ]
    return state.replacing(replace(joints, hyperprior=None)).plus(*scales)


def _physical(states: Mapping[str, State], matched: Mapping[str, Fit], full: Solution) -> Solution:
    """Solves the selected states on all views, and not only on those that were compared."""
    if all(states[camera].keys == fit.state.keys for camera, fit in matched.items()):  # one camera, and no flaw
        known = Solution(matched)
        if known.has_converged:
            return known
    starts = {}
    for camera, compared in full.fits.items():
        views = compared.views if len(compared.views) == len(matched[camera].views) else matched[camera].views
        # Starting from another camera's target pose, the residuals are at first far larger than the noise.
        has_own_start = set(states[camera].keys) <= set(compared.state.keys)
        noise = compared.noise if has_own_start else None
        starts[camera] = Fit(compared.recording, views, states[camera], noise)
    physical = solve(starts)
    lost = [
        name for name, fit in physical.fits.items() if fit.inlier_share <= KEPT_INLIERS * matched[name].inlier_share
    ]
    return solve(starts | {camera: starts[camera].with_noise_reset() for camera in lost}) if lost else physical
