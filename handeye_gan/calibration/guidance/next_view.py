"""The view that would most reduce a tool's expected miss, by the adjustment's posterior."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.group import ObservationGroup
from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.poses import TargetPose
from handeye_gan.calibration.guidance.candidates import Candidates, candidates
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.calibration.settings import TOOL
from handeye_gan.geometry import se3
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array

AHEAD = 10  # views: what one more minute of an operator's time would give


@dataclass(frozen=True, eq=False)
class NextView:
    T_camera_target: Array
    angles: Array | None  # from the base to the effector
    expected_m: float  # a tool's miss, as far as it comes from the uncertain parameters
    ahead_m: float  # the same after AHEAD such views


def next_view(suspected: CameraSolution) -> NextView:
    """With every suspect, a flaw that has not shown yet gets its chance."""
    recording = suspected.fit.recording
    options = candidates(suspected.fit, np.random.default_rng(recording.settings.seed))
    stops = _as_stops(suspected.fit, options)
    columns = suspected.cell.state.columns(stops.state.keys)
    covariance, weight = suspected.cell.posterior[np.ix_(columns, columns)], _miss_weight(stops)

    # Each candidate would be a Kalman update. The one that lowers the miss most is applied, and so on.
    jacobians = stops.equations[..., :-1] / np.sqrt(stops.robust_weights)[:, None, None]
    chosen, misses_m = [], [np.sqrt(np.sum(weight * covariance))]
    for _ in range(AHEAD):
        cross = jacobians @ covariance
        gains = np.linalg.solve(cross @ jacobians.swapaxes(1, 2) + np.eye(jacobians.shape[1]), cross)
        chosen.append(int(np.einsum("nik,nik->n", gains, cross @ weight).argmax()))
        covariance = covariance - cross[chosen[-1]].T @ gains[chosen[-1]]
        misses_m.append(np.sqrt(max(0, np.sum(weight * covariance))))
    best = chosen[0]
    angles = None if options.robot.angles is None else recording.reordered(options.robot.angles[best])
    return NextView(options.T_camera_target[best], angles, float(misses_m[0]), float(misses_m[-1]))


def _miss_weight(stops: Fit) -> Array:
    """The mean square by which a tool misses the target, as a quadratic form in the parameters' errors."""
    loop, state, recording = stops.loop, stops.state, stops.recording
    to_centre, (target,) = se3.point_jacobian(recording.target_centre), state.every(TargetPose)
    jacobian = to_centre @ np.concatenate([variable.jacobian(loop) for variable in state.free], 2)
    jacobian[..., state.columns([target.key])] = 0  # a robot aims by the view alone, not by the target's fitted place
    if (joints := state.find(JointOrigins)) and not recording.is_chain_reversed:
        # The arm errs again on its way to the target. What looking and reaching share is no miss.
        jacobian[..., state.columns([joints.key])] -= to_centre @ joints.jacobian(_reaching(loop))
    return gram(jacobian) / len(jacobian)


def _reaching(looking: KinematicLoop) -> KinematicLoop:
    """The same loops once the hand that holds the camera has gone straight on, until its tool is at the target."""
    assert looking.robot.angles is not None
    chain, goals = looking.recording.chain, looking.T_targetlink_cameralink.copy()
    way = se3.transformed(looking.T_link_target, looking.recording.target_centre) - goals[:, :3, 3]
    tool_m = np.linalg.norm(TOOL)
    goals[:, :3, 3] += way * (1 - tool_m / np.linalg.norm(way, axis=1, keepdims=True).clip(tool_m))
    angles = chain.reach(goals, looking.robot.angles, (-np.inf, np.inf), steps=8)
    reaching = replace(looking, robot=replace(looking.robot, angles=angles), T_targetlink_cameralink=chain.hand(angles))
    return replace(reaching, T_camera_target=reaching.predicted_T_camera_target)


def _as_stops(fit: Fit, options: Candidates) -> Fit:
    """The candidates as stops that came out just as predicted."""
    recording, T_camera_target, count = fit.recording, options.T_camera_target, len(options.T_camera_target)
    model = replace(fit.loop.model, camera_shift=None, target_shift=None, robot_times_s=np.zeros(count))
    resection, optics = None, recording.optics
    if optics and fit.loop.resection:
        lens = model.lens or optics.lens
        pixels = lens.project(se3.transformed(T_camera_target[:, None], optics.points)).reshape(count, -1, 2)
        resection = Resection.of(T_camera_target, optics.points, pixels, lens)
    views = Views(T_camera_target, None, np.arange(count))
    loop = KinematicLoop(
        recording,
        views,
        model,
        options.robot,
        options.T_targetlink_cameralink,
        np.broadcast_to(fit.loop.T_link_camera[-1], T_camera_target.shape),
        T_camera_target,
        np.broadcast_to(fit.loop.T_link_target[-1], T_camera_target.shape),
        resection,
    )
    state = fit.state.where(lambda variable: variable.shows_in_a_new_stop)
    return Fit(ObservationGroup(recording, views, state, replace(fit.noise, pixel_sigma_px=fit.pixel_sigma_px)), loop)
