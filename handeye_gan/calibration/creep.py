"""A camera or a target that slips steadily. That leaves no step, and a fit lands midway between start and end."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration import uncertainty
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.refine import Fit
from handeye_gan.geometry.se3 import Array

LEAST_VIEWS = 10
SIGNIFICANT = 4.0  # χ² for each rate, in units of the blocks' scatter; chance gives 1 or less


@dataclass(frozen=True, eq=False)
class Creep:
    shift: Array  # from the fitted X to where it was at the end
    finding: Finding


def creep_of(fit: Fit) -> Creep | None:
    """One Gauss-Newton step of the model in which X and Y each move at a steady rate."""
    stamps = fit.views.stamps_s
    if stamps is None or fit.inliers.sum() < LEAST_VIEWS:
        return None
    first_s, last_s = stamps[fit.inliers][[0, -1]]
    ago = (stamps - last_s) / (last_s - first_s)
    # The clock's drift is among the other parameters, so it cannot pass for creep.
    J, whitened = uncertainty.weighted(fit, np.dstack([fit.J[:, :, :-1], fit.J[:, :, :12] * ago[:, None, None]]))
    prior, rows = np.r_[fit.prior[:-1], fit.prior[:12]], J.reshape(-1, J.shape[2])
    step = -np.linalg.solve(rows.T @ rows + np.diag(prior), rows.T @ whitened.ravel())
    left = whitened + J @ step  # creep inflates the fit's own noise, so what it leaves sets the scale
    plain, *blocks = (each[-12:, -12:] for each in uncertainty.covariances(fit, J, left, prior))
    excess = max(
        (left**2).sum() / (left.size - len(step)), *(np.trace(np.linalg.solve(plain, each)) / 12 for each in blocks)
    )
    rates = step[-12:]
    if rates @ np.linalg.solve(plain, rates) < 12 * SIGNIFICANT * excess:
        return None
    camera, target = (rates[k] @ np.linalg.solve(plain[k, k], rates[k]) for k in (slice(6), slice(6, 12)))
    name, rate = ("camera", rates[:6]) if camera > target else ("target", rates[6:])
    radians, metres = np.linalg.norm(rate.reshape(2, 3), axis=1)
    message = (
        f"The {name} seems to be slipping: by {np.degrees(radians):.1f}° and {1e3 * metres:.0f} mm in "
        f"{last_s - first_s:.0f} s. The result is an average over that time. Tighten its mount, and record again."
    )
    return Creep(step[:6], Finding("camera_moved", message) if camera > target else Finding("target_moved", message))
