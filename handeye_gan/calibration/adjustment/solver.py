"""Robust maximum likelihood for any set of blocks."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.model import Model
from handeye_gan.calibration.adjustment.noise import FLOOR_PX, Noise
from handeye_gan.calibration.recording.recording import MIN_PAIRS, Recording, Views
from handeye_gan.geometry.se3 import Array

SETTLED_CHI2 = 0.1  # a step that gains less is a third of σ
SETTLED_CHI2_UNTIMED = 0.5  # views hop between chords of the path, so it never gets stiller
SETTLED_SCALE = 0.08  # the relative change of a noise variance, or of a prior's, that still moves a weight
RIDGE = 1e-13  # relative, for directions that exact data leave to a far weaker prior
UNSURE = 0.02  # of a step's gain: a long step falls short of its promise, and the gate must allow for that
LEVERAGE_VIEWS = 100  # a sample of them shows how much of the noise the fit absorbs


def adjust(recording: Recording, model: Model, views: Views, noise: Noise | None = None, iterations: int = 25) -> Fit:
    """Iterate matching, weighting, a Gauss-Newton step and the estimates of the noise and the priors."""
    for iteration in range(iterations):
        fit = Fit.of(recording, model, views, noise)
        if iteration and fit.inliers.sum() < MIN_PAIRS:  # a long step left its promised noise behind
            fit = Fit.of(recording, model, views)
        if fit.inliers.sum() < MIN_PAIRS:
            break
        normal = gram(fit.equations) + fit.prior
        covariance = inverse(normal[:-1, :-1])
        step = -covariance @ normal[:-1, -1]
        if fit.scene.resection:
            views = replace(views, guesses=fit.scene.resection.C)
        noise = _noise_after(fit, step, covariance)
        model = model.moved(step).learned(fit.redundancy * np.diag(covariance))
        before, after = (
            np.r_[np.diag(n.scatter), (n.pixel_px or fit.pixel_px) ** 2, np.diag(m.prior)[:-1]]
            for n, m in ((fit.noise, fit.model), (noise, model))
        )
        is_still = -step @ normal[:-1, -1] < (SETTLED_CHI2 if fit.is_timed else SETTLED_CHI2_UNTIMED)
        if is_still and abs(np.log(after / before)).max() < SETTLED_SCALE:
            break
    return fit


def gram(equations: Array) -> Array:
    rows = equations.reshape(-1, equations.shape[-1])
    return rows.T @ rows


def inverse(normal: Array) -> Array:
    """Of (..., size, size) matrices whose parameters have very different units."""
    scale = 1 / np.sqrt(np.einsum("...ii->...i", normal))
    scale = scale[..., :, None] * scale[..., None, :]
    return np.linalg.inv(normal * scale + RIDGE * np.eye(normal.shape[-1])) * scale


def _noise_after(fit: Fit, step: Array, covariance: Array) -> Noise:
    poses, count = fit.equations[:, :6], len(fit.weights)
    left = poses @ np.r_[step, 1]
    whitened = poses[..., -1]
    along, kept = (each[fit.inliers] for each in fit.along)
    hidden = along * np.sqrt(1 - kept**2)[:, None]  # what sliding along the path has taken out
    squares = (1 - UNSURE) * left.T @ left + UNSURE * whitened.T @ whitened
    J = poses[:: 1 + count // LEVERAGE_VIEWS, :, :-1]
    leverage = (J @ covariance @ J.swapaxes(1, 2)).mean(0)
    noise = fit.noise.updated(squares / fit.weights.sum() + hidden.T @ hidden / count, leverage, count)
    pixels = fit.equations[:, 6:]
    if not pixels.any():
        return noise
    spare = max(1.0, pixels.any(2).sum() - np.sum(gram(pixels)[:-1, :-1] * covariance))
    square = (1 - UNSURE) * ((pixels @ np.r_[step, 1]) ** 2).sum() + UNSURE * (pixels[..., -1] ** 2).sum()
    return replace(noise, pixel_px=max(FLOOR_PX, fit.pixel_px * float(np.sqrt(square / spare))))
