"""A camera's two answers: the pose to publish, and the correction to offer. The expected miss chooses both.

The published pose is the one that misses least beside the nominal models, or the nominal fit's if the physical estimate
is not usable. A correction is offered if held-out views and the miss both favour it. Its pose is the fitted one, unless
that is not favoured, or unless the way of seeing matters: the camera keeps a flaw, or the user has named one way.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.solver import solve
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key, Role
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.poses import CameraPose
from handeye_gan.calibration.diagnosis.soundness import is_sound, is_usable
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.geometry.se3 import Array

NEEDED = 1.5  # times the held-out error. The views need a flaw that leaves more when it is dropped
TOLERATED_LOSS_M = 2e-4  # in the least kind cell: about an arm's repeatability
RISKED_SHARE = 0.25  # of the gain at held-out views, which is measured and so worth a larger risk


class Answer(NamedTuple):
    solution: CameraSolution  # the fit behind it, which held-out views can judge
    models: State  # what its user runs: the camera's pose, and the exports

    @property
    def fit(self) -> Fit:
        return self.solution.fit

    @property
    def T_link_camera(self) -> Array:
        return self.models.every(CameraPose)[0].T

    @property
    def working_error_m(self) -> float:
        return self.solution.working_error_with_m(self.models)


def published(nominal: CameraSolution, physical: CameraSolution, miss: ExpectedMiss | None) -> Answer:
    models = nominal.fit.state.essential
    if miss and is_usable(physical):
        models = miss.with_best_pose(models, physical.fit.T_link_camera)
    return Answer(nominal, models)


def corrections(
    physical: Solution, as_is: Mapping[str, Answer], misses: Mapping[str, ExpectedMiss], doubted: Collection[Key]
) -> dict[str, Answer]:
    """Returns those that are offered, by camera. One arm is corrected for all of its cameras or for none."""
    if not any(each.role == Role.EXPORTED for each in physical.state):
        return {}
    fitted, offered = _fitted_last(physical, doubted), dict[str, Answer]()
    exports = {name: fit.state.where(lambda each: each.role == Role.EXPORTED).keys for name, fit in fitted.fits.items()}
    arms = [[name for name in exports if arm.key in exports[name]] for arm in fitted.state.every(JointOrigins)]
    lenses = [[name] for name in exports if exports[name] and not any(name in arm for arm in arms)]
    for together in [*arms, *lenses]:
        if not (fitted.has_converged and all(is_usable(physical.of(name)) for name in together)):
            continue
        found = {name: _corrected(fitted.of(name), as_is[name], misses.get(name), doubted) for name in together}
        if is_favoured([(as_is[name], found[name], misses[name]) for name in together if name in misses]):
            offered |= found
    return offered


def is_favoured(trials: Sequence[tuple[Answer, Answer, ExpectedMiss]]) -> bool:
    """Whether the cameras gain together, at held-out views and in the expected miss, and none may lose much."""
    held_out_gain = expected_gain = 0.0
    for before, after, miss in trials:
        before_m, after_m = before.solution.held_out_error_m(), after.solution.held_out_error_m()
        tolerated_m = max(TOLERATED_LOSS_M, RISKED_SHARE * (before_m - after_m))
        if miss.loss_at_worst_m(before.models, after.models) > tolerated_m:
            return False
        held_out_gain += before_m**2 - after_m**2
        expected_gain += miss.rms_m(before.models) ** 2 - miss.rms_m(after.models) ** 2
    return held_out_gain > 0 and expected_gain > 0


def _fitted_last(physical: Solution, doubted: Collection[Key]) -> Solution:
    """Fits the exports as they will be used: without unsound flaws, and without unsure ones if the views allow."""
    sound = _without(physical, {each.key for each in physical.state if not is_sound(each, physical)})
    unsure = {each.key for each in sound.state if each.goes_on or (each.key in doubted and each.role == Role.NAMED)}
    last = _without(sound, unsure)
    errors_m = ((sound.of(name).held_out_error_m(), last.of(name).held_out_error_m()) for name in last.fits)
    return last if last.has_converged and all(new <= NEEDED * old for old, new in errors_m) else sound


def _without(solution: Solution, keys: Collection[Key]) -> Solution:
    if not keys:
        return solution
    states = {name: fit.state.where(lambda each: each.key not in keys) for name, fit in solution.fits.items()}
    return solve({name: replace(fit.group, state=states[name], noise=None) for name, fit in solution.fits.items()})


def _corrected(solution: CameraSolution, as_is: Answer, miss: ExpectedMiss | None, doubted: Collection[Key]) -> Answer:
    fit = solution.fit
    as_fitted = Answer(solution, fit.state.with_roles(Role.EXPORTED))
    # A misprint leaves with the board. What may be the camera's flaw stays, and the pose must make up for it.
    named = (each for each in fit.state if each.role == Role.NAMED)
    has_flaw = any(each.belongs_to == "camera" or each.key in doubted for each in named)
    if miss and (has_flaw or fit.recording.settings.seen_by or not is_favoured([(as_is, as_fitted, miss)])):
        return Answer(solution, miss.with_best_pose(as_fitted.models, fit.T_link_camera))
    return as_fitted
