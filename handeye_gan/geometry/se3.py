"""Rigid transforms as (..., 4, 4) arrays. Six-vectors are ordered rotation, then translation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

NEAR_HALF_TURN_RAD = 3.0  # beyond this, the sine is too small to show the axis well


def from_parts(R: ArrayLike, t: ArrayLike) -> Array:
    R, t = np.asarray(R), np.asarray(t)
    T = np.zeros(np.broadcast(R[..., 0, 0], t[..., 0]).shape + (4, 4))
    T[..., :3, :3], T[..., :3, 3], T[..., 3, 3] = R, t, 1
    return T


def from_xyz_xyzw(rows: ArrayLike) -> Array:
    """Returns poses from (..., 7) rows. Quaternions are normalised."""
    rows = np.asarray(rows, float)
    return from_parts(_matrix(rows[..., 3:]), rows[..., :3]) if rows.size else np.zeros(rows.shape[:-1] + (4, 4))


def _matrix(xyzw: Array) -> Array:
    # Importing SciPy's Rotation takes several times as long as solving a set of paired stops.
    # The arithmetic is in SciPy's order, so that a saved result exports to the same last digit in every release.
    unit = xyzw / np.sqrt((xyzw * xyzw).sum(-1, keepdims=True))
    x, y, z, w = unit.transpose(-1, *range(unit.ndim - 1))
    xx, yy, zz, ww = x * x, y * y, z * z, w * w
    R = np.empty(xyzw.shape[:-1] + (3, 3))
    R[..., 0, 0], R[..., 0, 1], R[..., 0, 2] = xx - yy - zz + ww, 2 * (x * y - z * w), 2 * (x * z + y * w)
    R[..., 1, 0], R[..., 1, 1], R[..., 1, 2] = 2 * (x * y + z * w), -xx + yy - zz + ww, 2 * (y * z - x * w)
    R[..., 2, 0], R[..., 2, 1], R[..., 2, 2] = 2 * (x * z - y * w), 2 * (y * z + x * w), -xx - yy + zz + ww
    return R


def as_xyz_xyzw(T: Array) -> Array:
    """Returns (..., 7) rows with w >= 0."""
    return np.concatenate([T[..., :3, 3], _quaternion(T[..., :3, :3])], -1)


def from_rotvec_xyz(vectors: ArrayLike) -> Array:
    """Returns poses from (..., 6) rotation vectors and plain translations. Unlike `exp`, the two do not mix."""
    vectors = np.asarray(vectors, float)
    return from_parts(rotation_exp(vectors[..., :3]), vectors[..., 3:])


def as_rotvec_xyz(T: Array) -> Array:
    return np.concatenate([rotation_log(T[..., :3, :3]), T[..., :3, 3]], -1)


def as_rpy(T: Array) -> Array:
    """Returns URDF's roll, pitch and yaw of one pose. Roll is taken from what yaw leaves, so ±90° pitch is exact."""
    yaw = np.arctan2(T[1, 0], T[0, 0]) if np.hypot(T[0, 0], T[1, 0]) > 1e-12 else 0.0
    R = rotation_exp(np.array([0, 0, -yaw])) @ T[:3, :3]
    return np.array([np.arctan2(-R[1, 2], R[1, 1]), np.arctan2(-R[2, 0], R[0, 0]), yaw])


def inverse(T: Array) -> Array:
    R = np.swapaxes(T[..., :3, :3], -1, -2)
    return from_parts(R, -apply(R, T[..., :3, 3]))


def apply(matrices: Array, vectors: Array) -> Array:
    """Returns each matrix times its vector."""
    return np.einsum("...ij,...j->...i", matrices, vectors)


def cross(a: Array, b: Array) -> Array:
    """Returns what np.cross does, without its checks, which take longer than a few hundred products."""
    (ax, ay, az), (bx, by, bz) = ((each[..., 0], each[..., 1], each[..., 2]) for each in (a, b))
    product = np.empty(np.broadcast(a, b).shape)
    product[..., 0], product[..., 1], product[..., 2] = ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx
    return product


def hat(w: Array) -> Array:
    """Returns the matrix of the cross product with w."""
    W = np.zeros(w.shape + (3,))
    W[..., 2, 1], W[..., 0, 2], W[..., 1, 0] = w[..., 0], w[..., 1], w[..., 2]
    return W - np.swapaxes(W, -1, -2)


def vee(M: Array) -> Array:
    """Returns the vector of M's antisymmetric part."""
    return np.stack([M[..., 2, 1] - M[..., 1, 2], M[..., 0, 2] - M[..., 2, 0], M[..., 1, 0] - M[..., 0, 1]], -1) / 2


def rotation_exp(w: Array) -> Array:
    half = np.maximum(np.sqrt(np.einsum("...i,...i->...", w, w))[..., None] / 2, 1e-100)
    return _matrix(np.concatenate([w * (np.sin(half) / (2 * half)), np.cos(half)], -1))


# From a rotation's nine numbers to its axis times the sine, and to half its trace.
_SINE_AXIS_AND_HALF_TRACE = np.c_[vee(np.eye(9).reshape(9, 3, 3)), np.eye(3).ravel() / 2]


def rotation_log(R: Array) -> Array:
    # Rotation.from_matrix re-orthogonalises its input, which dominated the solver's profile.
    parts = R.reshape(*R.shape[:-2], 9) @ _SINE_AXIS_AND_HALF_TRACE
    sine_axis = parts[..., :3]
    sine = np.sqrt(np.einsum("...i,...i->...", sine_axis, sine_axis)) + 1e-100
    angle = np.arctan2(sine, parts[..., 3] - 0.5)
    w = sine_axis * (angle / sine)[..., None]
    near_half_turn = angle > NEAR_HALF_TURN_RAD
    if near_half_turn.any():
        axis = _quaternion(R[near_half_turn])[:, :3]
        w[near_half_turn] = axis * (angle[near_half_turn] / np.linalg.norm(axis, axis=-1))[:, None]
    return w


def _quaternion(R: Array) -> Array:
    # Every row of 4·q·qᵀ is a multiple of q; the one with the largest diagonal is the best conditioned.
    trace = np.einsum("...ii->...", R)
    outer = np.empty(R.shape[:-2] + (4, 4))
    outer[..., :3, :3] = R + np.swapaxes(R, -1, -2) + (1 - trace)[..., None, None] * np.eye(3)
    outer[..., 3, :3] = outer[..., :3, 3] = 2 * vee(R)
    outer[..., 3, 3] = 1 + trace
    best = np.einsum("...ii->...i", outer).argmax(-1)
    q = np.take_along_axis(outer, best[..., None, None], -2)[..., 0, :]
    return q / np.linalg.norm(q, axis=-1, keepdims=True) * np.where(q[..., 3:] < 0, -1, 1)


def left_jacobian(w: Array) -> Array:
    """Returns how the rotation turns, about its parent's axes, as its vector w changes."""
    angle = np.linalg.norm(w, axis=-1)[..., None, None]
    safe, W = np.maximum(angle, 1e-4), hat(w)
    return np.eye(3) + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * W + (safe - np.sin(safe)) / safe**3 * W @ W


def exp(twist: Array) -> Array:
    w = twist[..., :3]
    return from_parts(rotation_exp(w), apply(left_jacobian(w), twist[..., 3:]))


def log(T: Array) -> Array:
    w = rotation_log(T[..., :3, :3])
    return np.concatenate([w, np.linalg.solve(left_jacobian(w), T[..., :3, 3:])[..., 0]], -1)


def adjoint(T: Array) -> Array:
    R = T[..., :3, :3]
    Ad = np.zeros(T.shape[:-2] + (6, 6))
    Ad[..., :3, :3] = Ad[..., 3:, 3:] = R
    Ad[..., 3:, :3] = hat(T[..., :3, 3]) @ R
    return Ad


def nearest_rotation(M: Array) -> Array:
    U, _, Vt = np.linalg.svd(M)
    U[..., 2] *= np.sign(np.linalg.det(U @ Vt))[..., None]
    return U @ Vt


def nearest_pose(M: Array) -> Array:
    return from_parts(nearest_rotation(M[..., :3, :3]), M[..., :3, 3])


def local_coordinates(T_a: Array, T_b: Array) -> Array:
    """Returns the (..., 6) step from a to b, along the axes of their common parent frame."""
    R = T_b[..., :3, :3] @ T_a[..., :3, :3].swapaxes(-1, -2)
    return np.concatenate([rotation_log(R), T_b[..., :3, 3] - T_a[..., :3, 3]], -1)


def retract(T: Array, step: Array) -> Array:
    """Returns the pose after a step, so that retract(a, local_coordinates(a, b)) is b."""
    return from_parts(rotation_exp(step[..., :3]) @ T[..., :3, :3], T[..., :3, 3] + step[..., 3:])


def retract_jacobian(step: Array) -> Array:
    """Returns the (..., 6, 6) map from a change of `step` to the further step that it amounts to."""
    J = np.zeros(step.shape + (6,))
    J[..., :3, :3], J[..., 3:, 3:] = left_jacobian(step[..., :3]), np.eye(3)
    return J


def step_transfer(R: Array, lever: Array | None = None) -> Array:
    """Returns the (..., 6, 6) map from a body's step to that of a point `lever` further out, in axes turned by R."""
    J = np.zeros(R.shape[:-2] + (6, 6))
    J[..., :3, :3] = J[..., 3:, 3:] = R
    if lever is not None:
        J[..., 3:, :3] = -R @ hat(lever)
    return J


def point_jacobian(lever: Array) -> Array:
    """Returns the (..., 3, 6) map from a body's step to the shift of its points at `lever` from its origin."""
    J = np.empty(lever.shape + (6,))
    J[..., :3], J[..., 3:] = -hat(lever), np.eye(3)
    return J


def transformed(T: Array, points: Array) -> Array:
    """Returns the points in the parent frame. (..., 4, 4) poses broadcast against (..., 3) points."""
    return apply(T[..., :3, :3], points) + T[..., :3, 3]


def interpolate(T_a: Array, T_b: Array, share: Array) -> Array:
    return retract(T_a, local_coordinates(T_a, T_b) * share[..., None])


def distance(T_a: Array, T_b: Array) -> tuple[Any, Any]:
    """Returns the radians and the metres between poses."""
    step = local_coordinates(T_a, T_b)
    return np.linalg.norm(step[..., :3], axis=-1), np.linalg.norm(step[..., 3:], axis=-1)


def distance_deg_mm(T_a: Array, T_b: Array) -> tuple[float, float]:
    radians, metres = distance(T_a, T_b)
    return float(np.degrees(radians)), float(1e3 * metres)


def median(T: Array) -> Array:
    """Returns a centre of (n, 4, 4) poses that a minority of outliers does not move."""
    return nearest_pose(np.median(T, axis=0))


def random_rotations(rng: np.random.Generator, count: int) -> Array:
    return _matrix(rng.normal(size=(count, 4)))
