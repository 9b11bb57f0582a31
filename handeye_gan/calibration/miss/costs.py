"""What each flaw costs by itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.cross_validation import rms_error_m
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
    shift_m: float | None = None  # by which ignoring it moves the nominal fit's camera, where that is published


def costs_of(keys: Sequence[Key], physical: CameraSolution, miss: ExpectedMiss) -> dict[Key, Cost]:
    """Returns the costs of the flaws that the nominal models keep."""
    if not (keys and miss.is_of_work_box):
        return {key: _by_the_views(key, physical) for key in keys}

    def miss_m(ignored: Key | None) -> float:
        """The camera's pose makes up for the ignored flaw as far as it can, as the published one does."""
        models = physical.fit.state.where(lambda variable: variable.key != ignored)
        return miss.rms_m(miss.with_best_pose(models, physical.fit.T_link_camera))

    mended_m = miss_m(None)
    return {key: Cost("expected miss", mended_m, miss_m(key)) for key in keys}


def _by_the_views(key: Key, physical: CameraSolution) -> Cost:
    """The poses make up for the ignored flaw, as the nominal fit's do: under a noise that holds its misfit."""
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
    ignored_m = rms_error_m(fit, physical.held_out_residuals + jacobian @ step)
    return Cost("working error", physical.working_error_m, ignored_m, shift_m)
