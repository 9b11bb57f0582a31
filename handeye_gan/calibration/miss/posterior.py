"""What is known of a cell once the search for flaws is over.

A flaw that was not found may still be there. The solver's wide priors would take each for likely, so here each gets a
narrow one with heavy tails: a mixture of two normals, whose weights the data update.
"""

from collections.abc import Container
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.linear import inverse
from handeye_gan.calibration.adjustment.solution import Solution
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key, Variable
from handeye_gan.calibration.adjustment.variables import DepthScale, Lens
from handeye_gan.geometry.se3 import Array


class Tail(NamedTuple):
    """The share of the cells in which a flaw's σ is so many times its tolerance."""

    share: float
    factor: float


TAIL = Tail(0.1, 10)  # one board in ten is printed 1% off, and not 0.1%
FACTORY_TAIL = Tail(0.5, 7)  # every other camera runs its factory's file, which gives a focal length 0.5% rms over all


class Posterior(NamedTuple):
    """A normal distribution of one camera's variables, in the order of its full state."""

    step: Array  # from that state to the mean
    covariance: Array


def with_usual_priors(full: Solution, found: Container[Key]) -> Solution:
    """Returns the same equations, in which each flaw that was not found has its tolerance as its prior."""
    state = State(
        each if each.key in found or each.tolerance is None else replace(each, prior_sigmas=each.tolerance)
        for each in full.state
    )
    return Solution({name: residual.with_priors_of(state) for name, residual in full.residuals.items()})


def as_normal_prior(variable: Variable, camera: str, usual: Solution, full: Solution) -> Variable:
    """Returns a variable of one value under the normal prior that gives about the estimate of its heavy-tailed one."""
    components, weights = _mixture(camera, usual, full, 1.0)
    if variable.key not in components:  # its tolerance is as wide as its prior
        return variable
    (own,), share = usual.fits[camera].state.columns([variable.key]), weights[variable.key]
    narrow, wide = (components[key].covariance[own, own] for key in (None, variable.key))
    data_information = 1 / narrow - usual.state[variable.key].prior_sigmas ** -2.0
    prior_sigmas = (1 / ((1 - share) * narrow + share * wide) - data_information) ** -0.5
    return replace(variable, values=np.zeros(1), prior_sigmas=prior_sigmas)


def posterior_of(camera: str, usual: Solution, full: Solution, overdispersion: float) -> Posterior:
    """Returns the mixture's mean and covariance."""
    components, weights = _mixture(camera, usual, full, overdispersion)
    steps, covariances = (np.array(each) for each in zip(*components.values(), strict=True))
    shares = list(weights.values())
    mean = np.average(steps, 0, shares)
    second_moments = covariances + (steps - mean)[:, :, None] * (steps - mean)[:, None]
    return Posterior(mean, np.average(second_moments, 0, shares) + (overdispersion - 1) * components[None].covariance)


def _mixture(
    camera: str, usual: Solution, full: Solution, overdispersion: float
) -> tuple[dict[Key | None, Posterior], dict[Key | None, float]]:
    """Returns the components and their probabilities, by the one flaw that is far larger than usual in each."""
    state, columns = usual.fits[camera].state, usual.columns(camera)
    narrow = Posterior(usual.step[columns], usual.posterior[np.ix_(columns, columns)])
    components: dict[Key | None, Posterior] = {None: narrow}
    log_odds = [0.0]
    for variable in state.free:
        if not np.array_equal(variable.prior_sigmas, full.state[variable.key].prior_sigmas):
            components[variable.key], own = _widened(narrow, state.columns([variable.key]), variable, overdispersion)
            log_odds.append(own)
    return components, dict(zip(components, _weights(log_odds), strict=True))


def _widened(narrow: Posterior, own: Array, variable: Variable, overdispersion: float) -> tuple[Posterior, float]:
    """Returns the posterior with one variable's prior widened, and the logarithm of the odds for that."""
    share, factor = FACTORY_TAIL if isinstance(variable, Lens | DepthScale) else TAIL
    marginal, mean = narrow.covariance[np.ix_(own, own)], variable.values + narrow.step[own]
    narrow_information, prior_information = inverse(marginal), np.diag(variable.prior_sigmas**-2.0)
    wide_information = narrow_information - (1 - factor**-2) * prior_information
    wide_marginal = inverse(wide_information)
    wide_mean = wide_marginal @ narrow_information @ mean

    # The other variables follow as they do under the narrow prior.
    regression = narrow.covariance[:, own] @ narrow_information
    step = narrow.step + regression @ (wide_mean - mean)
    covariance = narrow.covariance + regression @ (wide_marginal - marginal) @ regression.T
    # By Savage and Dickey: each model's evidence is its prior's density at zero over its posterior's.
    chi2_gain = wide_mean @ wide_information @ wide_mean - mean @ narrow_information @ mean
    log_volumes = np.linalg.slogdet(narrow_information)[1] - np.linalg.slogdet(wide_information)[1]
    log_bayes_factor = (chi2_gain / overdispersion + log_volumes) / 2 - len(own) * np.log(factor)
    return Posterior(step, covariance), log_bayes_factor + np.log(share / (1 - share))


def _weights(log_weights: list[float]) -> Array:
    weights = np.exp(np.array(log_weights) - max(log_weights))
    return weights / weights.sum()
