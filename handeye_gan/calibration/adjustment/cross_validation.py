"""How well a subset of the variables predicts held-out measurements. It works on the linearised equations."""

from collections.abc import Collection, Container
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment import folds
from handeye_gan.calibration.adjustment.linear import inverse, restricted_steps, schur_complement
from handeye_gan.calibration.adjustment.normal_equations import NormalEquations
from handeye_gan.calibration.adjustment.residual import Residual
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.geometry.se3 import Array

HALVINGS = 4  # sixteen folds: long beside a detector's correlated errors, and short beside the path
_TINY = 1e-12  # for exact data


@dataclass(frozen=True, eq=False)
class CrossValidationResult:
    """One residual's fits with only some of its variables."""

    step: Array  # [δ, 1], from the solution to that of these variables on all measurements
    residuals: Array  # (inliers, rows): of the weighted equations, each while its fold is left out
    fold_steps: Array  # (folds, size + 1): to the solution without each fold
    loss: float  # like χ², but with the noise taken from these residuals and not from a richer model's


class CrossValidation:
    """One residual's folds. What the others say of shared variables acts as a prior."""

    def __init__(self, residual: Residual, fold_of_inlier: Array, normals: Array) -> None:
        self._residual, self._normals = residual, normals
        self._folds = {fold: np.flatnonzero(fold_of_inlier == fold) for fold in np.unique(fold_of_inlier)}
        self._equations = {fold: residual.equations[rows] for fold, rows in self._folds.items()}
        self._results: dict[tuple[Key, ...], CrossValidationResult] = {}

    @classmethod
    def for_each_residual(
        cls, equations: NormalEquations, absent: Collection[Key] = ()
    ) -> dict[str, "CrossValidation"]:
        """Returns them by name. Of the other residuals' variables, the `absent` ones are zero."""
        labels = folds.by_place(equations.residuals, HALVINGS, within_segments=True)
        normals = equations.leaving_out(labels, absent)
        return {name: cls(each, labels[name], normals[name]) for name, each in equations.residuals.items()}

    def with_only(self, keys: Container[Key]) -> CrossValidationResult:
        """Returns the result where the residual's other variables are zero."""
        state = self._residual.state
        own = tuple(key for key in state.keys if key in keys)
        if own not in self._results:
            on_all, *without_fold = restricted_steps(self._normals, state.values, state.columns(own))
            residuals = np.empty(self._residual.equations.shape[:2])
            for fold, rows in self._folds.items():
                residuals[rows] = self._equations[fold] @ without_fold[fold]
            fold_steps = np.array([without_fold[fold] for fold in self._folds])
            self._results[own] = CrossValidationResult(on_all, residuals, fold_steps, self._loss(residuals))
        return self._results[own]

    def _loss(self, residuals: Array) -> float:
        main, further = residuals[:, : self._residual.size], residuals[:, self._residual.size :]
        of_main = len(main) * np.log(np.mean(main**2, 0) + _TINY).sum()
        return float(of_main + np.count_nonzero(further) * np.log((further**2).sum() + _TINY))

    def significance(self, key: Key, keys: Collection[Key]) -> float:
        """Returns the chance that noise alone takes one of these variables so far from zero, by Wald's test."""
        from scipy.special import chdtrc, fdtrc  # slow to import

        state, result = self._residual.state, self.with_only(keys)
        own, free = state.columns([key]), state.columns(each for each in state.keys if each in keys)
        information = schur_complement(self._normals[0][np.ix_(free, free)], np.flatnonzero(np.isin(free, own)))
        estimate = state.values[own] + result.step[own]
        chi2 = estimate @ information @ estimate
        # A jackknife of the size along the estimate's own direction shows whether errors are correlated.
        sizes = result.fold_steps[:, own] @ information @ estimate
        jackknife_chi2 = chi2**2 / ((len(sizes) - 1) * sizes.var() + _TINY)
        degrees = max(1.0, len(own) - np.diag(inverse(information)) @ state[key].prior_sigmas ** -2.0)
        return float(max(chdtrc(degrees, chi2), fdtrc(degrees, len(sizes) - 1, jackknife_chi2 / degrees)))

    @cached_property
    def overdispersion(self) -> float:
        """The variance of the folds' mean residuals over that of independent ones. χ² is that much too large."""
        residuals = self.with_only(self._residual.state.keys).residuals[:, : self._residual.size]
        between_folds = np.mean([residuals[views].sum(0) ** 2 / len(views) for views in self._folds.values()], 0)
        between_views = np.mean(residuals**2, 0) + _TINY
        return max(1.0, float(np.mean(between_folds / between_views)))
