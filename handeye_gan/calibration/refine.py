"""Step 6: robust maximum likelihood for X, Y and the clock, with the noise estimated alongside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from handeye_gan.calibration import model as equation
from handeye_gan.calibration.model import Model
from handeye_gan.calibration.recording import MIN_POSES, Recording, Views
from handeye_gan.calibration.register import LEAST_OVERLAP, rescaled
from handeye_gan.calibration.thinning import METRIC, embed
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

NU = 4.0  # Student's t, since PnP noise varies several-fold with the view
GATE = 10.0  # whitened residuals beyond this are outliers
NOISE_FLOOR = 2e-6
JITTERS_S = np.array([0, 0.5, 1, 2, 4, 8, 16, 32, 64]) * 1e-3
_PRIOR = {"pose": 1.0, "offset": 1.0, "drift": 1e6}  # precisions that only matter where the data say nothing


@dataclass(frozen=True, eq=False)
class Fit:
    """A model with the matches and residuals behind it. Arrays have one row for each view."""

    model: Model
    views: Views
    x_of: Array
    y_of: Array
    noise: Array  # (6, 6) scatter of the residuals
    H: Array
    covered: Array  # the robot's pose is known
    errors: Array
    whitened: Array
    J: Array  # of `whitened`
    prior: Array
    chance_m: float  # the residual that a wrong model could reach by sliding along the path

    @cached_property
    def distances(self) -> Array:
        return np.linalg.norm(self.whitened, axis=1)

    @cached_property
    def inliers(self) -> Array:
        return self.covered & (self.distances < GATE)

    @property
    def weights(self) -> Array:
        return self.inliers * (NU + 6) / (NU + self.distances**2)

    @property
    def share(self) -> float:
        """Inliers among the views for which the robot's pose is known."""
        return float(self.inliers.sum() / max(self.covered.sum(), 1))

    @property
    def costs(self) -> Array:
        """Each view's negative log likelihood, up to a constant."""
        return self.covered * (NU + 6) / 2 * np.log1p(self.distances**2 / NU)

    @property
    def residual(self) -> tuple[float, float]:
        """The inliers' median rotation and translation residuals."""
        sizes = np.linalg.norm(self.errors[self.inliers].reshape(-1, 2, 3), axis=2)
        radians, metres = np.median(sizes, 0) if len(sizes) else (np.inf, np.inf)
        return float(radians), float(metres)

    @property
    def noise_m(self) -> float:
        """The residuals' size as one length."""
        return float(np.sqrt(np.diag(self.noise) @ METRIC**2))

    @cached_property
    def roughness_m(self) -> float:
        """The part of `noise_m` that differs between neighbouring views. What is left is misfit."""
        errors = self.errors[self.inliers] * METRIC
        if len(errors) < 2:
            return 0.0
        if self.views.stamps_s is not None:
            neighbour = np.roll(errors, 1, 0)
        else:
            points = embed(self.H[self.inliers])
            neighbour = errors[cKDTree(points).query(points, [2])[1][:, 0]]
        return float(np.median(np.linalg.norm(errors - neighbour, axis=1)) / np.sqrt(2))


def refine(
    recording: Recording,
    model: Model,
    views: Views,
    x_of: Array | None = None,
    y_of: Array | None = None,
    *,
    noise: Array | None = None,
    first_noise: Array | None = None,
    free_scale: bool = False,
    iterations: int = 30,
) -> Fit:
    """Iterate matching, weighting and a Gauss-Newton step. A given `noise` is held, and then nothing is gated."""
    first = np.zeros(len(views), int)
    x_of, y_of = first if x_of is None else x_of, first if y_of is None else y_of
    prior = np.r_[np.full(model.size - 3, _PRIOR["pose"]), _PRIOR["offset"], _PRIOR["drift"], 1.0]
    held, free = noise is not None, slice(None if free_scale else -1)
    noise = noise if held else first_noise
    for _ in range(iterations):
        fit, expected = _linearise(recording, model, views, x_of, y_of, noise, prior)
        weights = fit.covered * (NU + 6) / (NU + fit.distances**2) if held else fit.weights
        root = np.sqrt(weights)[:, None]
        J = (fit.J[:, :, free] * root[..., None]).reshape(-1, len(prior[free]))
        gradient = J.T @ (fit.whitened * root).ravel()
        gradient[model.size - 2] += prior[-2] * (model.clock.drift if model.clock else 0)
        step = np.zeros(model.size)
        step[free] = -np.linalg.solve(J.T @ J + np.diag(prior[free]), gradient)
        settled = True
        if not held:
            noise = _scatter(fit, expected)
            settled = abs(np.log(np.diag(noise) / np.diag(fit.noise))).max() < 0.05
        if settled and -step[free] @ gradient < (0.3 if model.clock is None else 0.05):
            break
        model = model.moved(step)
    return fit


def _linearise(
    recording: Recording, model: Model, views: Views, x_of: Array, y_of: Array, noise: Array | None, prior: Array
) -> tuple[Fit, Array]:
    """The fit at this model, and for each view the deviation that sliding along the path has hidden."""
    X, Y, C = model.X[x_of], model.Y[y_of], rescaled(views.C, model.scale)
    whiten = None if noise is None else np.linalg.inv(np.linalg.cholesky(noise))
    if model.clock and recording.timeline and views.stamps_s is not None:
        H, direction, covered = recording.timeline.at(model.clock.robot_times(views.stamps_s))
        elapsed_s = views.stamps_s - model.clock.middle_s
    else:
        predicted = Y @ se3.inverse(X @ C)
        metric = None if whiten is None else whiten @ equation.robot_jacobian(predicted, X, C, Y)
        H, direction = recording.path.nearest(predicted, metric)
        covered, elapsed_s = np.ones(len(C), bool), None
    errors, J = equation.residuals(H, X, C, Y), equation.jacobian(model, H, C, x_of, y_of)
    tangent = se3.apply(equation.robot_jacobian(H, X, C, Y), direction)
    if elapsed_s is not None:
        J[:, :, -3], J[:, :, -2] = -tangent, -tangent * elapsed_s[:, None]
    if noise is None or whiten is None:
        noise = _first_scatter(errors[covered])
        whiten = np.linalg.inv(np.linalg.cholesky(noise))
    whitened, J, along = errors @ whiten.T, whiten @ J, tangent @ whiten.T

    # Stamps jitter, which is error along the path. With no stamps, that error is unbounded.
    speed = np.linalg.norm(along, axis=1)
    along /= np.maximum(speed, 1e-12)[:, None]
    slip = np.einsum("ni,ni->n", whitened, along)
    kept = np.zeros(len(C)) if elapsed_s is None else _kept_share(whitened[covered], slip[covered], speed, covered)
    whitened = whitened - ((1 - kept) * slip)[:, None] * along
    J -= ((1 - kept)[:, None] * along)[:, :, None] * (along[:, None] @ J)
    chance_m = recording.chance_m if elapsed_s is None else np.inf
    fit = Fit(model, views, x_of, y_of, noise, H, covered, errors, whitened, J, prior, chance_m)
    return fit, along * np.sqrt(1 - kept**2)[:, None]


def _kept_share(whitened: Array, slip: Array, speed: Array, covered: Array) -> Array:
    """How much of each view's error along the path counts, under the likeliest jitter."""
    across = np.einsum("ni,ni->n", whitened, whitened) - slip**2
    near = across < GATE**2
    inflation = 1 + (JITTERS_S[:, None] * speed[covered][near]) ** 2
    costs = (np.log(inflation) + (NU + 6) * np.log(NU + across[near] + slip[near] ** 2 / inflation)).sum(1)
    return 1 / np.sqrt(1 + (JITTERS_S[costs.argmin()] * speed) ** 2)


def _first_scatter(errors: Array) -> Array:
    """From the best-fitting views alone, as most may be outliers or off the path."""
    if not len(errors):
        return np.eye(6)
    share = min(1.0, max(LEAST_OVERLAP, MIN_POSES / len(errors)))
    sizes = np.quantile(np.linalg.norm(errors.reshape(-1, 2, 3), axis=2), share, axis=0) / 1.3
    return np.diag(np.repeat(sizes**2 + NOISE_FLOOR**2, 3))


def _scatter(fit: Fit, hidden: Array) -> Array:
    """One EM step for the scatter, drawn toward one rotation and one translation scale where views are few."""
    weights, count = fit.weights, int(fit.inliers.sum())
    if count < 3:
        return fit.noise
    hidden = hidden[fit.inliers]
    whitened = (fit.whitened.T * weights) @ fit.whitened / weights.sum() + hidden.T @ hidden / count
    root = np.linalg.cholesky(fit.noise)
    scatter = root @ whitened @ root.T * count / max(count - 2, 1)
    plain = np.diag(np.repeat(np.diag(scatter).reshape(2, 3).mean(1), 3))
    trust = count**2 / (count**2 + 25**2)
    return trust * scatter + (1 - trust) * plain + NOISE_FLOOR**2 * np.eye(6)
