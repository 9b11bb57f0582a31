"""The covariance of the estimate. Real errors are correlated, so a jackknife checks what the Jacobian says."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment import folds
from handeye_gan.calibration.adjustment.linear import eigen_decomposition, gram, solution_of, square_root
from handeye_gan.calibration.adjustment.normal_equations import NormalEquations
from handeye_gan.calibration.adjustment.residual import INDEPENDENT_STOPS, Residual
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.calibration.recording.thinning import Cover
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

HALVINGS = 3
FOLDS = 2**HALVINGS
JACKKNIFE_WIDENING = (2.365 / 1.96) ** 2  # the 95% point of t with FOLDS - 1 degrees of freedom, over the normal's
PLACE_M = 0.1  # a detector errs alike over about this distance between poses
VIEWS_IN_A_PLACE, MAX_CROWDING = 3, 4  # fewer views are separate stops; the cap keeps a short path weak, not rejected

# With few views the noise is itself uncertain. σ is widened until an error passes 5 σ at most once in 10,000.
TAIL_SIGMAS, TAIL_RATE = 5.0, 1e-4
LEAST_DEGREES, ENOUGH_DEGREES = 3, 18  # below, Student's t has no variance; above, it meets that rate as it is
NOISE_SCALES = 4  # that are estimated beside the variables, each at the cost of about one view
# A known distance counts as this many σ. With the noise on top, 1.96 σ then covers about 95% of errors.
DISTANCE_SIGMAS = 1.5


class Uncertainty:
    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations

    def covariance(self, name: str, keys: Sequence[Key]) -> Array:
        """Returns the covariance of any variables, in that order. It is widened if the named residual is small."""
        analytic, jackknives = self._estimates(name, keys)
        analytic = analytic * self._small_sample_factor(name)
        if not jackknives:
            return analytic
        cholesky = np.linalg.cholesky(analytic)
        whitening = np.linalg.inv(cholesky)
        larger = max((whitening @ each @ whitening.T for each in jackknives), key=np.trace)
        ratios, axes = eigen_decomposition(larger)
        # Eight folds cannot fix a matrix's shape, so no direction may fall below their average.
        variances = self._widened(name, np.maximum(ratios, ratios.mean()))
        return (cholesky @ axes * variances) @ (cholesky @ axes).T

    def mean_square(self, name: str, keys: Sequence[Key], weight: Array) -> float:
        """Returns the expectation of δᵀ·weight·δ for those variables' error δ. It is not widened as σ is."""
        analytic, jackknives = self._estimates(name, keys)
        expected = np.sum(weight * analytic)
        excess = np.mean([np.sum(weight * each) - expected for each in jackknives or [analytic]])
        # Few stops hardly share their errors, and a fit without some of them is far vaguer than the fit itself.
        residual = self._equations.residuals[name]
        return float(expected + min(1, residual.stop_count / INDEPENDENT_STOPS) * _crowding(residual) * max(0, excess))

    def _estimates(self, name: str, keys: Sequence[Key]) -> tuple[Array, list[Array]]:
        """Returns the covariance by the Jacobian, and by each jackknife if there are enough views for one."""
        equations, (from_data, from_priors) = self._equations, self._sandwich(keys)
        jackknives = []
        for steps in self._jackknife_steps if equations.residuals[name].stop_count >= FOLDS else []:
            count = len(steps[name])
            whole = np.zeros((count, equations.state.size))
            for each in (*steps, name):  # the named residual has the last word on a shared variable
                whole[:, equations.columns(each)] = steps[each]
            scatter = np.cov(whole[:, equations.state.columns(keys)].T) * (count - 1) ** 2 / count
            jackknives.append(scatter + from_priors)  # leaving out views does not show the priors' errors
        return from_data + from_priors, jackknives

    def _widened(self, name: str, ratios: Array) -> Array:
        """Returns factors on the Jacobian's variances, of which only the jackknife's excess is rough."""
        return 1 + JACKKNIFE_WIDENING * _crowding(self._equations.residuals[name]) * np.maximum(ratios - 1, 0)

    def _sandwich(self, keys: Sequence[Key]) -> tuple[Array, Array]:
        """Returns the answer's covariance by independent noise, and that by the priors' errors.

        The posterior alone would be too wide, as the solver gives a long recording less weight than it has views.
        """
        equations = self._equations
        sensitivity = equations.posterior[:, equations.state.columns(keys)]
        from_priors = sensitivity.T @ equations.prior[:-1, :-1] @ sensitivity
        from_data = np.zeros_like(from_priors)
        for name, residual in equations.residuals.items():
            responses = self._information_roots[name] @ sensitivity[equations.columns(name)]
            from_data += residual.data_weight * residual.repeats * gram(responses) / residual.curvature
        return from_data, from_priors

    @cached_property
    def _information_roots(self) -> dict[str, Array]:
        """The square roots of the information, whose products stay positive definite however ill-conditioned it is."""
        return {name: square_root(residual.normal[:-1, :-1]) for name, residual in self._equations.residuals.items()}

    def _small_sample_factor(self, name: str) -> float:
        residual, columns = self._equations.residuals[name], self._equations.columns(name)
        rows, parameters = residual.size * residual.stop_count, len(columns)
        if _degrees(rows, parameters) < ENOUGH_DEGREES:  # only the effective number counts, which takes time
            information = residual.data_weight * gram(residual.equations[:, : residual.size, :-1])
            parameters = np.sum(self._equations.posterior[np.ix_(columns, columns)] * information)
        return _tail_factor(_degrees(rows, parameters)) + NOISE_SCALES / residual.stop_count

    @cached_property
    def _jackknife_steps(self) -> list[dict[str, Array]]:
        """The (folds, size) steps of the answer without each fold, for each way to split and each residual."""
        residuals = self._equations.residuals
        # By place, it shows errors that return with the pose on every work cycle.
        by_place = folds.by_place(residuals, HALVINGS, within_segments=True)
        by_time = {
            name: folds.by_time(residual, FOLDS) for name, residual in residuals.items() if residual.is_in_time_order
        }
        found = []
        for split in [by_place, by_place | by_time] if by_time else [by_place]:
            steps = {}
            for name, normals in self._equations.leaving_out(split).items():
                step = -solution_of(normals[1:, :-1, :-1], normals[1:, :-1, -1])
                steps[name] = step / residuals[name].curvature
            found.append(steps)
        return found


def _degrees(rows: int, parameters: float) -> float:
    """Returns the degrees of freedom that are left for the noise in rotation, and as many for that in translation."""
    return (rows - parameters) / 2


def _tail_factor(degrees: float) -> float:
    if degrees >= ENOUGH_DEGREES:
        return 1.0
    from scipy.special import stdtrit  # slow to import

    return max(1.0, float(stdtrit(max(degrees, LEAST_DEGREES), TAIL_RATE / 2) / TAIL_SIGMAS) ** 2)


def _crowding(residual: Residual) -> float:
    """Returns the factor by which the folds of a short path share their errors. Separate stops share none."""
    poses = residual.robot_poses
    places = len(Cover.of(poses, 2 * FOLDS, PLACE_M).index)
    return min(MAX_CROWDING, 2 * FOLDS / places) if residual.stop_count > VIEWS_IN_A_PLACE * places else 1


def propagated(pose_covariance: Array, T_parent_a: Array, T_parent_b: Array) -> Array:
    """Returns the covariance of a frame b that is fixed to a, from that of a. Both are along the parent's axes."""
    jacobian = se3.step_transfer(np.eye(3), lever=T_parent_b[:3, 3] - T_parent_a[:3, 3])
    return jacobian @ pose_covariance @ jacobian.T


def covering(pose_covariance: Array, T_estimate: Array, T_used: Array) -> Array:
    """Returns the covariance of a pose that is used in place of this estimate."""
    distance = se3.local_coordinates(T_used, T_estimate) / DISTANCE_SIGMAS
    return pose_covariance + np.outer(distance, distance)


def largest_deg_mm(pose_covariance: Array) -> tuple[float, float]:
    sigma = np.nan_to_num(np.sqrt(np.diag(pose_covariance)), nan=np.inf)
    return float(np.degrees(sigma[:3].max())), float(1e3 * sigma[3:].max())
