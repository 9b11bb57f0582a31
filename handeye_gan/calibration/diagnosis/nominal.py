"""A camera's fit to the URDF and the CameraInfo that the user runs, on the views since it last moved."""

from dataclasses import replace

from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.solver import solve
from handeye_gan.calibration.adjustment.variables import EstimatedLens, Move
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.jacobians import ON_PIXELS
from handeye_gan.calibration.diagnosis.flaw_wording import finding_of
from handeye_gan.calibration.findings import Refusal
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.registration.match import Match
from handeye_gan.calibration.roles import Role, with_role

_JUST_MOVED = (
    "The newest camera poses disagree with the earlier ones: the camera or the target has just moved. "
    "Keep the arm moving with the target in view, or add stops, and calibrate again."
)


def nominal_solution(physical: CameraSolution, matched: Fit) -> CameraSolution:
    """Returns the nominal fit. A camera with a flaw that the user keeps is solved alone, so that it cannot spread."""
    start = _without_flaws(physical.fit)
    if knock := last_knock(physical.fit):
        return _since(knock, start, physical.fit)
    if start.state.keys == physical.fit.state.keys:
        return physical
    if start.views is physical.fit.views and _names(start) == _names(matched):  # the match has solved just this
        known = CameraSolution.alone(matched)
        if known.cell.has_converged:
            return known
    return _alone(start)


def last_knock(fit: Fit) -> Move | None:
    return next((move for move in reversed(fit.state.every(Move)) if move.side == "camera"), None)


def _without_flaws(physical: Fit) -> Fit:
    """Drops the flaws that the user's models keep.

    The readout and the board's shape are then applied to the views and fixed. Left free, they would absorb those flaws.
    """
    start = Fit(physical.recording, physical.views, with_role(physical.state, Role.ESSENTIAL, Role.COMPENSATED))
    others = start.state.without(*ON_PIXELS)
    if others.keys == start.state.keys or start.state.find(EstimatedLens) or start.state.keys == physical.state.keys:
        return start
    views = replace(start.views, T_camera_target=start.loop.T_camera_target, as_detected=start.views.T_camera_target)
    return Fit(start.recording, views, others)


def _since(knock: Move, start: Fit, physical: Fit) -> CameraSolution:
    """Solves on the views since the camera last moved. The older ones have still told of the other flaws."""
    if not physical.is_timed:
        finding = finding_of(knock, physical)
        raise Refusal(finding.code, finding.message)
    views = start.views[~knock.is_earlier(start.views)]
    state = start.state.where(lambda variable: not isinstance(variable, Move) or bool(variable.is_earlier(views).any()))
    later = _alone(Fit(start.recording, views, state))
    if later.fit.inliers.sum() < MIN_POSES or not Match(later.fit).is_valid:
        raise Refusal("camera_moved", _JUST_MOVED)
    return later


def _alone(start: Fit) -> CameraSolution:
    return solve({"": start}).of("")


def _names(start: Fit) -> list[str]:
    return [key.name for key in start.state.keys]
