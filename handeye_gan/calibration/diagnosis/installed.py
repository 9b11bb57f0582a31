"""The two answers: each camera's fit for the models that the user runs, and for those that the exports install."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.group import ObservationGroup
from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.solver import solve
from handeye_gan.calibration.adjustment.variable import Role
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.lens import KeptLens
from handeye_gan.calibration.adjustment.variables.move import Move
from handeye_gan.calibration.findings import Refusal
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.registration.match import Match

TOLERATED_LOSS_M = 2e-4  # by which a corrected arm may serve one camera worse: the noise of a few stops' working error

_JUST_MOVED = (
    "The newest camera poses disagree with the earlier ones: the camera or the target has just moved. "
    "Keep the arm moving with the target in view, or add stops, and calibrate again."
)


class Correction(NamedTuple):
    solution: CameraSolution
    working_error_m: float


def published(physical: CameraSolution, matched: Fit) -> CameraSolution:
    """A flaw that stays in the user's models must not spread, so a camera that has one is solved alone."""
    group = _as_published(physical.fit)
    if knock := last_knock(physical.fit):
        return _since(knock, group, physical.fit)
    if group.state.keys == physical.fit.state.keys:
        return physical
    if group.views is physical.fit.views and _names(group) == _names(matched.group):
        known = CameraSolution.alone(matched)
        if known.cell.has_converged:
            return known
    return _alone(group)


def last_knock(fit: Fit) -> Move | None:
    return next((move for move in reversed(fit.state.every(Move)) if move.side == "camera"), None)


def corrections(physical: Solution, published_errors_m: Mapping[str, float | None]) -> dict[str, Correction]:
    """For the cameras whose working error the exports would lower. One arm is corrected for all of them or for none."""
    cameras = [name for name, fit in physical.fits.items() if any(each.role == Role.EXPORTED for each in fit.state)]
    found = _corrected(physical, cameras) if cameras else {}
    on_the_arm = [name for name in cameras if physical.fits[name].state.find(JointOrigins)]
    kept: dict[str, Correction] = {}
    for together in [on_the_arm, *([name] for name in cameras if name not in on_the_arm)]:
        errors_m = [(published_errors_m[name], found[name].working_error_m) for name in together]
        pairs = [(before, after) for before, after in errors_m if before is not None]
        is_gain = sum(after**2 - before**2 for before, after in pairs) < 0
        harms_none = all(after < before + TOLERATED_LOSS_M for before, after in pairs)
        if is_gain and harms_none and all(found[name].solution.cell.has_converged for name in together):
            kept |= {name: found[name] for name in together}
    return kept


def _corrected(physical: Solution, cameras: list[str]) -> dict[str, Correction]:
    is_complete = all(variable.role != Role.NAMED for variable in physical.state)
    # Free joints would bend to make up for a flaw that stays. With a wrong lens a tool would then miss by more than
    # as published, and in a cell the other cameras would pay for it.
    if physical.state.find(JointOrigins) and not is_complete and (len(cameras) > 1 or physical.state.find(KeptLens)):
        return {name: _with_fixed_joints(physical.of(name)) for name in cameras}
    solution = physical if is_complete else solve({name: _as_corrected(physical.fits[name]) for name in cameras})
    return {name: Correction(solution.of(name), solution.of(name).working_error_m) for name in cameras}


def _with_fixed_joints(physical: CameraSolution) -> Correction:
    fit = physical.fit
    group = _as_published(fit) if fit.state.find(KeptLens) else _as_corrected(fit)
    fixed = [replace(joints, is_fixed=True) for joints in fit.state.every(JointOrigins)]
    solution = _alone(replace(group, state=group.state.plus(*fixed).replacing(*fixed)))
    # Only the physical fit holds views out from the joints.
    return Correction(solution, max(solution.working_error_m, physical.working_error_m))


def _as_corrected(physical: Fit) -> ObservationGroup:
    state = physical.state.with_roles(Role.COMPENSATED, Role.EXPORTED)
    return ObservationGroup(physical.recording, physical.views, state)


def _as_published(physical: Fit) -> ObservationGroup:
    """Drops the flaws that the user's models keep.

    A rolling shutter's estimate is then applied to the views and fixed. Left free, it would absorb those flaws.
    """
    group = ObservationGroup(physical.recording, physical.views, physical.state.with_roles(Role.COMPENSATED))
    on_pixels = group.state.where(lambda variable: variable.pixel_jacobian(physical.loop) is not None)
    has_estimated_lens = bool(on_pixels.with_roles().keys)
    if not on_pixels.keys or has_estimated_lens or group.state.keys == physical.state.keys:
        return group
    views = replace(group.views, T_camera_target=Fit(group).loop.T_camera_target)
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
