"""Gauss-Newton with a backtracking line search. It names no variable and no kind of residual."""

from collections.abc import Collection, Mapping

import numpy as np

from handeye_gan.calibration.adjustment.residual import Residual
from handeye_gan.calibration.adjustment.solution import Solution
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.geometry.se3 import Array

MAX_ITERATIONS = 25
STOP_CHI2 = 0.1  # for each residual: a step of a third of σ
LOOSEST_STOP_CHI2 = 0.5  # still converged. Where correspondences keep changing, the steps get no smaller
STOP_VARIANCE_CHANGE = 0.08  # a variance of the noise or of a prior that changes by less moves no weight
STEP_LENGTHS = (1, 1 / 2, 1 / 4, 1 / 8)
# Jacobians may be those at zero residual, so near the solution a sound step may raise the cost a little.
COST_TOLERANCE = 0.01


def solve(residuals: Mapping[str, Residual], iterations: int = MAX_ITERATIONS) -> Solution:
    """Estimates the variables, the noise and the priors. A shared variable starts at the first residual's value."""
    state = State(variable for each in residuals.values() for variable in each.state)
    solution = Solution({name: each.at(state.subset(each.state.keys)) for name, each in residuals.items()})
    for _ in range(iterations - 1):
        following = _next_iterate(solution) if solution.has_enough_inliers else None
        if following is None:
            break
        solution = following
    return solution


def solve_without(solution: Solution, keys: Collection[Key], iterations: int = MAX_ITERATIONS) -> Solution:
    """Solves again without these variables, from a noise that is guessed anew."""
    if not keys:
        return solution
    kept = solution.state.where(lambda variable: variable.key not in keys)
    starts = {name: each.at(kept.subset(each.state.keys)) for name, each in solution.residuals.items()}
    return solve({name: each.with_noise_reset() for name, each in starts.items()}, iterations)


def _next_iterate(solution: Solution) -> Solution | None:
    """Returns None if there is nothing left to gain, or if no step along the Gauss-Newton direction gains it."""
    for length in STEP_LENGTHS:
        step = length * solution.step
        moved = _after_step(solution, step)
        if length == 1 and _has_settled(solution, moved):
            return None
        # A long step can fall so far short of the noise that was predicted for it that every measurement is an outlier.
        candidate = Solution(
            {k: each if each.has_enough_inliers else each.with_noise_reset() for k, each in moved.items()}
        )
        if _is_downhill(solution, candidate, step):
            return candidate
    return None


def _after_step(solution: Solution, step: Array) -> dict[str, Residual]:
    state, moved = solution.state.retract(step).with_estimated_priors(np.diag(solution.posterior)), {}
    for name, residual in solution.residuals.items():
        columns = solution.columns(name)
        posterior = solution.posterior[np.ix_(columns, columns)]
        moved[name] = residual.after_step(state.subset(residual.state.keys), step[columns], posterior)
    return moved


def _has_settled(solution: Solution, moved: Mapping[str, Residual]) -> bool:
    """Returns whether the step, and the changes of the noise and of the priors, are too small to matter."""
    residuals = solution.residuals.values()
    limit = min(STOP_CHI2 * len(residuals), LOOSEST_STOP_CHI2)
    if not all(each.has_fixed_correspondences for each in residuals):
        limit = LOOSEST_STOP_CHI2
    # A long recording can be more precise than its weight lets the posterior be.
    if solution.step_chi2 / min(each.data_weight for each in residuals) >= limit:
        return False
    changes = np.array([_largest_variance_change(each, moved[name]) for name, each in solution.residuals.items()])
    return bool(np.sqrt(np.mean(changes**2)) < STOP_VARIANCE_CHANGE)  # one slow camera must not hold up sixteen


def _largest_variance_change(residual: Residual, moved: Residual) -> float:
    of_priors = ((moved.state[each.key].prior_sigmas / each.prior_sigmas) ** 2 for each in residual.state)
    return abs(np.log(np.concatenate([residual.noise_ratios(moved), *of_priors]))).max()


def _is_downhill(solution: Solution, candidate: Solution, step: Array) -> bool:
    """Compares both costs under the present noise, priors and inliers."""
    augmented_step = np.append(step, 1)
    of_priors = solution.prior[-1, -1], augmented_step @ solution.prior @ augmented_step
    of_data = (each.costs(candidate.residuals[name]) for name, each in solution.residuals.items())
    before, after = np.sum([of_priors, *of_data], 0)
    return bool(after <= (1 + COST_TOLERANCE) * before + STOP_CHI2)
