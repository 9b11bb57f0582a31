"""The findings for the flaws that were found, each with what it costs by itself."""

from collections.abc import Iterable

import numpy as np

from handeye_gan.calibration.adjustment.cross_validation import target_errors_m
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variable import Role, Variable
from handeye_gan.calibration.adjustment.variables.poses import CameraPose
from handeye_gan.calibration.adjustment.variables.target_scale import TargetScale
from handeye_gan.calibration.diagnosis.comparison import Flaw
from handeye_gan.calibration.findings import Finding, Refusal, visible
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.calibration.miss.statement import LITTLE_M

MAX_SCALE_ERROR, CERTAIN = 0.03, 100.0  # a larger misprint, known to 10 σ, leaves nothing worth publishing


def findings_of(
    flaws: Iterable[Flaw], physical: CameraSolution, published: Fit, miss: ExpectedMiss | None, is_corrected: bool
) -> list[Finding]:
    fit, findings = physical.fit, []
    for flaw in (flaw for flaw in flaws if flaw.key in fit.state.keys):
        variable = fit.state[flaw.key]
        finding = variable.finding(fit.loop)
        assert finding
        is_misprint = isinstance(variable, TargetScale) and abs(variable.values[0]) > MAX_SCALE_ERROR
        if is_misprint and flaw.evidence > CERTAIN and not fit.recording.is_paired:
            raise Refusal(finding.code, finding.message)
        parts = [finding.message]
        if flaw.rival_name not in ("", variable.rival_name):
            parts.append(f"The data fit {flaw.rival_name} about as well, so check that too.")
        if variable.role != Role.COMPENSATED:
            parts.append(_own_cost(variable, physical, published, miss))
        if variable.role == Role.EXPORTED:
            parts.append(f"To correct it: {variable.remedy}" if is_corrected else _not_corrected(physical))
        findings.append(Finding(finding.code, " ".join(parts)))
    return findings


def _own_cost(variable: Variable, physical: CameraSolution, published: Fit, miss: ExpectedMiss | None) -> str:
    """Were every other flaw mended and this one ignored. The poses then make up for it, as the published ones do."""
    fit, state = physical.fit, physical.fit.state
    own, essential = state.columns([variable.key]), state.columns(state.essential.keys)
    jacobian, step = fit.jacobian[fit.inliers], np.zeros(state.size)
    whitened = (published.noise.whitening @ jacobian).reshape(-1, state.size)
    step[own] = -variable.values
    step[essential] = np.linalg.lstsq(whitened[:, essential], -whitened @ step, rcond=None)[0]
    if miss:
        figure, sizes_m = "expected miss", [miss.rms_m(state), miss.rms_m(state.retract(step))]
    else:
        errors_m = target_errors_m(fit, physical.held_out_residuals + jacobian @ step)
        figure, sizes_m = "working error", [physical.working_error_m, np.sqrt(np.mean(errors_m**2))]
    mended_mm, ignored_mm = (visible(1e3 * size_m, 2) for size_m in sizes_m)
    text = f"This flaw by itself takes the {figure} from {mended_mm} to {ignored_mm} mm."
    if sizes_m[1] < sizes_m[0] + LITTLE_M:
        text = f"This flaw by itself adds little to the {figure}."
    if variable.role == Role.EXPORTED:
        return text
    (pose,) = state.every(CameraPose)
    shift_mm = 1e3 * np.linalg.norm(step[state.columns([pose.key])][3:])
    return f"{text} The result takes the cell as given, and is {shift_mm:.1f} mm off for that."


def _not_corrected(physical: CameraSolution) -> str:
    whom = "each camera that it would touch" if len(physical.cell.fits) > 1 else "the robot"
    return f"No correction is offered, as these views do not make it sure that one would serve {whom} better."
