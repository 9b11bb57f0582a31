"""The flaws that every solve looks for. Moves and drift come with the match, as they need a start of their own."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.group import ObservationGroup
from handeye_gan.calibration.adjustment.solution import Solution
from handeye_gan.calibration.adjustment.solver import adjust, solve
from handeye_gan.calibration.adjustment.variable import Key, Variable
from handeye_gan.calibration.adjustment.variables.depth_scale import DepthScale
from handeye_gan.calibration.adjustment.variables.detector_bias import DetectorBias
from handeye_gan.calibration.adjustment.variables.drift import LEAST_VIEWS, Drift
from handeye_gan.calibration.adjustment.variables.focus import Focus
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.lens import Lens
from handeye_gan.calibration.adjustment.variables.move import Move
from handeye_gan.calibration.adjustment.variables.readout import Readout
from handeye_gan.calibration.adjustment.variables.sag import Sag
from handeye_gan.calibration.adjustment.variables.slip import Slip
from handeye_gan.calibration.adjustment.variables.surrogate import KinematicSurrogate
from handeye_gan.calibration.adjustment.variables.target_scale import TargetScale
from handeye_gan.calibration.adjustment.variables.target_shape import TargetShape
from handeye_gan.calibration.diagnosis import changes
from handeye_gan.calibration.findings import Refusal, concerning
from handeye_gan.calibration.recording.recording import MIN_PAIRS

COMPARED_VIEWS = 400  # real errors are correlated, so more views hardly sharpen the comparison
COMPARED_IMAGES = 240  # their corners take most of the time, and show the lens and the board in far fewer
LEAST_COMPARED = 5  # with fewer, those left to predict a held-out one barely fix the camera's and the target's pose
ITERATIONS = 12  # the comparison goes on from there by linear steps


def with_suspects(fits: Mapping[str, Fit], targets: Mapping[str, str], rng: np.random.Generator) -> Solution:
    """All cameras solved together with every flaw that they could show. `targets` names each camera's."""
    # A corrected arm would be installed for every camera, so each must be able to allow for it.
    arms = [fit.recording.arm for fit in fits.values() if fit.recording.arm and not fit.state.find(Drift)]
    has_joints = len(arms) == len(fits)
    zeros = [zero for fit in fits.values() for zero in fit.state.every(JointOrigins)]  # that a match has needed
    joints = [arm.with_stray_zeros_of(zeros) for arm in JointOrigins.shown_by(arms)] if has_joints else []
    groups = {}
    for camera, fit in fits.items():
        if has_joints:
            of_arm: list[Variable] = [arm for arm in joints if arm.lies_on(fit.recording.chain)]
            of_arm += [*Sag.candidates(fit), *DetectorBias.candidates(fit)] if of_arm else []
        else:
            of_arm = KinematicSurrogate.candidates(fit)
        fit = _allowing_for([arm for arm in of_arm if arm.is_established], fit)
        state = fit.state.without(JointOrigins).plus(*_suspects(fit, of_arm)).owned_by(camera, targets[camera])
        most = COMPARED_IMAGES if fit.recording.optics else COMPARED_VIEWS
        views = fit.views if fit.state.find(Move) else fit.views.at_most(most)
        groups[camera] = ObservationGroup(fit.recording, views, state, fit.noise)
    suspected = with_inliers(solve(groups, ITERATIONS))

    # A small knock stands out only once the smooth misfit is gone.
    for camera, fit in suspected.fits.items():
        moved = changes.with_moves(fit, rng) if fit.is_timed else fit
        groups[camera] = replace(moved.group, state=moved.state.owned_by(camera, targets[camera]))
    has_new_moves = any(groups[camera].state.keys != fit.state.keys for camera, fit in suspected.fits.items())
    return with_inliers(solve(groups, ITERATIONS)) if has_new_moves else suspected


def _allowing_for(arms: list[Variable], fit: Fit) -> Fit:
    """Another camera may have found a stray zero. From poses that were matched without it, no view would fit."""
    if not arms:
        return fit
    fixed = (replace(arm, is_fixed=True) for arm in arms)
    return adjust(fit.recording, fit.state.without(JointOrigins).plus(*fixed), fit.views)


def without_refuted_moves(suspected: Solution, found: Collection[Key]) -> Solution:
    """A move was proposed, not looked for. One near the end would leave the present pose to the last few views."""
    refuted = {move.key for move in suspected.state.every(Move)} - set(found)
    if not refuted:
        return suspected
    groups = {
        camera: replace(fit.group, state=fit.state.where(lambda variable: variable.key not in refuted), noise=None)
        for camera, fit in suspected.fits.items()
    }
    return with_inliers(solve(groups, ITERATIONS))


def with_inliers(solution: Solution) -> Solution:
    """Refuses a camera that has lost its views on the way, which also ends the solver's iteration."""
    for camera, fit in solution.fits.items():
        if fit.inliers.sum() < MIN_PAIRS:
            with concerning(camera):
                raise Refusal("no_match", "Hardly any of its views fit the arm and the targets that the cell shows.")
    return solution


def _suspects(fit: Fit, of_arm: list[Variable]) -> list[Variable]:
    recording = fit.recording
    # A planar robot without joints may roll on wheels, and odometry drifts and has a scale of its own.
    may_roll = recording.excitation.is_given and recording.is_moving and fit.is_timed and not recording.arm
    if fit.state.find(Drift):  # it can take any shape in time, so beside it only the distances can be judged
        return [] if may_roll else TargetScale.candidates(fit)
    kinds = TargetScale, TargetShape, DepthScale, Lens, Focus, Readout
    of_camera = [variable for kind in kinds for variable in kind.candidates(fit)]
    if may_roll and len(fit.views) >= LEAST_VIEWS:
        return [*of_camera, *of_arm, Drift.through(fit.views.times_s, np.zeros((len(fit.views), 6)))]
    return [*of_camera, *of_arm, *Slip.candidates(fit)]
