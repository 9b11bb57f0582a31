"""The covariance of a fit. Real errors are correlated, so the Jacobian alone would overstate the precision."""

import numpy as np

from handeye_gan.calibration.refine import NU, Fit
from handeye_gan.calibration.thinning import Cover, embed
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

HALVINGS = 3
BLOCKS = 2**HALVINGS
STUDENT = (2.365 / 1.96) ** 2  # the 95% point of t with seven degrees of freedom, against the normal's
PLACE_M = 0.1  # a detector errs alike over about this distance between poses


def pose_covariance(fit: Fit) -> Array:
    """Of X. Eight blocks cannot fix a 6x6 shape, so no direction may fall below their average excess."""
    jacobian, *jackknives = (estimate[:6, :6] for estimate in _estimates(fit, False))
    root = np.linalg.cholesky(jacobian)
    whiten = np.linalg.inv(root)
    excesses, axes = np.linalg.eigh(max((whiten @ each @ whiten.T for each in jackknives), key=np.trace))
    # The Jacobian's part is well known. Only what the blocks add is a rough estimate.
    variances = 1 + STUDENT * _crowding(fit) * np.maximum(np.maximum(excesses, excesses.mean()) - 1, 0)
    return (root @ axes * variances) @ (root @ axes).T


def _crowding(fit: Fit) -> float:
    """On a short path the blocks share their errors, and the fit absorbs much of those. Separate stops do not."""
    H = fit.H[fit.inliers]
    places = len(Cover.of(H, 2 * BLOCKS, PLACE_M).index)
    return min(4, 2 * BLOCKS / places) if len(H) > 3 * places else 1


def offset_sigma_s(fit: Fit) -> float:
    return float(np.sqrt(max(estimate[-2, -2] for estimate in _estimates(fit, False))))


def scale_sigma(fit: Fit) -> float:
    """Of the log scale, for a fit in which that was free."""
    return float(np.sqrt(max(estimate[-1, -1] for estimate in _estimates(fit, True))))


def _estimates(fit: Fit, free_scale: bool) -> list[Array]:
    free = slice(None if free_scale else -1)
    return covariances(fit, *weighted(fit, fit.J[:, :, free]), fit.prior[free])


def weighted(fit: Fit, J: Array) -> tuple[Array, Array]:
    """The inliers' rows of J and their residuals, for plain least squares."""
    root = np.sqrt(fit.weights[fit.inliers])[:, None]
    return J[fit.inliers] * root[..., None], fit.whitened[fit.inliers] * root


def covariances(fit: Fit, J: Array, whitened: Array, prior: Array) -> list[Array]:
    """From the Jacobian, from leaving out each eighth of the path, and from leaving out each eighth of the time.

    The path's blocks show errors that return with the pose on every work cycle.
    """
    # Student's t weights fall as the residual grows, so its cost is flatter than weighted least squares.
    curvature, count = (NU + 6) / (NU + 8), len(J)
    normals, gradients = curvature * J.swapaxes(1, 2) @ J, np.einsum("nij,ni->nj", J, whitened)
    normal = normals.sum(0) + np.diag(prior)
    estimates = [np.linalg.inv(normal) * (1 + 4 / count)]
    partitions = [_halved(embed(fit.H[fit.inliers]))]
    if fit.views.stamps_s is not None:
        partitions.append(np.array_split(np.arange(count), BLOCKS))
    for blocks in partitions:
        blocks = [block for block in blocks if len(block)]
        steps = np.array([np.linalg.solve(normal - normals[b].sum(0), gradients[b].sum(0)) for b in blocks])
        estimates.append(np.cov(steps.T) * (len(blocks) - 1) ** 2 / len(blocks))
    return estimates


def _halved(points: Array) -> list[Array]:
    """Compact blocks of equal size, by splitting again and again across the longest direction."""
    blocks: list[Array] = [np.arange(len(points))]
    for _ in range(HALVINGS):
        halves = []
        for block in filter(len, blocks):
            centred = points[block] - points[block].mean(0)
            along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
            halves += np.array_split(block[np.argsort(along, kind="stable")], 2)
        blocks = halves
    return blocks


def carried(pose_covariance: Array, T_parent_a: Array, T_parent_b: Array) -> Array:
    """The covariance of a frame b that is fixed to a, from that of a. Both are along the parent's axes."""
    lever = np.eye(6)
    lever[3:, :3] = -se3.hat(T_parent_b[:3, 3] - T_parent_a[:3, 3])
    return lever @ pose_covariance @ lever.T
