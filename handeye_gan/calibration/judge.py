"""Step 7: uncertainty, findings and the verdict for a match that holds."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration import uncertainty
from handeye_gan.calibration.creep import creep_of
from handeye_gan.calibration.diagnose import scale_finding
from handeye_gan.calibration.findings import Finding, Refusal
from handeye_gan.calibration.match import Match
from handeye_gan.calibration.motion import Excitation
from handeye_gan.calibration.recording import MIN_POSES, Recording
from handeye_gan.calibration.refine import Fit, refine
from handeye_gan.calibration.settings import WEAK_FACTOR, Settings
from handeye_gan.calibration.summary import visible
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

NOTABLE_SCALE_ERROR, MAX_SCALE_ERROR = 0.002, 0.03
SUSPECT_SIGMAS, CERTAIN_SIGMAS = 4, 10
NOTABLE_CREEP = 0.4  # of the σ that `good` allows
MAX_OFFSET_SIGMA_S = 0.05
UNREFINED_DEG, UNREFINED_MM = 10, 100


@dataclass(frozen=True, eq=False)
class Judgement:
    verdict: str
    T_parent_child: Array
    covariance: Array
    time_offset_s: float | None
    findings: tuple[Finding, ...]


def judge(
    recording: Recording, match: Match, excitation: Excitation, settings: Settings, T_child_camera: Array
) -> Judgement:
    fit = match.fit
    if match.objection:
        raise Refusal(match.objection.code, match.objection.message)
    if excitation.is_degenerate:
        raise Refusal("degenerate_motion", "Where the streams match: " + excitation.advice(settings.mounting))
    X = fit.model.X[0]
    (slip, creeping), (shift, scale) = _creep(fit, settings), _scale_error(recording, fit, settings)
    T_parent_child, findings = X @ se3.inverse(T_child_camera), creeping + scale
    covariance = uncertainty.pose_covariance(fit) + np.outer(slip, slip) + np.outer(shift, shift)
    covariance = uncertainty.carried(covariance, X, T_parent_child)

    sigma = np.sqrt(np.diag(covariance))
    deg, mm = np.degrees(sigma[:3].max()), 1e3 * sigma[3:].max()
    excess = max(deg / settings.good_deg, mm / settings.good_mm)
    if excitation.share < 1:
        findings.append(Finding("degenerate_motion", excitation.advice(settings.mounting)))
    if excess > 1:
        radians, metres = fit.residual
        message = (
            f"σ reaches {visible(mm, 1)} mm and {visible(deg, 2)}°, and `good` needs {settings.good_mm:g} mm and "
            f"{settings.good_deg:g}°. "
            f"Residuals are {1e3 * metres:.1f} mm and {np.degrees(radians):.2f}°. Record for longer and closer to the "
            f"target, check the intrinsics, and {excitation.remedy(settings.mounting)}."
        )
        findings.append(Finding("uncertain", message))
    if fit.share < 0.9:
        cause = "are outliers" if fit.model.clock else "are outliers or lie off the robot's recorded path"
        findings.append(Finding("outliers", f"{1 - fit.share:.0%} of the camera's poses {cause}, and were left out."))
    is_weak = excess > 1 or excitation.share < 1 or creeping
    verdict = "rejected" if not excess <= WEAK_FACTOR else "weak" if is_weak else "good"
    clock = fit.model.clock
    is_known = _moves(recording) and uncertainty.offset_sigma_s(fit) < MAX_OFFSET_SIGMA_S
    offset_s = float(clock.offset_s) if clock and is_known else None
    return Judgement(verdict, T_parent_child, covariance, offset_s, tuple(findings))


def _moves(recording: Recording) -> bool:
    return recording.timeline is not None and not recording.timeline.is_stops


def _creep(fit: Fit, settings: Settings) -> tuple[Array, list[Finding]]:
    creep = creep_of(fit)
    if creep is None:
        return np.zeros(6), []
    radians, metres = np.linalg.norm(creep.shift.reshape(2, 3), axis=1)
    share = max(np.degrees(radians) / settings.good_deg, 1e3 * metres / settings.good_mm)
    return creep.shift, [creep.finding] * bool(share > NOTABLE_CREEP)


def _scale_error(recording: Recording, fit: Fit, settings: Settings) -> tuple[Array, list[Finding]]:
    """A misprinted board moves X along the line of sight and leaves small residuals, so it is tested for apart."""
    free = refine(recording, fit.model, fit.views, y_of=fit.y_of, first_noise=fit.noise, free_scale=True)
    error = abs(np.log(free.model.scale))
    if error < 5e-4 or free.inliers.sum() < MIN_POSES:
        return np.zeros(6), []
    sigmas = error / uncertainty.scale_sigma(free)
    if sigmas < SUSPECT_SIGMAS:
        return np.zeros(6), []
    finding = scale_finding(free.model.scale, settings.square_m)
    if error > MAX_SCALE_ERROR and sigmas > CERTAIN_SIGMAS:
        raise Refusal(finding.code, finding.message)
    # The robot's scale may be the wrong one, so X stays, and its 95% interval widens toward the other answer.
    # A suspicion can make a result weak, but does not reject it.
    most = 0.9 * WEAK_FACTOR * np.repeat([np.radians(settings.good_deg), settings.good_mm / 1e3], 3)
    shift = se3.difference(fit.model.X[0], free.model.X[0])
    message = f"{finding.message} The result assumes the size given; the other would move it by "
    message += f"{1e3 * np.linalg.norm(shift[3:]):.1f} mm."
    return np.clip(shift / 1.5, -most, most), [Finding("scale", message)] * bool(error > NOTABLE_SCALE_ERROR)


def unrefined(checked: Judgement, T_parent_child: Array) -> Judgement:
    """A method's own answer, with its distance from the refined one as σ. It is never `good`."""
    step = se3.difference(checked.T_parent_child, T_parent_child)
    deg, mm = se3.distance_deg_mm(checked.T_parent_child, T_parent_child)
    near = deg <= UNREFINED_DEG and mm <= UNREFINED_MM and checked.verdict != "rejected"
    message = (
        f"The method's own answer lies {deg:.2f}° and {mm:.1f} mm from the refined one. Do not move a robot on it."
    )
    findings = (Finding("unrefined", message), *checked.findings)
    covariance = checked.covariance + np.outer(step, step)
    return Judgement("weak" if near else "rejected", T_parent_child, covariance, checked.time_offset_s, findings)
