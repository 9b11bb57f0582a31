"""The two answers: each camera's solution for the models that the user runs, and for those that the exports install.

| What was found                              | Published                     | Corrected                          |
| nothing, or what is compensated             | the physical solution         | none                               |
| a move of the camera                        | alone, on the views since     | as for its other flaws             |
| the joints, or the lens                     | alone, without them           | the physical solution              |
| either, and the target's scale              | alone, without them           | the physical solution              |
| the joints, and a lens or depth that stays  | alone, without them           | alone, with the joints fixed       |
| the lens, and a focus that changes          | alone, without them           | without that flaw                  |
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.group import ObservationGroup
from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.solver import solve
from handeye_gan.calibration.adjustment.variable import Key, Role
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.lens import KeptLens
from handeye_gan.calibration.adjustment.variables.move import Move
from handeye_gan.calibration.adjustment.variables.target_scale import TargetScale
from handeye_gan.calibration.diagnosis.offer import AsIs, Correction, is_offered
from handeye_gan.calibration.findings import Refusal
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.registration.match import Match

_JUST_MOVED = (
    "The newest camera poses disagree with the earlier ones: the camera or the target has just moved. "
    "Keep the arm moving with the target in view, or add stops, and calibrate again."
)


def published(physical: CameraSolution, matched: Fit) -> CameraSolution:
    """A flaw that stays in the user's models must not spread, so a camera that has one is solved alone."""
    group = _as_published(physical.fit)
    if knock := last_knock(physical.fit):
        return _since(knock, group, physical.fit)
    if group.state.keys == physical.fit.state.keys:
        return physical
    if group.views is physical.fit.views and _names(group) == _names(matched.group):  # the match has solved just this
        known = CameraSolution.alone(matched)
        if known.cell.has_converged:
            return known
    return _alone(group)


def last_knock(fit: Fit) -> Move | None:
    return next((move for move in reversed(fit.state.every(Move)) if move.side == "camera"), None)


def corrections(physical: Solution, as_is: Mapping[str, AsIs], doubted: Collection[Key]) -> dict[str, Correction]:
    """For the cameras that the exports would serve better. One arm is corrected for all of them or for none.

    `doubted` are the flaws that have a rival.
    """
    cameras = [name for name, fit in physical.fits.items() if any(each.role == Role.EXPORTED for each in fit.state)]
    arms = [
        [name for name in cameras if arm.key in physical.fits[name].state.keys]
        for arm in physical.state.every(JointOrigins)
    ]
    lenses_only = [[name] for name in cameras if not physical.fits[name].state.find(JointOrigins)]
    kept: dict[str, Correction] = {}
    for together in [*arms, *lenses_only] if physical.has_converged else []:
        found = {name: _corrected(physical.of(name), doubted) for name in together}
        if is_offered([(found[name], as_is[name]) for name in together]):
            kept |= found
    return kept


def _corrected(physical: CameraSolution, doubted: Collection[Key]) -> Correction:
    """A misprint leaves with the board. An error of the camera stays, and its pose must make up for it.

    So must it for a misprint that may be the camera's error, as the user's detector goes on as it is.
    """
    fit, solution = physical.fit, physical
    scales = [scale for scale in fit.state.every(TargetScale) if scale.key not in doubted]
    if any(variable.role == Role.NAMED and variable not in scales for variable in fit.state):
        kept = fit.state.with_roles(Role.COMPENSATED, Role.EXPORTED)
        group = _as_published(fit) if fit.state.find(KeptLens) else ObservationGroup(fit.recording, fit.views, kept)
        # Free joints would bend to make up for the camera's error, and a tool would miss by more than as published.
        fixed = [replace(variable, is_fixed=True) for variable in (*fit.state.every(JointOrigins), *scales)]
        solution = _alone(replace(group, state=group.state.replacing(*fixed)))
    both = solution, physical  # only the physical fit holds views out from the joints
    held_out_m = max(each.working_error_m for each in both)
    return Correction(solution, held_out_m, max(each.working_error_without_m(scales) for each in both))


def _as_published(physical: Fit) -> ObservationGroup:
    """Drops the flaws that the user's models keep.

    The readout and the board's shape are then applied to the views and fixed. Left free, they would absorb those flaws.
    """
    group = ObservationGroup(physical.recording, physical.views, physical.state.with_roles(Role.COMPENSATED))
    on_pixels = group.state.where(lambda variable: variable.pixel_jacobian(physical.loop) is not None)
    has_estimated_lens = bool(on_pixels.essential.keys)
    if not on_pixels.keys or has_estimated_lens or group.state.keys == physical.state.keys:
        return group
    views = replace(
        group.views, T_camera_target=Fit(group).loop.T_camera_target, as_detected=group.views.T_camera_target
    )
    return replace(group, views=views, state=group.state.where(lambda variable: variable.key not in on_pixels.keys))


def _since(knock: Move, group: ObservationGroup, physical: Fit) -> CameraSolution:
    """Solved on the views since the camera last moved. The older ones have still told of the other flaws."""
    if not physical.is_timed:
        finding = knock.finding(physical.loop)
        raise Refusal(finding.code, finding.message)
    views = group.views[knock.segments(group.views) == 0]
    state = group.state.where(lambda variable: not isinstance(variable, Move) or bool(variable.segments(views).any()))
    later = _alone(replace(group, views=views, state=state))
    if later.fit.inliers.sum() < MIN_POSES or not Match(later.fit).holds:
        raise Refusal("camera_moved", _JUST_MOVED)
    return later


def _alone(group: ObservationGroup) -> CameraSolution:
    return solve({"": group}).of("")


def _names(group: ObservationGroup) -> list[str]:
    return [key.name for key in group.state.keys]
