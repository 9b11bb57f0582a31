"""The linear decomposition algorithm for paired motions, which need not be rigid."""

import numpy as np

from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers.interface import Estimate, Progress, require_motions, with_translation


def solve(A: Array, B: Array, rng: np.random.Generator, progress: Progress) -> list[Estimate]:
    require_motions(A, B, 2, paired=True, rigid=False)
    identity = np.eye(3)
    # R_A ⊗ I − I ⊗ R_Bᵀ, the paper's equation 7, acting on R_X by rows.
    system = np.einsum("nik,jl->nijkl", A[:, :3, :3], identity) - np.einsum("ik,nlj->nijkl", identity, B[:, :3, :3])
    _, singular, Vt = np.linalg.svd(system.reshape(-1, 9), full_matrices=False)
    if singular[-2] < 1e-8 * singular[0]:
        raise MethodError("several rotations solve these motions; add motions about another axis")
    M = Vt[-1].reshape(3, 3)
    return [Estimate(with_translation(se3.nearest_rotation(M * np.sign(np.linalg.det(M))), A, B), "kronecker")]
