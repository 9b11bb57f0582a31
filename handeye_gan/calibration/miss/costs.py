"""What each flaw costs by itself."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.calibration.adjustment.variables import CameraPose
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.calibration.roles import Role, with_role
from handeye_gan.geometry.se3 import Array

REWEIGHTINGS = 4  # after which the figures change by a few per cent


class Cost(NamedTuple):
    figure: str  # the expected miss, or else the working error
    allowed_m: float  # with every flaw allowed for
    ignored_m: float  # with all but this one
    shift_m: float | None  # by which ignoring it moves the nominal fit's camera, where that is published


def costs_of(keys: Sequence[Key], physical: CameraSolution, miss: ExpectedMiss, is_nominal: bool) -> dict[Key, Cost]:
    """Returns the costs of the flaws that the user's models keep. `is_nominal`: the nominal fit is what is published.

    The camera's pose makes up for an ignored flaw as the published one does.
    """
    fit, costs = physical.fit, {}
    pose, best = fit.state.only(CameraPose), partial(miss.with_best_pose, T_physical=fit.T_link_camera)
    allowed_m = miss.rms_m(best(fit.state)) if miss.is_of_work_box else fit.rms_error_m(physical.held_out_residuals)
    for key in keys:
        ignoring = State(each for each in fit.state if each.key != key)
        if miss.is_of_work_box and not is_nominal:
            costs[key] = Cost("expected miss", allowed_m, miss.rms_m(best(ignoring)), None)
            continue
        step = _nominal_step(key, fit)
        pose_step = step[fit.state.columns([pose.key])]
        shift_m = float(np.linalg.norm(pose_step[3:])) if is_nominal else None
        if miss.is_of_work_box:
            costs[key] = Cost(
                "expected miss", allowed_m, miss.rms_m(ignoring.replacing(pose.retract(pose_step))), shift_m
            )
        else:
            residuals = physical.held_out_residuals + fit.jacobian[fit.inliers] @ step
            costs[key] = Cost("working error", allowed_m, fit.rms_error_m(residuals), shift_m)
    return costs


def _nominal_step(key: Key, fit: Fit) -> Array:
    """Returns the step that drops a flaw and fits the poses anew, under a noise that holds its error."""
    state = fit.state
    essential = state.columns(with_role(state, Role.ESSENTIAL).keys)
    jacobian, step = fit.jacobian[fit.inliers], np.zeros(state.size)
    step[state.columns([key])] = -state[key].values
    for _ in range(REWEIGHTINGS):
        error = jacobian @ step
        whitening = np.linalg.inv(np.linalg.cholesky(fit.noise.scatter + gram(error) / len(error)))
        whitened = (whitening @ jacobian[..., essential]).reshape(-1, len(essential))
        step[essential] -= np.linalg.lstsq(whitened, (error @ whitening.T).ravel(), rcond=None)[0]
    return step
