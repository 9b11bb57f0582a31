"""The covariance of a fit. Real errors are correlated, so the Jacobian alone would overstate the precision."""

import numpy as np

from handeye_gan.calibration.adjustment.block import Block
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.held_out import halved
from handeye_gan.calibration.adjustment.solver import gram, inverse
from handeye_gan.calibration.recording.thinning import Cover, embed
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

HALVINGS = 3
GROUPS = 2**HALVINGS
STUDENT = (2.365 / 1.96) ** 2  # the 95% point of t with seven degrees of freedom, against the normal's
PLACE_M = 0.1  # a detector errs alike over about this distance between poses
VIEWS_IN_A_PLACE, MAX_CROWDING = 3, 4  # fewer views are separate stops; the cap keeps a short path weak, not rejected
FEW_DEGREES = 9  # with (9/ν)³ more variance, Student's t with ν degrees passes 5 σ about once in 10,000


class Uncertainty:
    def __init__(self, fit: Fit) -> None:
        self._fit, equations, count = fit, fit.equations, len(fit.weights)
        # Student's t weights fall as the residual grows, so its cost is flatter than weighted least squares.
        curvature = (fit.noise.nu + 6) / (fit.noise.nu + 8)
        data = curvature * gram(equations[:, :6])[:-1, :-1]
        normal = curvature * gram(equations)[:-1, :-1] + fit.model.prior[:-1, :-1]
        self.plain = inverse(normal)
        spare = max(1.0, 3 * count - min(np.sum(self.plain * data), 6 * count) / 2)  # for each of two noise scales
        self.plain *= 1 + 4 / count + (FEW_DEGREES / spare) ** 3

        # The path's groups show errors that return with the pose on every work cycle.
        partitions = [halved(embed(fit.H), HALVINGS)] if count >= GROUPS else []
        if partitions and fit.views.stamps_s is not None:
            partitions.append(np.array_split(np.arange(count), GROUPS))
        self._jackknives = []
        for groups in partitions:
            grams = np.array([gram(equations[group]) for group in groups])
            steps = se3.apply(inverse(normal - curvature * grams[:, :-1, :-1]), grams[:, :-1, -1] - self._pull(grams))
            self._jackknives.append(np.cov(steps.T) * (GROUPS - 1) ** 2 / GROUPS)

    def _pull(self, grams: Array) -> Array:
        """What is left of the gradient at the fit."""
        return grams[:, :-1, -1].sum(0) + self._fit.prior[:-1, -1]

    def of(self, block: Block) -> Array:
        """Eight groups cannot fix a matrix's shape, so no direction may fall below their average excess."""
        columns = self._fit.model.columns[block]
        plain = self.plain[columns, columns]
        if not self._jackknives:
            return plain
        root = np.linalg.cholesky(plain)
        whiten = np.linalg.inv(root)
        ratios = (whiten @ each[columns, columns] @ whiten.T for each in self._jackknives)
        excesses, axes = np.linalg.eigh(max(ratios, key=np.trace))
        # The Jacobian's part is well known. Only what the groups add is a rough estimate.
        variances = 1 + STUDENT * self._crowding() * np.maximum(np.maximum(excesses, excesses.mean()) - 1, 0)
        return (root @ axes * variances) @ (root @ axes).T

    def _crowding(self) -> float:
        """On a short path the groups share their errors, and the fit absorbs much of those. Separate stops do not."""
        H = self._fit.H
        places = len(Cover.of(H, 2 * GROUPS, PLACE_M).index)
        return min(MAX_CROWDING, 2 * GROUPS / places) if len(H) > VIEWS_IN_A_PLACE * places else 1


def carried(pose_covariance: Array, T_parent_a: Array, T_parent_b: Array) -> Array:
    """The covariance of a frame b that is fixed to a, from that of a. Both are along the parent's axes."""
    lever = np.eye(6)
    lever[3:, :3] = -se3.hat(T_parent_b[:3, 3] - T_parent_a[:3, 3])
    return lever @ pose_covariance @ lever.T


def largest_deg_mm(pose_covariance: Array) -> tuple[float, float]:
    sigma = np.nan_to_num(np.sqrt(np.diag(pose_covariance)), nan=np.inf)
    return float(np.degrees(sigma[:3].max())), float(1e3 * sigma[3:].max())
