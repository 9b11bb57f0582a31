"""From each camera's match to the flaws that the cell shows, and the solutions with and without them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.group import ObservationGroup
from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.solver import solve
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Role
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.target_scale import TargetScale
from handeye_gan.calibration.diagnosis import installed
from handeye_gan.calibration.diagnosis.comparison import Flaw, compare
from handeye_gan.calibration.diagnosis.shared_targets import with_shared_targets
from handeye_gan.calibration.diagnosis.suspects import (
    LEAST_COMPARED,
    with_inliers,
    with_suspects,
    without_refuted_moves,
)
from handeye_gan.calibration.findings import Finding, Refusal, concerning, visible
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.calibration.miss.posterior import with_usual_priors
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

KEPT_SHARE = 0.9  # of the inliers. With fewer, the suspects that were dropped had left too small a noise to start from
MAX_SCALE_ERROR, CERTAIN = 0.03, 100.0  # a larger misprint, known to 10 σ, leaves nothing worth publishing


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """One camera's."""

    published: CameraSolution  # the best for the models that the user runs
    physical: CameraSolution  # with every flaw that was found
    suspected: CameraSolution  # with every flaw that was looked for
    working_error_m: float | None = None
    corrected: installed.Correction | None = None  # with the flaws that can be exported
    findings: tuple[Finding, ...] = ()
    doubts: tuple[Array, ...] = ()  # steps from the physical pose to others that the data allow
    miss: ExpectedMiss | None = None

    @property
    def since_s(self) -> float | None:
        """Camera poses that are stamped earlier predate a move of the camera."""
        knock = installed.last_knock(self.physical.fit)
        return knock.stamp_s(self.physical.fit.views) if knock else None


def diagnose(matched: Mapping[str, Fit], targets: Mapping[str, str], rng: np.random.Generator) -> dict[str, Diagnosis]:
    """By camera name. Cameras that see one target have the same name in `targets`. A Refusal names its camera."""
    is_compared = {camera: fit.stop_count >= LEAST_COMPARED for camera, fit in matched.items()}
    if not any(is_compared.values()):
        solutions = {camera: CameraSolution.alone(fit) for camera, fit in matched.items()}
        return {camera: Diagnosis(each, each, each) for camera, each in solutions.items()}
    suspected = with_suspects(matched, targets, rng)
    comparison = compare(suspected)
    states = {camera: _found_state(fit.state, comparison.state) for camera, fit in suspected.fits.items()}
    states, disagreements = with_shared_targets(states, targets, comparison)
    physical = with_inliers(_physical(states, matched, suspected))
    suspected = without_refuted_moves(suspected, comparison.state.keys)

    usual, found = with_usual_priors(suspected, comparison.state.keys), {}
    for camera, fit in matched.items():
        own = physical.of(camera)
        with concerning(camera):
            published = installed.published(own, fit)
        error_m = published.working_error_m if is_compared[camera] else None
        miss = ExpectedMiss.of(suspected.of(camera), usual, own) if is_compared[camera] else None
        doubts = tuple(comparison.doubts[camera])
        found[camera] = Diagnosis(published, own, suspected.of(camera), error_m, doubts=doubts, miss=miss)
    corrections = installed.corrections(physical, {camera: each.working_error_m for camera, each in found.items()})
    for camera, diagnosis in found.items():
        diagnosis = replace(diagnosis, corrected=corrections.get(camera))
        with concerning(camera):
            findings = [_finding(flaw, diagnosis) for flaw in comparison.flaws if flaw.key in states[camera].keys]
        findings += [disagreements[camera]] if camera in disagreements else []
        found[camera] = replace(diagnosis, findings=tuple(findings))
    return found


def _found_state(suspected: State, found: State) -> State:
    """Joint angles carry no length. So beside the joints the print's size is always free, within its tolerance."""
    state = State(found[key] for key in suspected.keys if key in found.keys)
    scales = suspected.every(TargetScale) if state.find(JointOrigins) else []
    return state.plus(*(scale.within_tolerance() for scale in scales))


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


def _finding(flaw: Flaw, found: Diagnosis) -> Finding:
    physical = found.physical.fit
    variable = physical.state[flaw.key]
    finding = variable.finding(physical.loop)
    assert finding
    is_misprint = isinstance(variable, TargetScale) and abs(variable.values[0]) > MAX_SCALE_ERROR
    if is_misprint and flaw.evidence > CERTAIN and not physical.recording.is_paired:
        raise Refusal(finding.code, finding.message)
    message = finding.message
    if flaw.rival_name not in ("", variable.rival_name):
        message += f" The data fit {flaw.rival_name} about as well, so check that too."
    if variable.role == Role.EXPORTED and found.working_error_m and found.corrected:
        before, after = visible(1e3 * found.working_error_m, 2), visible(1e3 * found.corrected.working_error_m, 2)
        message += f" The working error is {before} mm as things are, and {after} mm once corrected: {variable.remedy}"
    elif variable.role != Role.COMPENSATED:
        if variable.role == Role.EXPORTED and len(found.physical.cell.fits) > 1 and not found.corrected:
            message += " No correction is offered, as none serves each camera that it would touch."
        mm = se3.distance_deg_mm(found.published.fit.T_link_camera, physical.T_link_camera)[1]
        message += f" The result takes the cell as given; allowing for what was found would move it by {mm:.1f} mm."
    return Finding(finding.code, message)
