"""Gauss-Newton with a backtracking line search, which also estimates the noise and the priors. It names no variable."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import POSE_ROWS, Fit
from handeye_gan.calibration.adjustment.group import ObservationGroup
from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.noise import FLOOR_PX, Noise
from handeye_gan.calibration.adjustment.solution import Solution
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.recording.recording import MIN_PAIRS, Recording, Views
from handeye_gan.geometry.se3 import Array

MAX_ITERATIONS = 25
STOP_CHI2 = 0.1  # for each camera: a step of a third of σ
LOOSEST_STOP_CHI2 = 0.5  # still converged. Without a clock, views hop between chords and the steps get no smaller
STOP_VARIANCE_CHANGE = 0.08  # a variance of the noise or of a prior that changes by less moves no weight
STEP_LENGTHS = (1, 1 / 2, 1 / 4, 1 / 8)
# The Jacobians are those at zero residual, so near the solution a sound step may raise the cost a little.
COST_TOLERANCE = 0.01
# Of a step's predicted gain. A long step falls short of it, and the outlier gate must allow for that.
LINEARISATION_ERROR = 0.02
LEVERAGE_VIEWS = 100  # a sample of them shows how much of the noise the fit absorbs

Groups = Mapping[str, ObservationGroup]  # by camera name


def solve(groups: Groups, iterations: int = MAX_ITERATIONS) -> Solution:
    """Where the groups start from different values of a shared variable, the first one's count."""
    state = State(variable for group in groups.values() for variable in group.state)
    solution = Solution({camera: Fit(_at(state, group)) for camera, group in groups.items()})
    for _ in range(iterations - 1):
        following = _next_iterate(solution) if solution.has_enough_inliers else None
        if following is None:
            break
        solution = following
    return solution


def adjust(
    recording: Recording, state: State, views: Views, noise: Noise | None = None, iterations: int = MAX_ITERATIONS
) -> Fit:
    """`solve` for one camera."""
    return solve({"": ObservationGroup(recording, views, state, noise)}, iterations).fits[""]


def _next_iterate(solution: Solution) -> Solution | None:
    """None if there is nothing left to gain, or no step along the Gauss-Newton direction gains it."""
    for length in STEP_LENGTHS:
        step = length * solution.step
        groups = _after_step(solution, step)
        if length == 1 and _is_settled(solution, groups):
            return None
        candidate = Solution({camera: _evaluated(group) for camera, group in groups.items()})
        if _is_downhill(solution, candidate, step):
            return candidate
    return None


def _at(state: State, group: ObservationGroup) -> ObservationGroup:
    return replace(group, state=State(state[key] for key in group.state.keys))


def _evaluated(group: ObservationGroup) -> Fit:
    fit = Fit(group)
    # A long step can fall so far short of the noise that was predicted for it that the gate lets nothing through.
    return fit if fit.inliers.sum() >= MIN_PAIRS else Fit(replace(group, noise=None))


def _after_step(solution: Solution, step: Array) -> Groups:
    """With the noise and the priors estimated anew."""
    state = solution.state.retract(step).with_estimated_priors(np.diag(solution.posterior))
    groups = {}
    for camera, fit in solution.fits.items():
        columns, views = solution.columns(camera), fit.views
        noise = _noise_after(fit, step[columns], solution.posterior[np.ix_(columns, columns)])
        if fit.loop.resection:
            views = replace(views, warm_start=fit.loop.resection.T_camera_target)
        groups[camera] = _at(state, ObservationGroup(fit.recording, views, fit.state, noise))
    return groups


def _is_settled(solution: Solution, following: Groups) -> bool:
    is_timed = all(fit.is_timed for fit in solution.fits.values())
    # A long recording can be more precise than its weight lets the posterior be.
    chi2 = solution.step_chi2 / min(fit.data_weight for fit in solution.fits.values())
    limit = min(STOP_CHI2 * len(solution.fits), LOOSEST_STOP_CHI2) if is_timed else LOOSEST_STOP_CHI2
    if chi2 >= limit:
        return False
    changes = [_variances(following[camera], fit) / _variances(fit.group, fit) for camera, fit in solution.fits.items()]
    largest = np.array([abs(np.log(ratios)).max() for ratios in changes])
    return bool(np.sqrt(np.mean(largest**2)) < STOP_VARIANCE_CHANGE)  # one slow camera must not hold up sixteen


def _variances(group: ObservationGroup, fit: Fit) -> Array:
    """All that are estimated from the data."""
    assert group.noise
    pixel_sigma_px = group.noise.pixel_sigma_px or fit.pixel_sigma_px
    prior_sigmas = np.concatenate([variable.prior_sigmas for variable in group.state])
    return np.r_[np.diag(group.noise.scatter), pixel_sigma_px**2, prior_sigmas**2]


def _is_downhill(solution: Solution, candidate: Solution, step: Array) -> bool:
    """Both costs are taken under the present noise, priors and inliers, or they could not be compared."""
    augmented_step = np.append(step, 1)
    before, after = solution.prior[-1, -1], augmented_step @ solution.prior @ augmented_step
    for camera, fit in solution.fits.items():
        moved = candidate.fits[camera]
        in_both = fit.inliers & moved.loop.robot.is_known
        before += fit.cost_of(fit, in_both)
        after += fit.cost_of(moved, in_both)
    return bool(after <= (1 + COST_TOLERANCE) * before + STOP_CHI2)


def _noise_after(fit: Fit, step: Array, posterior: Array) -> Noise:
    """From the residuals that the linearised equations predict. `step` and `posterior` are this fit's share."""
    count, present = len(fit.robust_weights), fit.equations[..., -1]
    predicted = fit.equations @ np.append(step, 1)
    squares = (1 - LINEARISATION_ERROR) * gram(predicted) + LINEARISATION_ERROR * gram(present)
    covariance = fit.data_weight * fit.repeats * posterior  # turns the equations into the hat matrix of the stops

    # The whitening has taken out some of the error along the path. Its expected square is put back.
    removed = (fit.path_direction * np.sqrt(1 - fit.along_path_gain**2)[:, None])[fit.inliers]
    mean_square = squares[:POSE_ROWS, :POSE_ROWS] / fit.robust_weights.sum() + gram(removed) / count
    jacobians = fit.equations[:: 1 + count // LEVERAGE_VIEWS, :POSE_ROWS, :-1]
    leverage = (jacobians @ covariance @ jacobians.swapaxes(1, 2)).mean(0)
    noise = fit.noise.updated(mean_square, leverage, fit.stop_count)

    pixels = fit.equations[:, POSE_ROWS:]
    if not pixels.any():
        return noise
    redundancy = max(1.0, pixels.any(2).sum() - np.sum(gram(pixels[..., :-1]) * covariance))
    variance_factor = np.trace(squares[POSE_ROWS:, POSE_ROWS:]) / redundancy
    return replace(noise, pixel_sigma_px=max(FLOOR_PX, fit.pixel_sigma_px * float(np.sqrt(variance_factor))))
