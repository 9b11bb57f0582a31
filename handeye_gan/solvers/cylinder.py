"""Ackerman, Cheng and Chirikjian's two methods, which search every X(φ, s) that maps one mean onto the other."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate, Progress, require_motions
from handeye_gan.solvers.moments import Moments


def solve_frobenius(A: Array, B: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    """Returns the X with the least Frobenius distance between the covariances, as in their section 3.1."""
    require_motions(A, B, 4)
    a, b = Moments.logarithmic(A), Moments.logarithmic(B)
    X = _minimise(a, b, lambda X: se3.adjoint(se3.inverse(X)) @ a.covariance - b.covariance @ se3.adjoint(X).T)
    return [Estimate(X, "frobenius")]


def solve_kl(A: Array, B: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    """Returns the X with the least KL divergence between two Gaussians on SE(3), as in their section 3.2."""
    require_motions(A, B, 7)
    a, b = Moments.logarithmic(A), Moments.logarithmic(B)
    if max(np.linalg.cond(a.covariance), np.linalg.cond(b.covariance)) > 1e13:
        raise MethodError("it inverts the covariance, so the motions must scatter in all six directions")
    # tr(Σ_A⁻¹ Ad Σ_B Adᵀ) is the squared norm of L_A⁻¹ Ad L_B.
    left, right = np.linalg.inv(np.linalg.cholesky(a.covariance)), np.linalg.cholesky(b.covariance)
    return [Estimate(_minimise(a, b, lambda X: left @ se3.adjoint(X) @ right), "kl")]


def _minimise(a: Moments, b: Moments, residual: Callable[[Array], Array]) -> Array:
    """Returns the X with the least squared `residual(X)`, a matrix that must be linear in X's translation."""
    frame_a, frame_b = _axis_frame(a.screw()), _axis_frame(b.screw())

    def at(phi: float, s: float) -> Array:
        return frame_a @ se3.from_rotvec_xyz([0, 0, phi, 0, 0, s]) @ se3.inverse(frame_b)

    def best_slide(phi: float) -> tuple[float, float]:
        offset = residual(at(phi, 0)).ravel()
        slope = residual(at(phi, 1)).ravel() - offset
        if not slope.any():
            raise MethodError("the motions do not scatter enough to fix X along the mean's axis")
        s = -(offset @ slope) / (slope @ slope)
        return float(np.sum((offset + s * slope) ** 2)), float(s)

    grid, spacing = np.linspace(0, 2 * np.pi, 360, endpoint=False, retstep=True)
    costs = np.array([best_slide(phi)[0] for phi in grid])
    # Covariances look alike after a half turn, so every dip is polished before they are compared.
    dips = grid[(costs <= np.roll(costs, 1)) & (costs <= np.roll(costs, -1))]
    polished = []
    for dip in dips:
        found = minimize_scalar(
            lambda turn, dip=dip: best_slide(dip + turn)[0],
            bounds=(-spacing, spacing),
            method="bounded",
            options={"xatol": 1e-11},
        )
        polished.append((found.fun, dip + found.x))
    phi = min(polished)[1]
    return at(phi, best_slide(phi)[1])


def _axis_frame(twist: Array) -> Array:
    """Returns a frame whose z axis is the screw's axis."""
    w, v = twist[:3], twist[3:]
    z = w / np.linalg.norm(w)
    x = np.cross(np.eye(3)[np.argmin(abs(z))], z)
    x /= np.linalg.norm(x)
    return se3.from_parts(np.c_[x, np.cross(z, x), z], np.cross(w, v) / (w @ w))
