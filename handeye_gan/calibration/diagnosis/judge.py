"""The uncertainty, the remaining findings and the verdict."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.covariance import largest_deg_mm, propagated
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variables.clock import Clock
from handeye_gan.calibration.adjustment.variables.drift import Drift
from handeye_gan.calibration.adjustment.variables.lens import EXPORT
from handeye_gan.calibration.adjustment.variables.slip import Slip
from handeye_gan.calibration.diagnosis.comparison import DISTANCE_SIGMAS
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.known import given_findings
from handeye_gan.calibration.diagnosis.observability import undetermined
from handeye_gan.calibration.findings import ESTIMATED_LENS, Finding, Refusal, visible
from handeye_gan.calibration.recording.motion import Excitation
from handeye_gan.calibration.registration.plausibility import doubt_of
from handeye_gan.calibration.settings import WEAK_FACTOR, Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

MAX_OFFSET_SIGMA_S = 0.05  # a vaguer clock offset is of no use to anyone
NOTABLE_OUTLIERS = 0.1  # every detector fails now and then
ROWS_NAMED = 20
UNREFINED_DEG, UNREFINED_MM = 10, 100  # a method's own answer that is further off has failed

_NOT_CONVERGED = (
    "The adjustment did not converge, so the pose may be further off than its σ. Record more, with varied rotations, "
    "and check that nothing is loose."
)


@dataclass(frozen=True, eq=False)
class Judgement:
    verdict: str
    T_parent_child: Array
    covariance: Array
    time_offset_s: float | None
    findings: tuple[Finding, ...]
    excitation: Excitation
    physical_covariance: Array  # of the physical fit's pose: `covariance` without the distance to that


def judge(diagnosis: Diagnosis, T_child_camera: Array) -> Judgement:
    fit, physical = diagnosis.published.fit, diagnosis.physical.fit
    settings = fit.recording.settings
    excitation = Excitation.of_visited(
        fit.T_targetlink_cameralink, settings.known if fit.recording.excitation.is_given else None
    )
    driven = fit.recording.driven_excitation
    if excitation.is_degenerate:
        message = "Where the streams match: " + excitation.advice(settings.mounting, driven)
        raise Refusal("degenerate_motion", message, *diagnosis.findings, *_outliers(physical))
    if doubt := undetermined(diagnosis.physical) or doubt_of(fit):
        raise Refusal(doubt.code, doubt.message)
    if not (diagnosis.published.cell.has_converged and diagnosis.physical.cell.has_converged):
        raise Refusal("not_converged", _NOT_CONVERGED, *diagnosis.findings)
    T_parent_child, of_physical = fit.T_link_camera @ se3.inverse(T_child_camera), diagnosis.physical.pose_covariance
    distance = se3.local_coordinates(fit.T_link_camera, physical.T_link_camera) / DISTANCE_SIGMAS
    doubts = np.reshape(diagnosis.doubts, (-1, 6)) / DISTANCE_SIGMAS
    unmodelled = np.diag(sum(variable.unmodelled_sigmas**2 for variable in physical.state))
    physical_covariance = of_physical + doubts.T @ doubts + unmodelled
    covariance = propagated(physical_covariance + np.outer(distance, distance), fit.T_link_camera, T_parent_child)

    findings = list(diagnosis.findings)
    # σ and the expected miss allow for a drift and a slip, but those go on.
    is_weak = bool(fit.state.find(Drift)) or any(slip.side == "camera" for slip in fit.state.every(Slip))
    is_uncertain = _excess(covariance, settings) > 1
    # A working robot also tilts where the target is out of sight, but a set of stops was driven to be seen.
    if excitation.share < 1 or (is_uncertain and fit.recording.path.is_stops and excitation.has_lost_tilts_of(driven)):
        is_weak = True
        findings.append(Finding("degenerate_motion", excitation.advice(settings.mounting, driven)))
    if is_uncertain:
        is_weak = True
        findings.append(_uncertain(fit, covariance, excitation))
    if fit.recording.optics and fit.recording.optics.is_estimated:
        message = f"{ESTIMATED_LENS}, so it was estimated too. The result holds only with that CameraInfo: {EXPORT}"
        findings.append(Finding("intrinsics", message))
    findings += [*given_findings(fit, T_parent_child), *_outliers(physical)]
    verdict = "weak" if is_weak else "good"
    # A flaw can make a result weak, but does not reject it. Paired rows get an answer however few they are.
    if _excess(covariance, settings) > WEAK_FACTOR and not fit.recording.is_paired:
        of_published = diagnosis.published.pose_covariance
        if all(
            _excess(propagated(each, fit.T_link_camera, T_parent_child), settings) > WEAK_FACTOR
            for each in (of_physical, of_published)
        ):
            verdict = "rejected"
    offset_s = _offset_s(diagnosis.physical)
    return Judgement(verdict, T_parent_child, covariance, offset_s, tuple(findings), excitation, physical_covariance)


def _excess(covariance: Array, settings: Settings) -> float:
    deg, mm = largest_deg_mm(covariance)
    return max(deg / settings.good_deg, mm / settings.good_mm)


def _uncertain(fit: Fit, covariance: Array, excitation: Excitation) -> Finding:
    settings, (deg, mm), (radians, metres) = fit.recording.settings, largest_deg_mm(covariance), fit.median_residual
    return Finding(
        "uncertain",
        f"σ reaches {visible(mm, 1)} mm and {visible(deg, 2)}°, and `good` needs {settings.good_mm:g} mm and "
        f"{settings.good_deg:g}°. Residuals are {1e3 * metres:.1f} mm and {np.degrees(radians):.2f}°. Record more, "
        f"and closer to the target, check the intrinsics, and {excitation.remedy(settings.mounting)}.",
    )


def _outliers(fit: Fit) -> list[Finding]:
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


def _offset_s(physical: CameraSolution) -> float | None:
    clock = physical.fit.state.find(Clock)
    if clock is None or not physical.fit.recording.is_moving:
        return None
    return float(clock.offset_s) if physical.covariance(clock.key)[0, 0] <= MAX_OFFSET_SIGMA_S**2 else None


def unrefined(checked: Judgement, T_parent_child: Array) -> Judgement:
    """A method's own answer, with its distance from the refined one as σ. It is never `good`."""
    step = se3.local_coordinates(checked.T_parent_child, T_parent_child)
    deg, mm = se3.distance_deg_mm(checked.T_parent_child, T_parent_child)
    near = deg <= UNREFINED_DEG and mm <= UNREFINED_MM and checked.verdict != "rejected"
    message = (
        f"The method's own answer lies {deg:.2f}° and {mm:.1f} mm from the refined one. Do not move a robot on it."
    )
    return replace(
        checked,
        verdict="weak" if near else "rejected",
        T_parent_child=T_parent_child,
        covariance=checked.covariance + np.outer(step, step),
        findings=(Finding("unrefined", message), *checked.findings),
    )
