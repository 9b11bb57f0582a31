"""Without a clock, a turned board or a move shows as a second group of views that also lies on the path."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration import turns
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.match import Match
from handeye_gan.calibration.model import Model
from handeye_gan.calibration.recording import MIN_POSES, Recording
from handeye_gan.calibration.refine import refine
from handeye_gan.calibration.register import PROMISING, Registrar
from handeye_gan.calibration.thinning import at_most
from handeye_gan.geometry import se3

LEAST_SHARE = 0.05


def explain_leftovers(recording: Recording, match: Match, rng: np.random.Generator) -> Match:
    fit = match.fit
    left = np.flatnonzero(~fit.inliers)
    if len(left) < max(MIN_POSES, LEAST_SHARE * len(fit.views)):
        return match
    (X,), (Y,) = fit.model.X, fit.model.Y
    registrar = Registrar(recording, rng, fit.views.C[left])
    found = min(registrar.from_estimate(X), registrar.icp(X, Y, 10), key=lambda found: found.misfit)
    if found.misfit > PROMISING:
        return match
    sample = fit.views[at_most(left, 300, rng)]
    other = Match(refine(recording, Model(found.X[None], found.Y[None], None), sample))
    if not other.holds or other.fit.noise_m > 2 * fit.noise_m:
        return match

    # Does a second Y explain them, with the same X?
    first = at_most(np.flatnonzero(fit.inliers), 300, rng)
    second = sample[other.fit.inliers]
    Y_second = se3.median(other.fit.H[other.fit.inliers] @ X @ second.C)
    model = replace(fit.model, Y=np.array([Y, Y_second]))
    both = replace(fit.views, C=np.concatenate([fit.views.C[first], second.C]), stamps_s=None)
    y_of = (np.arange(len(both)) >= len(first)).astype(int)
    shared = refine(recording, model, both, y_of=y_of, noise=fit.noise, iterations=8)
    apart = replace(model, X=np.array([X, other.fit.model.X[0]]), Y=np.array([Y, other.fit.model.Y[0]]))
    separate = refine(recording, apart, both, y_of, y_of, noise=fit.noise, iterations=8)
    if shared.costs.sum() - separate.costs.sum() > max(30, 0.5 * len(second)):
        deg, mm = se3.distance_deg_mm(*separate.model.X)
        message = (
            f"The poses fall into two groups whose camera positions differ by {deg:.1f}° and {mm:.0f} mm, and "
            "without matching stamps it is unknown which is the newer. Record again, and check the camera's mount."
        )
        return replace(match, objection=Finding("camera_moved", message))

    Y, Y_second = shared.model.Y
    if turns.quarter_turns((se3.inverse(Y) @ Y_second)[None])[0]:
        H = fit.H.copy()
        H[left] = recording.path.nearest(Y_second @ se3.inverse(X @ fit.views.C[left]))[0]
        return turns.turned_back(recording, match, H)
    deg, mm = se3.distance_deg_mm(Y, Y_second)
    message = f"The target was in two places, {deg:.1f}° and {mm:.0f} mm apart. The poses from both were used."
    fit = refine(recording, shared.model, fit.views, y_of=(~fit.inliers).astype(int))
    return replace(match, fit=fit, findings=(*match.findings, Finding("target_moved", message)))
