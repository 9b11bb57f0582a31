"""Each view's own pose from its corners, under the lens and the shutter that the model believes.

A view's corners all share its robot error. So they tell two independent things: this pose, which is then compared with
the robot's like any detector's, and what is left of the pixels beside it, which speaks of the lens alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

if TYPE_CHECKING:
    from handeye_gan.geometry.lens import Intrinsics

MAX_STEPS = 8
LINEAR = 2e-3  # radians, and metres for each metre of range: after a smaller step, what is left is far below the noise
MAX_STEP = 0.3  # radians and metres: a view with a wrong corner must not run away
NEAREST_M = 0.01  # keeps a hopeless guess in front of the camera


@dataclass(frozen=True, eq=False)
class Resection:
    """Pixel arrays have two rows for each corner, which are zero if it was not seen."""

    C: Array
    seen: Array  # (n, m)
    left: Array  # (n, 2m): predicted minus seen
    by_pose: Array  # (n, 2m, 6)
    by_lens: Array
    by_readout: Array
    _normal: Array

    @classmethod
    def of(
        cls, C: Array, points: Array, pixels: Array, lens: Intrinsics, readout_s: float = 0, twist: Array | None = None
    ) -> Resection:
        """From the poses C on. `twist` is (n, 6): the camera's motion each second, along its own axes."""
        seen, count = np.isfinite(pixels[..., 0]), len(C)
        pixels = np.nan_to_num(pixels)
        lateness = pixels[..., 1:] / lens.height - 0.5  # the stamp is the middle row's
        twist = np.zeros((count, 6)) if twist is None else twist

        def rows(values: Array) -> Array:
            return (values.reshape(*seen.shape, 2, -1) * seen[..., None, None]).reshape(count, 2 * len(points), -1)

        for _ in range(MAX_STEPS):
            arms = points @ C[:, :3, :3].swapaxes(1, 2)
            in_camera = arms + C[:, None, :3, 3]
            drift = -(np.cross(twist[:, None, :3], in_camera) + twist[:, None, 3:]) * lateness
            in_camera += readout_s * drift
            in_camera[..., 2] = in_camera[..., 2].clip(NEAREST_M)
            predicted, by_point, by_lens = lens.linearised(in_camera.reshape(-1, 3))
            left = rows(predicted - pixels.reshape(-1, 2))
            by_pose = rows(np.concatenate([np.cross(arms.reshape(-1, 1, 3), by_point), by_point], 2))
            normal = by_pose.swapaxes(1, 2) @ by_pose * (1 + 1e-10 * np.eye(6)) + 1e-6 * np.eye(6)
            step = -np.linalg.solve(normal, by_pose.swapaxes(1, 2) @ left).clip(-MAX_STEP, MAX_STEP)
            C, left = se3.retract(C, step[..., 0]), left + by_pose @ step
            sizes = np.linalg.norm(step.reshape(-1, 2, 3), axis=2)
            if np.quantile(np.maximum(sizes[:, 0], sizes[:, 1] / np.linalg.norm(C[:, :3, 3], axis=1)), 0.9) < LINEAR:
                break
        return cls(C, seen, left[..., 0], by_pose, rows(by_lens), rows(by_point @ drift.reshape(-1, 3, 1)), normal)

    @property
    def rms_px(self) -> Array:
        return np.sqrt((self.left**2).sum(1) / self.seen.sum(1))

    def pose_step(self, by_block: Array) -> Array:
        """(n, 6, k): how each pose follows parameters that move the pixels so."""
        return -np.linalg.solve(self._normal, self.by_pose.swapaxes(1, 2) @ by_block)

    def beside_the_pose(self, by_block: Array) -> Array:
        """(n, k, k + 1): what the pixels still say of those parameters, in k equations with their residuals last.

        Only smooth patterns across the board are kept, so their scatter also holds the errors that corners share.
        """
        J = by_block + self.by_pose @ self.pose_step(by_block)
        scale = np.sqrt(np.einsum("nik,nik->k", J, J)) + 1e-12
        J = J / scale
        squares, axes = np.linalg.eigh(J.swapaxes(1, 2) @ J)
        spare = 2 * self.seen.sum(1) - 6
        is_live = (np.arange(J.shape[2])[::-1] < spare[:, None]) & (squares > 1e-13 * squares[:, -1:])
        sizes = np.sqrt(np.where(is_live, squares, 1))
        residuals = (self.left[:, None] @ J @ axes)[:, 0] / sizes
        equations = np.concatenate([sizes[..., None] * axes.swapaxes(1, 2) * scale, residuals[..., None]], 2)
        return equations * is_live[..., None]
