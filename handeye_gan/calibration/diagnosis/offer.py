"""A camera's two answers: the pose to publish, and the correction to offer. The expected miss chooses both."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.solver import solve_without
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.calibration.adjustment.variables import CameraPose, JointOrigins, Slip
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.diagnosis.soundness import is_sound, is_usable
from handeye_gan.calibration.miss.expected_miss import ExpectedMiss
from handeye_gan.calibration.roles import Role, with_role
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import REPEATABILITY_M
from handeye_gan.geometry.se3 import Array

CLEARLY_MORE = 1.5  # times a held-out error, which varies from one path to another by less
RISKED_SHARE = 0.25  # of the gain at held-out views, which is measured and so worth a larger risk


class Answer(NamedTuple):
    solution: CameraSolution  # the fit behind it, which held-out views can judge
    models: State  # what its user runs: the camera's pose, and the exports
    is_as_fitted: bool = True  # False if the camera's pose was then moved to where it misses least

    @property
    def fit(self) -> Fit:
        return self.solution.fit

    @property
    def T_link_camera(self) -> Array:
        return self.models.only(CameraPose).T

    @property
    def working_error_m(self) -> float:
        """The held-out error of a user who has this pose, and none of the flaws that are only reported."""
        steps = {flaw.key: -flaw.values for flaw in with_role(self.fit.state, Role.REPORTED)}
        steps[self.fit.state.only(CameraPose).key] = se3.local_coordinates(self.fit.T_link_camera, self.T_link_camera)
        return self.fit.rms_error_m(self.solution.held_out_residuals + self.solution.effect_of(steps))


def published(nominal: CameraSolution, physical: CameraSolution, miss: ExpectedMiss | None) -> Answer:
    """Returns the pose that misses least under the nominal models, or without a usable estimate the nominal fit's."""
    models = with_role(nominal.fit.state, Role.ESSENTIAL)
    if miss and is_usable(physical):
        return Answer(nominal, miss.with_best_pose(models, physical.fit.T_link_camera), is_as_fitted=False)
    return Answer(nominal, models)


def offered_corrections(
    physical: Solution, as_is: Mapping[str, Answer], misses: Mapping[str, ExpectedMiss], ambiguous: Collection[Key]
) -> dict[str, Answer]:
    """Returns them by camera. `ambiguous` are the flaws in whose place another fits as well.

    `physical` is the estimate of the camera's real pose together with the flaws. A correction is offered if
    - there is a flaw to export, which is one of the joints or of the lens,
    - the fit of the exports has converged,
    - the estimate `is_usable`: a robot may rely on one of its flaws, and real hardware can have the others,
    - held-out views and the expected miss both favour it, and
    - even at worst, no camera loses much by it.
    """
    if not with_role(physical.state, Role.EXPORTED).keys:
        return {}
    fitted, offered = _fitted_for_export(physical, ambiguous), dict[str, Answer]()
    for cameras in _corrected_together(fitted):
        if not (fitted.has_converged and all(is_usable(physical.of(name)) for name in cameras)):
            continue
        found = {name: _corrected(fitted.of(name), as_is[name], misses.get(name), ambiguous) for name in cameras}
        if is_favoured([(as_is[name], found[name], misses[name]) for name in cameras if name in misses]):
            offered |= found
    return offered


def is_favoured(trials: Sequence[tuple[Answer, Answer, ExpectedMiss]]) -> bool:
    """Returns whether the cameras gain together, at held-out views and in the expected miss, and none may lose much."""
    held_out_gain = expected_gain = 0.0
    for before, after, miss in trials:
        before_m, after_m = before.solution.held_out_error_m(), after.solution.held_out_error_m()
        tolerated_m = max(2 * REPEATABILITY_M, RISKED_SHARE * (before_m - after_m))
        if miss.loss_at_worst_m(before.models, after.models) > tolerated_m:
            return False
        held_out_gain += before_m**2 - after_m**2
        expected_gain += miss.rms_m(before.models) ** 2 - miss.rms_m(after.models) ** 2
    return held_out_gain > 0 and expected_gain > 0


def _corrected_together(fitted: Solution) -> list[list[str]]:
    """Groups the cameras that have an export. An arm is corrected for all of its cameras or for none."""
    exports = {name: with_role(fit.state, Role.EXPORTED).keys for name, fit in fitted.fits.items()}
    arms = [[name for name in exports if arm.key in exports[name]] for arm in fitted.state.every(JointOrigins)]
    return [*arms, *([name] for name in exports if exports[name] and not any(name in arm for arm in arms))]


def _fitted_for_export(physical: Solution, ambiguous: Collection[Key]) -> Solution:
    """Fits the exports as they will be used: without unsound flaws, and without unsure ones if the views allow."""
    sound = solve_without(physical, {each.key for each in physical.state if not is_sound(each, physical)})
    unsure = {key for key in with_role(sound.state, Role.REPORTED).keys if key in ambiguous}
    sure = solve_without(sound, unsure | {slip.key for slip in sound.state.every(Slip)})
    errors_m = ((sound.of(name).held_out_error_m(), sure.of(name).held_out_error_m()) for name in sure.fits)
    return sure if sure.has_converged and all(new <= CLEARLY_MORE * old for old, new in errors_m) else sound


def _corrected(fitted: CameraSolution, as_is: Answer, miss: ExpectedMiss | None, ambiguous: Collection[Key]) -> Answer:
    """Returns the correction with the fitted pose, unless that is not favoured or the way of seeing matters."""
    fit = fitted.fit
    as_fitted = Answer(fitted, with_role(fit.state, Role.ESSENTIAL, Role.EXPORTED))
    # An error of the board is gone once the board is. The pose must make up for one that may be the camera's.
    has_flaw = any(each.belongs_to == "camera" or each.key in ambiguous for each in with_role(fit.state, Role.REPORTED))
    if miss and (has_flaw or fit.recording.settings.seen_by or not is_favoured([(as_is, as_fitted, miss)])):
        return Answer(fitted, miss.with_best_pose(as_fitted.models, fit.T_link_camera), is_as_fitted=False)
    return as_fitted
