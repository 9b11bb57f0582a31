"""How well a subset of the variables predicts views that were left out. It works on the linearised equations."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment import folds
from handeye_gan.calibration.adjustment.fit import POSE_ROWS, Fit
from handeye_gan.calibration.adjustment.linear import inverse, restricted_steps, schur_complement
from handeye_gan.calibration.adjustment.normal_equations import NormalEquations
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

HALVINGS = 4  # sixteen folds: long beside a detector's correlated errors, and short beside the path
_TINY = 1e-12  # for exact data


@dataclass(frozen=True, eq=False)
class CrossValidationResult:
    """For one camera, with only some of its variables."""

    step: Array  # [δ, 1], from the fit to the solution on all views
    residuals: Array  # (inliers, rows): of the weighted equations, each while its fold is left out
    fold_steps: Array  # (folds, size + 1): to the solution without each fold

    @cached_property
    def loss(self) -> float:
        """Like χ², but with each component's noise taken from these residuals and not from a richer model's."""
        poses, pixels = self.residuals[:, :POSE_ROWS], self.residuals[:, POSE_ROWS:]
        of_poses = len(poses) * np.log(np.mean(poses**2, 0) + _TINY).sum()
        of_pixels = np.count_nonzero(pixels) * np.log((pixels**2).sum() + _TINY)
        return float(of_poses + of_pixels)


class CrossValidation:
    """Of one camera's views. What the other cameras say of shared variables acts as a prior."""

    def __init__(self, fit: Fit, fold_of_view: Array, normals: Array) -> None:
        self._fit, self._normals = fit, normals
        self._folds = {fold: np.flatnonzero(fold_of_view == fold) for fold in np.unique(fold_of_view)}
        self._equations = {fold: fit.equations[views] for fold, views in self._folds.items()}

    @classmethod
    def for_each_camera(cls, equations: NormalEquations, absent: Collection[Key] = ()) -> dict[str, "CrossValidation"]:
        """Of the other cameras' variables, the `absent` ones are zero."""
        fold_of_view = folds.by_place(equations.fits, HALVINGS, within_segments=True)
        normals = equations.leaving_out(fold_of_view, absent)
        return {camera: cls(fit, fold_of_view[camera], normals[camera]) for camera, fit in equations.fits.items()}

    def with_only(self, keys: Collection[Key]) -> CrossValidationResult:
        """The camera's other variables are zero."""
        state = self._fit.state
        free = state.columns(key for key in state.keys if key in keys)
        on_all_views, *without_fold = restricted_steps(self._normals, state.values, free)
        residuals = np.empty(self._fit.equations.shape[:2])
        for fold, views in self._folds.items():
            residuals[views] = self._equations[fold] @ without_fold[fold]
        return CrossValidationResult(on_all_views, residuals, np.array([without_fold[fold] for fold in self._folds]))

    def significance(self, key: Key, keys: Collection[Key]) -> float:
        """Wald's test of one variable among these: the chance that noise alone takes it so far from zero."""
        from scipy.special import chdtrc, fdtrc  # slow to import

        state, result = self._fit.state, self.with_only(keys)
        own, free = state.columns([key]), state.columns(each for each in state.keys if each in keys)
        information = schur_complement(self._normals[0][np.ix_(free, free)], np.flatnonzero(np.isin(free, own)))
        estimate = state.values[own] + result.step[own]
        chi2 = estimate @ information @ estimate
        # A jackknife of the size along the estimate's own direction shows whether errors are correlated.
        sizes = result.fold_steps[:, own] @ information @ estimate
        jackknife_chi2 = chi2**2 / ((len(sizes) - 1) * sizes.var() + _TINY)
        degrees = max(1.0, len(own) - np.diag(inverse(information)) @ state[key].prior_sigmas ** -2.0)
        return float(max(chdtrc(degrees, chi2), fdtrc(degrees, len(sizes) - 1, jackknife_chi2 / degrees)))

    def overdispersion(self, result: CrossValidationResult) -> float:
        """The variance of the folds' mean residuals over that of independent views. χ² is that much too large."""
        residuals = result.residuals[:, :POSE_ROWS]
        between_folds = np.mean([residuals[views].sum(0) ** 2 / len(views) for views in self._folds.values()], 0)
        between_views = np.mean(residuals**2, 0) + _TINY
        return max(1.0, float(np.mean(between_folds / between_views)))


def unweighted(fit: Fit, weighted_residuals: Array) -> Array:
    """(inliers, 6): the pose residuals that these residuals of the equations stand for."""
    whitened = weighted_residuals[:, :POSE_ROWS] / np.sqrt(fit.robust_weights)[:, None]
    return whitened @ fit.noise.cholesky.T


def target_errors_m(fit: Fit, residuals: Array) -> Array:
    """How far each pose residual misplaces the target's centre."""
    return np.linalg.norm(residuals @ se3.point_jacobian(fit.recording.target_centre).T, axis=1)


def rms_error_m(fit: Fit, residuals: Array) -> float:
    return float(np.sqrt(np.mean(target_errors_m(fit, residuals) ** 2)))
