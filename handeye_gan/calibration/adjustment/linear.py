"""Least squares on augmented matrices: equations are [J | r], and their normal matrix is [J | r]ᵀ[J | r].

So a normal matrix holds the information JᵀJ, with the gradient Jᵀr as its last column. A step δ is applied as [δ, 1].
"""

import numpy as np

from handeye_gan.geometry.se3 import Array

RIDGE = 1e-13  # relative, for directions that exact data leave to a far weaker prior


def gram(equations: Array) -> Array:
    """Returns AᵀA for the matrix A of all the (..., columns) rows."""
    rows = equations.reshape(-1, equations.shape[-1])
    return rows.T @ rows


def inverse(information: Array) -> Array:
    """Inverts (..., size, size) matrices. They are scaled to a unit diagonal first, as the units differ widely."""
    scale = 1 / np.sqrt(np.einsum("...ii->...i", information))
    scale = scale[..., :, None] * scale[..., None, :]
    return np.linalg.inv(information * scale + RIDGE * np.eye(information.shape[-1])) * scale


def solution_of(information: Array, vectors: Array) -> Array:
    """Returns inverse(information) · vector for each of a stack, without forming the inverse."""
    return np.linalg.solve(information * (1 + RIDGE * np.eye(information.shape[-1])), vectors[..., None])[..., 0]


def eigen_decomposition(matrix: Array) -> tuple[Array, Array]:
    """Returns eigenvalues, and eigenvectors as columns, of a positive semi-definite matrix."""
    try:
        eigenvalues, axes = np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:  # LAPACK's routine can fail on many equal eigenvalues, as those that a prior sets
        axes, eigenvalues, _ = np.linalg.svd(matrix)
    return eigenvalues.clip(0), axes


def square_root(information: Array) -> Array:
    """Returns an R with RᵀR = information, which may be singular."""
    scale = np.sqrt(np.diag(information)).clip(np.finfo(float).tiny ** 0.25)
    eigenvalues, axes = eigen_decomposition(information / np.outer(scale, scale))
    return np.sqrt(eigenvalues)[:, None] * axes.T * scale


def schur_complement(normal: Array, kept: Array) -> Array:
    """Returns the (..., size, size) normal matrices with every column but the kept ones marginalised out."""
    others = np.setdiff1d(np.arange(normal.shape[-1]), kept)
    coupling = normal[..., kept[:, None], others]
    explained = coupling @ inverse(normal[..., others[:, None], others]) @ coupling.swapaxes(-1, -2)
    return normal[..., kept[:, None], kept] - explained


def with_fixed_steps(normal: Array, columns: Array, steps: Array) -> Array:
    """Returns the normal matrices once those columns have taken these steps, and can take no more."""
    normal = normal.copy()
    normal[..., -1] += normal[..., columns] @ steps
    normal[..., -1, :] += steps @ normal[..., columns, :]
    normal[..., columns, :] = normal[..., columns] = 0
    normal[..., columns, columns] = 1
    return normal


def restricted_steps(normals: Array, values: Array, free: Array) -> Array:
    """Returns for each of the (k, size + 1, size + 1) normals the best [δ, 1] that zeroes all but the free values."""
    steps = np.tile(np.append(-values, 1), (len(normals), 1))
    steps[:, free] = 0
    gradients = (normals @ steps[..., None])[:, free, 0]
    steps[:, free] = -solution_of(normals.take(free, 1).take(free, 2), gradients)
    return steps
