"""A camera's fit to the URDF and the CameraInfo that the user runs, on the views since it last moved."""

from dataclasses import replace

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.group import ObservationGroup
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.solver import solve
from handeye_gan.calibration.adjustment.variable import Role
from handeye_gan.calibration.adjustment.variables.move import Move
from handeye_gan.calibration.findings import Refusal
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.registration.match import Match

_JUST_MOVED = (
    "The newest camera poses disagree with the earlier ones: the camera or the target has just moved. "
    "Keep the arm moving with the target in view, or add stops, and calibrate again."
)


def nominal_solution(physical: CameraSolution, matched: Fit) -> CameraSolution:
    """A flaw that stays in the user's models must not spread, so a camera that has one is solved alone."""
    group = _without_flaws(physical.fit)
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


def _without_flaws(physical: Fit) -> ObservationGroup:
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
    if later.fit.inliers.sum() < MIN_POSES or not Match(later.fit).is_valid:
        raise Refusal("camera_moved", _JUST_MOVED)
    return later


def _alone(group: ObservationGroup) -> CameraSolution:
    return solve({"": group}).of("")


def _names(group: ObservationGroup) -> list[str]:
    return [key.name for key in group.state.keys]
