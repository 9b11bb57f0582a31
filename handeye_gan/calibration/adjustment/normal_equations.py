"""All residuals' equations and the priors, summed over the keys that they share.

This is the one place where the priors are weighed against the data. The solver, the covariance, the cross-validation
and the advice all start from here.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.linear import gram, inverse, schur_complement, with_fixed_steps
from handeye_gan.calibration.adjustment.residual import Residual
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.geometry.se3 import Array

MORE_VIEWS = 4  # times the recording's, which is what a patient operator would add


class NormalEquations:
    """The sum of residuals, which are given by name and agree on the variables that they share."""

    def __init__(self, residuals: Mapping[str, Residual]) -> None:
        self.residuals = residuals
        self.state = State(variable for residual in residuals.values() for variable in residual.state)

    def columns(self, name: str) -> Array:
        """Returns where that residual's variables stand among the cell's, in the order of its own state."""
        return self.state.columns(self.residuals[name].state.keys)

    @cached_property
    def prior(self) -> Array:
        return self.state.prior(self.state.keys)

    @cached_property
    def normal(self) -> Array:
        """The augmented normal matrix of the priors and of all residuals."""
        normal = self.prior.copy()
        for residual in self.residuals.values():
            columns = self.state.augmented_columns(residual.state.keys)
            normal[np.ix_(columns, columns)] += residual.normal
        return normal

    @cached_property
    def posterior(self) -> Array:
        """The inverse of the information matrix."""
        return inverse(self.normal[:-1, :-1])

    @cached_property
    def posterior_with_more_views(self) -> Array:
        """The posterior that MORE_VIEWS such recordings would give."""
        return inverse((self.prior + MORE_VIEWS * (self.normal - self.prior))[:-1, :-1])

    @cached_property
    def step(self) -> Array:
        """The Gauss-Newton step."""
        return -self.posterior @ self.normal[:-1, -1]

    @property
    def step_chi2(self) -> float:
        """The square of the step's length, in units of the posterior's σ. It is also the cost's predicted fall."""
        return float(-self.step @ self.normal[:-1, -1])

    @cached_property
    def shared(self) -> State:
        """The free variables that several residuals depend on."""
        users = Counter(variable.key for residual in self.residuals.values() for variable in residual.state.free)
        return self.state.where(lambda variable: users[variable.key] > 1)

    def leaving_out(self, folds: Mapping[str, Array], absent: Collection[Key] = ()) -> dict[str, Array]:
        """Returns for each residual (1 + folds, size + 1, size + 1): the normal matrix of its own variables.

        The first holds all measurements, and each further one lacks a fold of every residual's.
        `folds` numbers the inliers. Variables that only the others have are zero if `absent`, or else marginalised out.
        """
        count, normals = 1 + max(int(labels.max()) for labels in folds.values()), {}
        for name, residual in self.residuals.items():
            whole = residual.normal + residual.state.prior(
                key for key in residual.state.keys if key not in self.shared.keys
            )
            left_out = [residual.data_weight * gram(residual.equations[folds[name] == fold]) for fold in range(count)]
            normals[name] = np.array([whole, *(whole - part for part in left_out)])
        return self._with_the_others(normals, absent) if self.shared.keys else normals

    def _with_the_others(self, normals: dict[str, Array], absent: Collection[Key]) -> dict[str, Array]:
        """Adds to each residual's matrices what the priors and the others say of the shared variables.

        Each is reduced to the shared variables only once, so the time grows linearly with their number.
        """
        shared, common, reduced = self.shared, {}, {}
        for name, residual in self.residuals.items():
            common[name] = [key for key in shared.keys if key in residual.state.keys]
            columns = shared.augmented_columns(common[name])
            reduced[name] = np.zeros((len(normals[name]), shared.size + 1, shared.size + 1))
            reduced[name][:, columns[:, None], columns] = _reduced(normals[name], residual.state, common[name], absent)
        total = shared.prior(shared.keys) + sum(reduced.values())
        for name, residual in self.residuals.items():
            columns = residual.state.augmented_columns(common[name])
            normals[name][:, columns[:, None], columns] += _reduced(total - reduced[name], shared, common[name], absent)
        return normals


def _reduced(normals: Array, state: State, kept: list[Key], absent: Collection[Key]) -> Array:
    """Returns the kept variables' normal matrices. Of the others, the absent are zero and the rest marginalised out."""
    zeroed = state.columns(key for key in state.keys if key in absent and key not in kept)
    if len(zeroed):
        normals = with_fixed_steps(normals, zeroed, -state.values[zeroed])
    return schur_complement(normals, state.augmented_columns(kept))
