"""A pose as a row of 13 numbers, so that left · pose · right is one matrix product for a whole set."""

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

_ENTRIES = [*range(12), 15]  # of a 4x4 pose: its top three rows, and the constant 1


def entries(T: Array) -> Array:
    return T.reshape(-1, 16)[:, _ENTRIES]


def as_matrices(rows: Array) -> Array:
    """Returns the (n, 4, 4) matrices that have these entries."""
    flat = np.zeros((len(rows), 16))
    flat[:, _ENTRIES] = rows
    return flat.reshape(-1, 4, 4)


def product_matrices(left: Array, right: Array) -> Array:
    """Returns the (n, 13, 13) matrices that take a pose's entries to those of left · pose · right."""
    return np.einsum("sik,slj->sklij", left, right).reshape(-1, 16, 16)[:, _ENTRIES][:, :, _ENTRIES]


def step_derivatives() -> tuple[Array, Array]:
    """Returns the (6, 13, 13) derivatives of `product_matrices` by a step on the left, and by one on the right."""
    basis, identity = np.zeros((6, 4, 4)), np.broadcast_to(np.eye(4), (6, 4, 4))
    basis[:3, :3, :3], basis[3:, :3, 3] = se3.hat(np.eye(3)), np.eye(3)
    return product_matrices(basis, identity), product_matrices(identity, basis)
