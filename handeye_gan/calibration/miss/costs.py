"""What each flaw costs by itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.cross_validation import target_errors_m
from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.calibration.adjustment.variables.poses import CameraPose
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss

REWEIGHTINGS = 4  # after which the figures change by a few per cent


class Cost(NamedTuple):
    figure: str  # the expected miss, or else the working error
    mended_m: float  # with every flaw allowed for
    ignored_m: float  # with all but this one
    shift_m: float  # by which ignoring it moves the camera


def costs_of(
    keys: Sequence[Key], physical: CameraSolution, published: CameraSolution, miss: ExpectedMiss | None
) -> dict[Key, Cost]:
    """Of the flaws that the published pose ignores. An only one is given the published pose's own figure."""
    miss = None if miss and miss.tasks.is_substitute else miss
    costs = {key: _linearised_cost(key, physical, miss) for key in keys}
    if len(costs) == 1:
        ignored_m = miss.rms_m(published.fit.state) if miss else published.working_error_m
        return {key: cost._replace(ignored_m=ignored_m) for key, cost in costs.items()}
    return costs


def _linearised_cost(key: Key, physical: CameraSolution, miss: ExpectedMiss | None) -> Cost:
    """The poses make up for the ignored flaw, as the published ones do: under a noise that holds its misfit."""
    fit, state = physical.fit, physical.fit.state
    essential, (pose,) = state.columns(state.essential.keys), state.every(CameraPose)
    jacobian, step = fit.jacobian[fit.inliers], np.zeros(state.size)
    step[state.columns([key])] = -state[key].values
    for _ in range(REWEIGHTINGS):
        misfit = jacobian @ step
        whitening = np.linalg.inv(np.linalg.cholesky(fit.noise.scatter + gram(misfit) / len(misfit)))
        whitened = (whitening @ jacobian[..., essential]).reshape(-1, len(essential))
        step[essential] -= np.linalg.lstsq(whitened, (misfit @ whitening.T).ravel(), rcond=None)[0]
    shift_m = float(np.linalg.norm(step[state.columns([pose.key])][3:]))
    if miss:
        return Cost("expected miss", miss.rms_m(state), miss.rms_m(state.retract(step)), shift_m)
    errors_m = target_errors_m(fit, physical.held_out_residuals + jacobian @ step)
    return Cost("working error", physical.working_error_m, float(np.sqrt(np.mean(errors_m**2))), shift_m)
