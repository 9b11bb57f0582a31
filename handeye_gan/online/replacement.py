"""When a new result takes the place of the published one: when it misses by clearly less, on all that is now known.

The pose and the correction are each judged for themselves. The published one keeps its own figure, as it may rest on
more views than the new solve has, until the new views show that figure to be wrong.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.covariance import covering
from handeye_gan.calibration.adjustment.views.noise import FULL_SCATTER_VIEWS
from handeye_gan.calibration.diagnosis.answers import Corrected, scatter_m
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.offer import CLEARLY_MORE
from handeye_gan.calibration.diagnosis.soundness import CLEARLY_LESS
from handeye_gan.calibration.result import Calibration, models_of, with_verdict
from handeye_gan.geometry.chain import METRIC, REPEATABILITY_M
from handeye_gan.online.record import Record


class Misses(NamedTuple):
    published_m: float
    best_m: float  # with the correction, if there is one

    @classmethod
    def of(cls, record: Record) -> "Misses":
        """Returns the record's. Where it states none, σ and the working error stand in."""
        answers = record.calibration, record.calibration.corrected or record.calibration
        return cls(*(each.expected_miss_m or each.nearby_miss_m or _rough_miss_m(each) for each in answers))


def reassessed(old: Record, new: Record, diagnosis: Diagnosis) -> Record:
    """Returns the old one with the figures that count now, and with the verdict that goes with them."""
    settings, restated = diagnosis.full.fit.recording.settings, old.restated(diagnosis)
    stated = Misses.of(old)
    knows_as_much = not _is_clearly_less(stated.best_m, Misses.of(new).best_m)
    # Small changes are left out, or each solve would rewrite the file.
    pairs = zip([*stated, *stated], [*Misses.of(restated), *Misses.of(new)], strict=True)
    differs = not old.calibration.miss_m or any(_is_clearly_less(*sorted(pair)) for pair in pairs)
    is_for_other_settings = new.grade >= old.grade and not old.calibration.is_for(settings)
    if diagnosis.miss and ((knows_as_much and differs) or is_for_other_settings or _is_disproved(old, diagnosis)):
        old = restated
    judged = with_verdict(old.calibration, settings.good_mm)
    return old if judged is old.calibration else replace(old, calibration=judged)


def _is_disproved(old: Record, diagnosis: Diagnosis) -> bool:
    """Returns whether the new views put its miss clearly higher in any plausible cell, or scatter far more."""
    assert diagnosis.miss
    result, models = old.calibration, models_of(old.calibration, old.frames.T_child_camera, diagnosis)
    if any(map(_is_clearly_less, Misses.of(old), map(diagnosis.miss.least_rms_m, models))):
        return True
    fit = diagnosis.published.fit if diagnosis.corrected and not result.corrected else diagnosis.physical.fit
    limit_m = CLEARLY_MORE * ((result.corrected or result).working_error_m or np.inf)
    return fit.stop_count >= FULL_SCATTER_VIEWS and scatter_m(fit, fit.T_link_camera) > limit_m


def improved(old: Record, new: Record) -> Record:
    """Returns the old one with the new one's pose, its correction or both, where they are better."""
    before, after, had_correction = Misses.of(old), Misses.of(new), old.calibration.corrected is not None
    if new.grade > old.grade or _is_clearly_less(after.published_m, before.published_m):
        return new.with_correction_of(old) if had_correction and _is_clearly_less(before.best_m, after.best_m) else new
    # A first correction need only lower the miss, as TF stays.
    is_first = not had_correction and new.calibration.corrected is not None and after.best_m < before.best_m
    if is_first or _is_clearly_less(after.best_m, before.best_m):
        return _with_pose_of(old, new)
    return old


def _with_pose_of(old: Record, new: Record) -> Record:
    """Returns the old transform with all that the new solve knows. Its σ then covers the new physical pose."""
    kept, moved = old.with_correction_of(new).calibration, new.with_child(old.frames)
    assert moved.calibration.covariance is not None
    covariance = covering(moved.calibration.covariance, moved.T_parent_child, old.T_parent_child)
    calibration = replace(kept, covariance=covariance)
    return replace(old, calibration=calibration, expected=new.expected, made=new.made, arm=new.arm)


def is_no_worse(new: Record, old: Record) -> bool:
    """Returns whether the new one may take the old one's place unasked."""
    lacks_tilt = [any(each.code == "degenerate_motion" for each in one.calibration.findings) for one in (new, old)]
    return lacks_tilt[0] <= lacks_tilt[1] and Misses.of(new).published_m <= Misses.of(old).published_m


def _rough_miss_m(answer: Calibration | Corrected) -> float:
    assert answer.covariance is not None
    return float(np.sqrt(np.diag(answer.covariance) @ METRIC**2 + (answer.working_error_m or 0) ** 2))


def _is_clearly_less(miss_m: float, other_m: float) -> bool:
    return miss_m < min(CLEARLY_LESS * other_m, other_m - REPEATABILITY_M)
