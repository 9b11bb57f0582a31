"""A diagnosis's findings in words: each flaw with what it costs by itself, the outliers, and why a result is weak."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from handeye_gan.calibration.adjustment.covariance import largest_deg_mm
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variable import Key, Variable
from handeye_gan.calibration.adjustment.variables import DepthScale, JointOrigins, TargetScale, TurnBias
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.diagnosis.candidates import BEYOND_TOLERANCE
from handeye_gan.calibration.diagnosis.flaw_wording import EXPORT_LENS, NAMES, REMEDIES, finding_of
from handeye_gan.calibration.diagnosis.offer import Answer
from handeye_gan.calibration.diagnosis.selection import Flaw
from handeye_gan.calibration.diagnosis.soundness import MAX_PRINT_ERROR, is_sound
from handeye_gan.calibration.findings import Finding, Refusal, visible
from handeye_gan.calibration.miss.costs import Cost
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.calibration.recording.motion import Excitation
from handeye_gan.calibration.registration.rail import left_out_rail
from handeye_gan.calibration.roles import Role, role_of
from handeye_gan.geometry.chain import REPEATABILITY_M
from handeye_gan.geometry.se3 import Array

NOTABLE_OUTLIERS = 0.1  # every detector fails now and then
ROWS_NAMED = 20
CERTAIN = 100.0  # χ². A wrong size of the board that is known to 10 σ leaves nothing worth publishing

NOT_CONVERGED = (
    "The adjustment did not converge, so the pose may be further off than its σ. Record more, with varied rotations, "
    "and check that nothing is loose."
)


def findings_of(
    flaws: Iterable[Flaw], physical: CameraSolution, costs: Mapping[Key, Cost], corrected: Answer | None, full: Fit
) -> list[Finding]:
    fit, findings = physical.fit, []
    for flaw in flaws:
        variable = fit.state[flaw.key]
        finding, role = finding_of(variable, fit), role_of(variable)
        is_wrong_size = isinstance(variable, TargetScale) and abs(variable.values[0]) > MAX_PRINT_ERROR
        if is_wrong_size and flaw.evidence > CERTAIN and not fit.recording.is_paired:
            raise Refusal(finding.code, finding.message)
        parts = [finding.message, *_other_causes(variable, flaw.alternative, full)]
        if flaw.key in costs:
            parts.append(_cost_in_words(costs[flaw.key], role))
        if role == Role.EXPORTED:
            is_corrected = corrected and flaw.key in corrected.models.keys
            parts.append(f"To correct it: {REMEDIES[type(variable)]}" if is_corrected else _not_corrected(physical))
        findings.append(Finding(finding.code, " ".join(parts)))
    return findings


def _other_causes(flaw: Variable, alternative: Variable | None, full: Fit) -> Iterator[str]:
    if alternative and (name := NAMES[type(alternative)]) != NAMES.get(type(flaw)):
        yield f"The data fit {name} about as well, so check that too."
    bias, is_of_distance = full.state.find(TurnBias), isinstance(flaw, TargetScale | DepthScale)
    if bias and is_of_distance and abs(flaw.values[0]) < BEYOND_TOLERANCE * bias.distance_share:
        yield "The detector's distances vary about as much with the target's turn, so it may be at fault."


def _cost_in_words(cost: Cost, role: Role) -> str:
    added_m = cost.ignored_m - cost.allowed_m
    added = f"{1e3 * added_m:.1f} mm" if added_m >= REPEATABILITY_M else "little"
    text = f"This flaw by itself adds {added} to the {cost.figure}."
    if role == Role.EXPORTED or cost.shift_m is None:
        return text
    return f"{text} The published pose ignores it, and is {1e3 * cost.shift_m:.1f} mm off for that."


def _not_corrected(physical: CameraSolution) -> str:
    joints = physical.fit.state.find(JointOrigins)
    if joints and not (joints.is_plausible or is_sound(joints, physical.cell)):
        return (
            "No correction is offered, as no real arm is that far from its drawing. The errors are more likely the "
            "detector's: use a larger target or bring it nearer, and check that the URDF is this arm's."
        )
    whom = "each camera that it would touch" if len(physical.cell.fits) > 1 else "the robot"
    return f"No correction is offered, as these views leave it in doubt whether one would help {whom}."


def uncertain(published: Answer, miss: ExpectedMiss | None, covariance: Array, excitation: Excitation) -> Finding:
    """Says why a result is not good: by its miss or, where that is None, by its σ."""
    settings, (radians, metres) = published.fit.recording.settings, published.fit.median_residual
    deg, mm = largest_deg_mm(covariance)
    parts = [
        over_limit(settings.good_mm)
        if miss
        else f"σ reaches {visible(mm, 1)} mm and {visible(deg, 2)}°, and no miss can be stated."
    ]
    parts.append(f"Residuals are {1e3 * metres:.1f} mm and {np.degrees(radians):.2f}°.")
    fit = published.fit
    T_camera_target = fit.views.T_camera_target[fit.inliers]
    if rail := left_out_rail(fit.T_targetlink_cameralink, T_camera_target, fit.T_link_camera, settings.mounting):
        parts.append(rail)
    elif miss is None or miss.after_more_views_m(published.models) < miss.rms_m(published.models) - REPEATABILITY_M:
        parts.append(
            f"Record more, and closer to the target, check the intrinsics, and {excitation.remedy(settings.mounting)}."
        )
    return Finding("uncertain", " ".join(parts))


def over_limit(good_mm: float) -> str:
    return f"The tool will miss by more than the {good_mm:g} mm that `good` allows."


def estimated_lens(fit: Fit) -> list[Finding]:
    if not (fit.recording.optics and fit.recording.optics.is_estimated):
        return []
    message = f"No lens was given, so it was estimated too. The result holds only with that CameraInfo: {EXPORT_LENS}"
    return [Finding("intrinsics", message)]


def outliers(fit: Fit) -> list[Finding]:
    if fit.recording.is_paired and fit.inlier_share < 1:
        left_out = fit.views[~fit.inliers]
        # Rows that were taken at one rest have become one view.
        rows = [
            f"{row:.0f}" + (f" (and {count - 1} more at that stop)" if count > 1 else "")
            for row, count in zip(left_out.times_s, left_out.frame_counts, strict=True)
        ]
        named = ", ".join(rows[:ROWS_NAMED]) + (" and more" if len(rows) > ROWS_NAMED else "")
        return [
            Finding(
                "outliers", f"Row(s) {named}, counting poses from 1, fit no pose and were left out. Are any swapped?"
            )
        ]
    if fit.inlier_share >= 1 - NOTABLE_OUTLIERS:
        return []
    cause = "are outliers" if fit.is_timed else "are outliers or lie off the robot's recorded path"
    return [Finding("outliers", f"{1 - fit.inlier_share:.0%} of the camera's poses {cause}, and were left out.")]
