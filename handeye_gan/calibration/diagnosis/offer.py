"""Whether a correction is offered. One that serves the recorded views can still do harm in the work box."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss

TOLERATED_LOSS_M = 2e-4  # by which it may serve a camera worse: about an arm's repeatability
WORTHWHILE = 0.8  # of the expected miss. A smaller gain is within what the model lacks
RISKED_SHARE = 0.5  # of the gain at held-out views, which is measured, that a stray zero's correction may lose at worst


class Correction(NamedTuple):
    solution: CameraSolution
    held_out_m: float  # with the print's size allowed for: what is left to the arm and the camera
    working_error_m: float  # no export holds that size, so here its error stays


class AsIs(NamedTuple):
    solution: CameraSolution
    working_error_m: float | None
    miss: ExpectedMiss | None


def is_offered(pairs: Sequence[tuple[Correction, AsIs]]) -> bool:
    """For the cameras that would all get it, or none."""
    held_out_gain = sum(old.working_error_m**2 - new.held_out_m**2 for new, old in pairs if old.working_error_m)
    if not (held_out_gain > 0 and all(_serves_the_views(*pair) for pair in pairs)):
        return False
    before_m, after_m, losses_m = np.transpose([_misses_m(*pair) for pair in pairs])
    arms = [arm for correction, _ in pairs for arm in correction.solution.fit.state.every(JointOrigins)]
    is_worthwhile = np.linalg.norm(after_m) <= WORTHWHILE * np.linalg.norm(before_m)
    # Joints carry what the model lacks far from the views, so they get no such tolerance on the whole.
    is_safe = losses_m.max() <= TOLERATED_LOSS_M and not (arms and losses_m.sum() > 0)
    if is_worthwhile and is_safe:
        return True
    # A stray zero has passed a test of its own, and turns the whole hand, which the tool tip's miss does not count.
    gains_m = np.array([(old.working_error_m or 0) - new.held_out_m for new, old in pairs]).clip(0)
    is_worth_the_risk = (after_m <= before_m).all() and (losses_m <= RISKED_SHARE * gains_m).all()
    return bool(is_worth_the_risk and any(arm.stray_zeros for arm in arms))


def _serves_the_views(correction: Correction, as_is: AsIs) -> bool:
    # Only the expected miss can vouch for a pose that disagrees with the user's detector, as it does beside a misprint.
    error_m = correction.held_out_m if as_is.miss else correction.working_error_m
    is_worse = as_is.working_error_m and error_m > as_is.working_error_m + TOLERATED_LOSS_M
    return correction.solution.cell.has_converged and not is_worse


def _misses_m(correction: Correction, as_is: AsIs) -> tuple[float, float, float]:
    """The expected miss before and after, and its rise at worst. Zeros if it is unknown."""
    if as_is.miss is None:
        return 0.0, 0.0, 0.0
    published, corrected = as_is.solution.fit.state, correction.solution.fit.state
    before_m, after_m = as_is.miss.rms_m(published), as_is.miss.rms_m(corrected)
    return before_m, after_m, as_is.miss.loss_at_worst_m(published, corrected)
