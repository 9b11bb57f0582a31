"""The findings for the flaws that were found, each with what it costs by itself."""

from collections.abc import Iterable, Mapping

from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variable import Key, Role
from handeye_gan.calibration.adjustment.variables.target_scale import TargetScale
from handeye_gan.calibration.diagnosis.comparison import Flaw
from handeye_gan.calibration.findings import Finding, Refusal, visible
from handeye_gan.calibration.miss.costs import Cost
from handeye_gan.calibration.miss.statement import LITTLE_M

MAX_SCALE_ERROR, CERTAIN = 0.03, 100.0  # a larger misprint, known to 10 σ, leaves nothing worth publishing


def findings_of(
    flaws: Iterable[Flaw], physical: CameraSolution, costs: Mapping[Key, Cost], is_corrected: bool
) -> list[Finding]:
    fit, findings = physical.fit, []
    for flaw in flaws:
        variable = fit.state[flaw.key]
        finding = variable.finding(fit.loop)
        assert finding
        is_misprint = isinstance(variable, TargetScale) and abs(variable.values[0]) > MAX_SCALE_ERROR
        if is_misprint and flaw.evidence > CERTAIN and not fit.recording.is_paired:
            raise Refusal(finding.code, finding.message)
        parts = [finding.message]
        if flaw.rival_name not in ("", variable.rival_name):
            parts.append(f"The data fit {flaw.rival_name} about as well, so check that too.")
        if flaw.key in costs:
            parts.append(_cost_in_words(costs[flaw.key], variable.role))
        if variable.role == Role.EXPORTED:
            parts.append(f"To correct it: {variable.remedy}" if is_corrected else _not_corrected(physical))
        findings.append(Finding(finding.code, " ".join(parts)))
    return findings


def _cost_in_words(cost: Cost, role: Role) -> str:
    mended, ignored = visible(1e3 * cost.mended_m, 2), visible(1e3 * cost.ignored_m, 2)
    text = f"This flaw by itself raises the {cost.figure} from {mended} to {ignored} mm."
    if cost.ignored_m < cost.mended_m + LITTLE_M:
        text = f"This flaw by itself adds little to the {cost.figure}."
    if role == Role.EXPORTED:
        return text
    return f"{text} The published pose ignores it, and is {1e3 * cost.shift_m:.1f} mm off for that."


def _not_corrected(physical: CameraSolution) -> str:
    whom = "each camera that it would touch" if len(physical.cell.fits) > 1 else "the robot"
    return f"No correction is offered, as these views leave it in doubt whether one would help {whom}."
