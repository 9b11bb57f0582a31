"""From each camera's match to the flaws that the cell shows, and the solutions with and without them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.group import ObservationGroup
from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.solver import solve
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key, Role, Variable
from handeye_gan.calibration.adjustment.variables.drift import Drift
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.surrogate import KinematicSurrogate
from handeye_gan.calibration.adjustment.variables.target_scale import TargetScale
from handeye_gan.calibration.diagnosis import installed
from handeye_gan.calibration.diagnosis.comparison import compare
from handeye_gan.calibration.diagnosis.installed import Answer
from handeye_gan.calibration.diagnosis.nominal import last_knock, nominal_solution
from handeye_gan.calibration.diagnosis.shared_targets import with_shared_targets
from handeye_gan.calibration.diagnosis.soundness import is_usable
from handeye_gan.calibration.diagnosis.suspects import (
    LEAST_COMPARED,
    with_inliers,
    with_suspects,
    without_refuted_moves,
)
from handeye_gan.calibration.diagnosis.wording import findings_of
from handeye_gan.calibration.findings import Finding, concerning
from handeye_gan.calibration.miss.costs import Cost, costs_of
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.calibration.miss.posterior import as_normal_prior, with_usual_priors
from handeye_gan.geometry.se3 import Array

KEPT_SHARE = 0.9  # of the inliers. With fewer, the suspects that were dropped had left too small a noise to start from


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """One camera's."""

    published: Answer  # the best for the models that the user runs
    physical: CameraSolution  # with every flaw that was found
    suspected: CameraSolution  # with every flaw that was looked for
    corrected: Answer | None = None  # with the flaws that can be exported
    findings: tuple[Finding, ...] = ()
    doubts: tuple[Array, ...] = ()  # steps from the physical pose to others that the data allow
    miss: ExpectedMiss | None = None  # None with too few stops to check each other
    costs: Mapping[Key, Cost] = field(default_factory=dict)  # of the flaws that the published pose does not allow for

    @property
    def since_s(self) -> float | None:
        """Camera poses that are stamped earlier predate a move of the camera."""
        knock = last_knock(self.physical.fit)
        return knock.stamp_s(self.physical.fit.views) if knock else None


def diagnose(matched: Mapping[str, Fit], targets: Mapping[str, str], rng: np.random.Generator) -> dict[str, Diagnosis]:
    """By camera name. Cameras that see one target have the same name in `targets`. A Refusal names its camera."""
    is_compared = {camera: fit.stop_count >= LEAST_COMPARED for camera, fit in matched.items()}
    if not any(is_compared.values()):
        solutions = {camera: CameraSolution.alone(fit) for camera, fit in matched.items()}
        return {
            camera: Diagnosis(installed.published(each, each, None), each, each) for camera, each in solutions.items()
        }
    suspected = with_suspects(matched, targets, rng)
    comparison = compare(suspected)
    suspected = without_refuted_moves(suspected, comparison.state.keys)
    doubted = {flaw.key for flaw in comparison.flaws if flaw.rival_name}  # these get no head start on their rivals
    sure = suspected.state.where(lambda each: each.key in comparison.state.keys and each.key not in doubted)
    usual = with_usual_priors(suspected, sure)
    states = {camera: _found_state(suspected.of(camera), comparison.state, usual) for camera in matched}
    states, disagreements = with_shared_targets(states, targets, comparison)
    physical = with_inliers(_physical(states, matched, suspected))

    found = {}
    for camera, fit in matched.items():
        own = physical.of(camera)
        with concerning(camera):
            nominal = nominal_solution(own, fit)
        miss = ExpectedMiss.of(suspected.of(camera), usual, own) if is_compared[camera] else None
        doubts = tuple(comparison.doubts[camera])
        found[camera] = Diagnosis(
            installed.published(nominal, own, miss), own, suspected.of(camera), doubts=doubts, miss=miss
        )
    as_is = {camera: each.published for camera, each in found.items()}
    misses = {camera: each.miss for camera, each in found.items() if each.miss}
    corrections = installed.corrections(physical, as_is, misses, doubted)
    for camera, diagnosis in found.items():
        own, state = diagnosis.physical, diagnosis.physical.fit.state
        # Without the nuisances, a flaw that was barely beyond its tolerance may have come back within it.
        flaws = [flaw for flaw in comparison.flaws if flaw.key in state.keys and _is_worth_telling(state[flaw.key])]
        keys = [flaw.key for flaw in flaws if state[flaw.key].role != Role.COMPENSATED]
        costs = costs_of(keys, own, diagnosis.miss, not is_usable(own)) if diagnosis.miss else {}
        with concerning(camera):
            findings = findings_of(flaws, own, costs, corrections.get(camera), diagnosis.suspected.fit)
        findings += [disagreements[camera]] if camera in disagreements else []
        found[camera] = replace(diagnosis, corrected=corrections.get(camera), findings=tuple(findings), costs=costs)
    return found


def _is_worth_telling(variable: Variable) -> bool:
    """One that the published pose or an export holds is always told."""
    return variable.role != Role.NAMED or variable.is_beyond_tolerance


def _found_state(suspected: CameraSolution, found: State, usual: Solution) -> State:
    """One camera's variables among those that the comparison has kept."""
    fit = suspected.fit
    state = State(found[key] for key in fit.state.keys if key in found.keys)
    if fit.recording.excitation.is_given and state.find(Drift):  # odometry, whose scale is not the print's
        state = state.without(TargetScale, KinematicSurrogate)
    joints = state.find(JointOrigins)
    if joints is None:
        return state
    # Joint angles carry no length, so beside the joints the print's size is always free, within its tolerance.
    # Their prior was learned beside a free size. Learning on, it would widen until the links held the misprint.
    scales = [
        as_normal_prior(scale, suspected.camera, usual, suspected.cell)
        for scale in fit.state.every(TargetScale)
        if scale.key not in found.keys
    ]
    return state.replacing(replace(joints, learns_prior=False)).plus(*scales)


def _physical(states: Mapping[str, State], matched: Mapping[str, Fit], suspected: Solution) -> Solution:
    """On all views, and not only those that were compared."""
    if all(states[camera].keys == fit.state.keys for camera, fit in matched.items()):  # one camera, and no flaw
        known = Solution(matched)
        if known.has_converged:
            return known
    groups = {}
    for camera, compared in suspected.fits.items():
        views = compared.views if len(compared.views) == len(matched[camera].views) else matched[camera].views
        # Starting from another camera's target pose, the residuals are at first far larger than the noise.
        has_own_start = set(states[camera].keys) <= set(compared.state.keys)
        noise = compared.noise if has_own_start else None
        groups[camera] = ObservationGroup(compared.recording, views, states[camera], noise)
    physical = solve(groups)
    lost = [name for name, fit in physical.fits.items() if fit.inlier_share <= KEPT_SHARE * matched[name].inlier_share]
    return solve(groups | {camera: replace(groups[camera], noise=None) for camera in lost}) if lost else physical
