"""What each flaw costs by itself."""

from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.cross_validation import target_errors_m
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.calibration.adjustment.variables.poses import CameraPose
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss


class Cost(NamedTuple):
    figure: str  # the expected miss, or else the working error
    mended_m: float  # with every flaw allowed for
    ignored_m: float  # with all but this one
    shift_m: float  # by which ignoring it moves the camera


def cost_of(key: Key, physical: CameraSolution, published: Fit, miss: ExpectedMiss | None) -> Cost:
    """The poses make up for the ignored flaw, under the same weights as the published ones."""
    fit, state = physical.fit, physical.fit.state
    essential, (pose,) = state.columns(state.essential.keys), state.every(CameraPose)
    jacobian, step = fit.jacobian[fit.inliers], np.zeros(state.size)
    whitened = (published.noise.whitening @ jacobian).reshape(-1, state.size)
    step[state.columns([key])] = -state[key].values
    step[essential] = np.linalg.lstsq(whitened[:, essential], -whitened @ step, rcond=None)[0]
    shift_m = float(np.linalg.norm(step[state.columns([pose.key])][3:]))
    if miss and not miss.tasks.is_substitute:
        return Cost("expected miss", miss.rms_m(state), miss.rms_m(state.retract(step)), shift_m)
    errors_m = target_errors_m(fit, physical.held_out_residuals + jacobian @ step)
    return Cost("working error", physical.working_error_m, float(np.sqrt(np.mean(errors_m**2))), shift_m)
