"""All groups' equations and the priors, summed over the keys that they share.

This is the one place where the priors are weighed against the data. The solver, the covariance, the cross-validation
and the advice all start from here.
"""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.linear import gram, inverse, schur_complement
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.geometry.se3 import Array


class NormalEquations:
    """`fits` are by camera name, and agree on the variables that they share."""

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self.fits = fits
        self.state = State(variable for fit in fits.values() for variable in fit.state)

    def columns(self, camera: str) -> Array:
        """Where that camera's variables stand among the cell's, in the order of its own state."""
        return self.state.columns(self.fits[camera].state.keys)

    @cached_property
    def prior(self) -> Array:
        return self.state.prior(self.state.keys)

    @cached_property
    def normal(self) -> Array:
        """Augmented."""
        normal = self.prior.copy()
        for fit in self.fits.values():
            columns = self.state.augmented_columns(fit.state.keys)
            normal[np.ix_(columns, columns)] += fit.normal
        return normal

    @cached_property
    def posterior(self) -> Array:
        """The inverse of the information matrix."""
        return inverse(self.normal[:-1, :-1])

    @cached_property
    def step(self) -> Array:
        """Gauss-Newton's."""
        return -self.posterior @ self.normal[:-1, -1]

    @property
    def step_chi2(self) -> float:
        """The square of the step's length, in units of the posterior's σ. It is also the cost's predicted fall."""
        return float(-self.step @ self.normal[:-1, -1])

    def leaving_out(self, folds: Mapping[str, Array]) -> dict[str, Array]:
        """For each camera, (1 + folds, size + 1, size + 1): the normal matrix of its own variables.

        The first holds all views, and each further one lacks a fold of every camera's. `folds` numbers the inliers.
        The other cameras' variables are marginalised out, so the time grows only linearly with the cameras.
        """
        count = 1 + max(int(labels.max()) for labels in folds.values())
        users = Counter(variable.key for fit in self.fits.values() for variable in fit.state.free)
        shared = State(self.state[key] for key, cameras in users.items() if cameras > 1)
        normals = {}
        for camera, fit in self.fits.items():
            private_keys = [key for key in fit.state.keys if users[key] == 1]
            left_out = [fit.data_weight * gram(fit.equations[folds[camera] == fold]) for fold in range(count)]
            normals[camera] = fit.normal + fit.state.prior(private_keys) - np.array([0 * fit.normal, *left_out])
        return self._with_other_cameras(normals, shared) if shared.keys else normals

    def _with_other_cameras(self, normals: dict[str, Array], shared: State) -> dict[str, Array]:
        """Adds to each camera's matrices what the priors and the other cameras say of the shared variables."""
        places, contributions = {}, {}
        for camera, fit in self.fits.items():
            keys = [key for key in shared.keys if key in fit.state.keys]
            in_camera, in_shared = places[camera] = fit.state.augmented_columns(keys), shared.augmented_columns(keys)
            contribution = np.zeros((len(normals[camera]), shared.size + 1, shared.size + 1))
            contribution[:, in_shared[:, None], in_shared] = schur_complement(normals[camera], in_camera)
            contributions[camera] = contribution
        total = shared.prior(shared.keys) + sum(contributions.values())
        for camera, (in_camera, in_shared) in places.items():
            others = schur_complement(total - contributions[camera], in_shared)
            normals[camera][:, in_camera[:, None], in_camera] += others
        return normals
