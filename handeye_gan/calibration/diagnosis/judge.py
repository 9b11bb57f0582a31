"""The published pose's σ, and its verdict."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.covariance import DISTANCE_SIGMAS, covering, largest_deg_mm, propagated
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variables import Clock, Drift, Slip
from handeye_gan.calibration.adjustment.variables.arm import unmodelled_variances
from handeye_gan.calibration.diagnosis import wording
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.known import given_findings
from handeye_gan.calibration.diagnosis.observability import undetermined
from handeye_gan.calibration.findings import Finding, Refusal
from handeye_gan.calibration.recording.motion import Excitation
from handeye_gan.calibration.registration.plausibility import implausible_finding
from handeye_gan.calibration.settings import WEAK_FACTOR, Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

MAX_OFFSET_SIGMA_S = 0.05  # a vaguer clock offset is of no use to anyone
UNREFINED_DEG, UNREFINED_MM = 10, 100  # a method's own answer that is further off has failed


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
    published, physical, miss = diagnosis.published, diagnosis.physical, diagnosis.miss
    fit, recording = published.fit, published.fit.recording
    settings, driven = recording.settings, recording.driven_excitation
    # The pose and its miss rest on the fits with flaws too, which may have left out the tilted views.
    stricter = [each.fit for each in (physical, diagnosis.full) if each.fit.inlier_share < fit.inlier_share]
    known = settings.known if recording.excitation.is_given else None
    excitation, *others = (Excitation.of_visited(each.T_targetlink_cameralink, known) for each in (fit, *stricter))
    if lacking := next((each for each in (excitation, *others) if each.is_degenerate), None):
        message = "Where the streams match: " + lacking.advice(settings.mounting, driven)
        raise Refusal("degenerate_motion", message, *diagnosis.findings, *wording.outliers(physical.fit))
    if finding := undetermined(physical) or implausible_finding(fit):
        raise Refusal(finding.code, finding.message)
    if not (published.solution.cell.has_converged and physical.cell.has_converged):
        raise Refusal("not_converged", wording.NOT_CONVERGED, *diagnosis.findings)

    T_parent_child = published.T_link_camera @ se3.inverse(T_child_camera)
    steps = np.reshape(diagnosis.alternative_steps, (-1, 6)) / DISTANCE_SIGMAS
    unmodelled = np.diag(unmodelled_variances(physical.fit.state))
    physical_covariance = physical.pose_covariance + steps.T @ steps + unmodelled
    of_camera = covering(physical_covariance, physical.fit.T_link_camera, published.T_link_camera)
    covariance = propagated(of_camera, published.T_link_camera, T_parent_child)

    # A flaw can make a result weak, but does not reject it. Paired rows get an answer however few they are.
    is_rejected = not recording.is_paired and all(
        _is_useless(propagated(each.pose_covariance, published.T_link_camera, T_parent_child), settings)
        for each in (physical, published.solution)
    )
    is_over_limit = is_rejected or miss is None or 1e3 * miss.rms_m(published.models) > settings.good_mm
    # No figure holds for a motion that can hide errors, or for a camera or a track that goes on moving.
    lacks_tilt = excitation.share < 1
    goes_on = fit.state.find(Drift) or any(slip.side == "camera" for slip in fit.state.every(Slip))
    verdict = "rejected" if is_rejected else "weak" if is_over_limit or lacks_tilt or goes_on else "good"

    findings = list(diagnosis.findings)
    # A working robot also tilts where the target is out of sight, but a set of stops was driven to be seen.
    if lacks_tilt or (is_over_limit and recording.path.is_stops and excitation.has_lost_tilts_of(driven)):
        findings.append(Finding("degenerate_motion", excitation.advice(settings.mounting, driven)))
    if is_over_limit:
        findings.append(wording.uncertain(published, None if is_rejected else miss, covariance, excitation))
    findings += [*wording.estimated_lens(fit), *given_findings(fit, T_parent_child), *wording.outliers(physical.fit)]
    offset_s = _offset_s(physical)
    return Judgement(verdict, T_parent_child, covariance, offset_s, tuple(findings), excitation, physical_covariance)


def _is_useless(covariance: Array, settings: Settings) -> bool:
    deg, mm = largest_deg_mm(covariance)
    return max(deg / settings.good_deg, mm / settings.good_mm) > WEAK_FACTOR


def _offset_s(physical: CameraSolution) -> float | None:
    clock = physical.fit.state.find(Clock)
    if clock is None or not physical.fit.recording.is_moving:
        return None
    return float(clock.offset_s) if physical.covariance(clock.key)[0, 0] <= MAX_OFFSET_SIGMA_S**2 else None


def unrefined(checked: Judgement, T_parent_child: Array) -> Judgement:
    """Returns a method's own answer, with its distance from the refined one as σ. It is never `good`."""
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
