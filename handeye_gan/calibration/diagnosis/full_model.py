"""All cameras solved together with every flaw that they could show."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.solution import Solution
from handeye_gan.calibration.adjustment.solver import solve, solve_without
from handeye_gan.calibration.adjustment.variable import Key, Variable
from handeye_gan.calibration.adjustment.variables import Drift, JointOrigins, Move
from handeye_gan.calibration.adjustment.variables.shifts import LEAST_DRIFT_VIEWS
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.diagnosis import candidates, changes
from handeye_gan.calibration.findings import Refusal, concerning

COMPARED_VIEWS = 400  # real errors are correlated, so more views hardly sharpen the comparison
COMPARED_IMAGES = 240  # their corners take most of the time, and show the lens and the board in far fewer
LEAST_COMPARED = 5  # with fewer, those left to predict a held-out one barely fix the camera's and the target's pose
ITERATIONS = 12  # the selection goes on from there by linear steps


def full_solution(fits: Mapping[str, Fit], targets: Mapping[str, str], rng: np.random.Generator) -> Solution:
    """Adds the candidates to each camera's match, which brings its moves and drift. `targets` names its target."""
    # A corrected arm would be installed for every camera, so each must be able to allow for it.
    streams = [fit.recording.arm for fit in fits.values() if fit.recording.arm and not fit.state.find(Drift)]
    has_joints = len(streams) == len(fits)
    offsets = [zero for fit in fits.values() for zero in fit.state.every(JointOrigins)]  # that a match has needed
    arms = [arm.with_zero_offsets_of(offsets) for arm in JointOrigins.shown_by(streams)] if has_joints else []
    starts = {}
    for camera, fit in fits.items():
        of_arm: list[Variable] = candidates.of_arm(fit, arms) if has_joints else [candidates.surrogate(fit)]
        fit = _with_zero_offsets(of_arm, fit)
        state = fit.state.without(JointOrigins).plus(*_candidates(fit, of_arm)).owned_by(camera, targets[camera])
        most = COMPARED_IMAGES if fit.recording.optics else COMPARED_VIEWS
        views = fit.views if fit.state.find(Move) else fit.views.at_most(most)
        starts[camera] = Fit(fit.recording, views, state, fit.noise)
    full = with_inliers(solve(starts, ITERATIONS))

    # A small knock stands out only once the systematic errors are gone.
    for camera, fit in full.fits.items():
        moved = changes.with_moves(fit, rng) if fit.is_timed else fit
        starts[camera] = Fit(moved.recording, moved.views, moved.state.owned_by(camera, targets[camera]), moved.noise)
    has_new_moves = any(starts[camera].state.keys != fit.state.keys for camera, fit in full.fits.items())
    return with_inliers(solve(starts, ITERATIONS)) if has_new_moves else full


def _with_zero_offsets(of_arm: list[Variable], fit: Fit) -> Fit:
    """Refits with a zero offset that another camera has found. From poses that lack it, no view would fit."""
    fixed = [replace(arm, is_fixed=True) for arm in of_arm if isinstance(arm, JointOrigins) and arm.zero_offsets]
    return adjust(fit.recording, fit.state.without(JointOrigins).plus(*fixed), fit.views) if fixed else fit


def _candidates(fit: Fit, of_arm: list[Variable]) -> list[Variable]:
    recording = fit.recording
    # A planar robot without joints may roll on wheels, and odometry drifts and has a scale of its own.
    may_roll = recording.excitation.is_given and recording.is_moving and fit.is_timed and not recording.arm
    if fit.state.find(Drift):  # it can take any shape in time, so beside it only the distances can be judged
        return [] if may_roll else [candidates.target_scale(fit)]
    if may_roll and len(fit.views) >= LEAST_DRIFT_VIEWS:
        return [*candidates.of_camera(fit), *of_arm, Drift.through(fit.views.times_s, np.zeros((len(fit.views), 6)))]
    return [*candidates.of_camera(fit), *of_arm, *candidates.slips(fit)]


def without_refuted_moves(full: Solution, selected: Collection[Key]) -> Solution:
    """Drops the moves that were not selected. One near the end would leave the present pose to the last few views."""
    refuted = {move.key for move in full.state.every(Move)} - set(selected)
    return with_inliers(solve_without(full, refuted, ITERATIONS)) if refuted else full


def with_inliers(solution: Solution) -> Solution:
    """Refuses a camera that has lost its views on the way, which also ends the solver's iteration."""
    for camera, fit in solution.fits.items():
        if not fit.has_enough_inliers:
            with concerning(camera):
                raise Refusal("no_match", "Hardly any of its views fit the arm and the targets that the cell shows.")
    return solution
