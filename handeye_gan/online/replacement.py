"""When a new result takes the place of the published one: when it misses by clearly less, on all that is now known.

The pose and the correction are each judged for themselves. The published one keeps its own figure, as it may rest on
more views than the new solve has, until the new views show that figure to be wrong.
"""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.noise import FULL_SCATTER_VIEWS
from handeye_gan.calibration.diagnosis.answers import Corrected, scatter_m
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.installed import CLEARLY_LESS
from handeye_gan.calibration.miss.statement import LITTLE_M
from handeye_gan.calibration.result import Calibration, models_of
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC
from handeye_gan.geometry.se3 import Array
from handeye_gan.online.record import Physical, Record

NEGLIGIBLE = np.repeat([np.radians(0.04), 0.0004], 3)  # a smaller step of the camera is no move
MOVE_SIGMAS = 4  # chance hardly ever takes two estimates of one pose so far apart
WORSENED = 1.5  # times the working error, which a shorter path only lowers
VAGUER = 3  # times the old result's σ: a new one with more cannot vouch for it


def reassessed(old: Record, new: Record, diagnosis: Diagnosis) -> Record:
    """Returns the old one with the figures that the new solve gives it, if those count and clearly differ."""
    miss, restated = diagnosis.miss, old.restated(diagnosis)
    if miss is None:
        return old
    stated_m, now_m, new_m = (_misses_m(each.calibration) for each in (old, restated, new))
    least_m = [miss.least_rms_m(each) for each in models_of(old.calibration, old.frames.T_child_camera, diagnosis)]
    is_disproved = any(map(_is_clearly_less, stated_m, least_m)) or _has_worsened(old.calibration, diagnosis)
    knows_as_much = not _is_clearly_less(stated_m[-1], new_m[-1])
    pairs = [*zip(stated_m, now_m, strict=True), (stated_m[0], new_m[0]), (stated_m[-1], new_m[-1])]
    is_unstated = not (old.calibration.expected_miss_m or old.calibration.nearby_miss_m)
    differs = is_unstated or any(_is_clearly_less(*sorted(pair)) for pair in pairs)
    is_for_other_settings = new.grade >= old.grade and not old.calibration.is_for(miss.suspected.recording.settings)
    return restated if is_disproved or (knows_as_much and differs) or is_for_other_settings else old


def _has_worsened(old: Calibration, diagnosis: Diagnosis) -> bool:
    """Whether the new views scatter far more about their own fit than the old ones did when they were held out."""
    fit = diagnosis.published.fit if diagnosis.corrected and not old.corrected else diagnosis.physical.fit
    limit_m = WORSENED * ((old.corrected or old).working_error_m or np.inf)
    return fit.stop_count >= FULL_SCATTER_VIEWS and scatter_m(fit, fit.T_link_camera) > limit_m


def improved(old: Record, new: Record) -> Record:
    """Returns the old one with the new one's pose, its correction or both, where they are better."""
    old_m, new_m = _misses_m(old.calibration), _misses_m(new.calibration)
    has_better_pose = new.grade > old.grade or _is_clearly_less(new_m[0], old_m[0])
    if has_better_pose and not (old.calibration.corrected and _is_clearly_less(old_m[-1], new_m[-1])):
        return new
    # A first correction need only lower the miss, as TF stays.
    is_first = old.calibration.corrected is None and new.calibration.corrected is not None and new_m[-1] < old_m[-1]
    if has_better_pose:
        return new.with_correction_of(old)
    if is_first or _is_clearly_less(new_m[-1], old_m[-1]):
        return replace(old.with_correction_of(new), expected=new.expected, made=new.made, arm=new.arm)
    return old


def is_no_worse(new: Record, old: Record) -> bool:
    """Whether a weak result may follow the old one unasked."""
    lacks_tilt = [any(each.code == "degenerate_motion" for each in one.calibration.findings) for one in (new, old)]
    return lacks_tilt[0] <= lacks_tilt[1] and _misses_m(new.calibration)[0] <= _misses_m(old.calibration)[0]


def _misses_m(calibration: Calibration) -> list[float]:
    """Returns the pose's, and any correction's. Where none is stated, σ and the working error stand in."""
    answers: list[Calibration | Corrected] = [calibration, *([calibration.corrected] if calibration.corrected else [])]
    return [each.expected_miss_m or each.nearby_miss_m or _rough_miss_m(each) for each in answers]


def _rough_miss_m(answer: Calibration | Corrected) -> float:
    assert answer.covariance is not None
    return float(np.sqrt(np.diag(answer.covariance) @ METRIC**2 + (answer.working_error_m or 0) ** 2))


def _is_clearly_less(miss_m: float, other_m: float) -> bool:
    return miss_m < min(CLEARLY_LESS * other_m, other_m - LITTLE_M)


def is_apart(estimate: Record | Physical, old: Record) -> bool:
    """Whether the two put the camera in different places, by more than both uncertainties allow."""
    step = se3.local_coordinates(old.T_parent_camera, estimate.T_parent_camera)
    return bool((abs(step) > np.maximum(MOVE_SIGMAS * np.hypot(old.sigma, estimate.sigma), NEGLIGIBLE)).any())


def has_stayed(new: Record, old: Record) -> bool:
    """With its flaws allowed for, the new one finds the camera where the old one has it, and about as sharply."""
    if new.physical is None or old.flaws or is_apart(new.physical, old):
        return False
    return _size(new.physical.sigma) <= VAGUER * _size(np.maximum(old.sigma, NEGLIGIBLE))


def distance(a: Record, b: Record) -> float:
    return _size(se3.local_coordinates(a.T_parent_camera, b.T_parent_camera))


def _size(step: Array) -> float:
    return float(np.linalg.norm(step / NEGLIGIBLE))
