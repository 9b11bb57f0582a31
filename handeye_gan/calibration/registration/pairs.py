"""X and Y in closed form, from poses that are known to belong together."""

import numpy as np

from handeye_gan.calibration.recording.thinning import embed
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

ONE_AXIS = 2e-3  # a second axis with under 5% of the first one's turning is lost in the noise
SETS = 150  # with half of the poses bad, about nine sets of four are clean
JUDGED_SHARE, JUDGED_POSES = 0.3, 4  # a set is judged by how well it fits at least these


def solve_motions(A: Array, B: Array) -> Array:
    """X for each set of paired motions (..., k, 4, 4)."""
    # sin(angle)·axis has no sign trouble near a half turn.
    agreement = se3.vee(A[..., :3, :3]).swapaxes(-1, -2) @ se3.vee(B[..., :3, :3])
    R, (axes, sizes, _) = se3.nearest_rotation(agreement), np.linalg.svd(agreement)
    left = (A[..., :3, :3] - np.eye(3)).reshape(*R.shape[:-2], -1, 3)
    is_planar = sizes[..., 1] < ONE_AXIS * sizes[..., 0]
    if is_planar.any():
        # The turn about a common axis shows only in the translations, which are linear in its cosine and sine.
        axis, shifts = axes[..., None, :, 0], B[..., :3, 3] @ R.swapaxes(-1, -2)
        along = axis * (shifts * axis).sum(-1, keepdims=True)
        turning = np.stack([along - shifts, -np.cross(axis, shifts)], -1).reshape(*left.shape[:-1], 2)
        cosine, sine = np.moveaxis(_damped(np.concatenate([left, turning], -1), along - A[..., :3, 3])[..., 3:], -1, 0)
        R = se3.rotation_exp(axes[..., 0] * (is_planar * np.arctan2(sine, cosine))[..., None]) @ R
    return se3.from_parts(R, _damped(left, B[..., :3, 3] @ R.swapaxes(-1, -2) - A[..., :3, 3]))


def _damped(left: Array, right: Array) -> Array:
    transposed = left.swapaxes(-1, -2)
    normal = transposed @ left + 1e-6 * np.eye(left.shape[-1])
    return np.linalg.solve(normal, transposed @ right.reshape(*left.shape[:-1], 1))[..., 0]


def solve_pairs(H: Array, C: Array) -> tuple[Array, Array]:
    """X and Y for each set of paired poses (..., k, 4, 4), from the motions around the set."""
    X = solve_motions(se3.inverse(H) @ np.roll(H, 1, -3), C @ se3.inverse(np.roll(C, 1, -3)))
    return X, se3.nearest_pose((H @ X[..., None, :, :] @ C).mean(-3))


def from_pairs(H: Array, C: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """By least quantile over small sets, drawn from stretches so that some predate any change."""
    count = len(H)
    width = np.maximum(min(count, 8), count * rng.choice([1, 0.4, 0.15], (SETS, 1))).astype(int)
    quarters = (np.arange(4) + rng.random((SETS, 4))) / 4
    sets = (rng.random((SETS, 1)) * (count - width + 1) + quarters * width).astype(int).clip(0, count - 1)
    X, Y = solve_pairs(H[sets], C[sets])
    probes = rng.permutation(count)[:80]
    misses = np.linalg.norm(embed(H[probes] @ X[:, None] @ C[probes]) - embed(Y)[:, None], axis=2)
    # Beyond the set's own poses, which it fits whatever they are.
    best = np.quantile(misses, max(JUDGED_SHARE, min(1, JUDGED_POSES / (count - 1))), axis=1).argmin()
    return X[best], Y[best]
