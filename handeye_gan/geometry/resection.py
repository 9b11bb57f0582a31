"""Each view's own pose from its corners (PnP), under a given lens and shutter.

A view's corners all share its robot error. So they tell two independent things: this pose, which is then compared with
the robot's like any detector's, and the pixel residuals beside it, which speak of the lens alone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array

MAX_STEPS = 8
LINEAR = 2e-3  # radians, and metres for each metre of range: after a smaller step, what is left is far below the noise
SETTLED_SHARE = 0.9  # of the views. The others have a wrong corner, and would hold up the rest
MAX_STEP = 0.3  # radians and metres: such a view must not run away
NEAREST_M = 0.01  # keeps a hopeless guess in front of the camera

# When a plane's two poses cannot be told apart.
SAME_POSE_RAD = np.radians(2.0)  # nearer ones are one pose with noise
MIN_RMS_RATIO = 1.3  # guards against errors that the corners share
MIN_CHI_SQUARED = 25.0  # 5 σ, which guards against having few corners
NOISE_FLOOR_PX = 0.05  # a real detector's best


@dataclass(frozen=True, eq=False)
class Resection:
    """A fit of each view's pose. Its pixel arrays have two rows for each corner, which are zero if it was not seen."""

    T_camera_target: Array
    seen: Array  # (n, m)
    residuals_px: Array  # (n, 2m): predicted minus seen
    jacobian_pose: Array  # (n, 2m, 6)
    jacobian_lens: Array
    jacobian_readout: Array
    pose_information: Array  # (n, 6, 6), for a σ of one pixel

    @classmethod
    def of(
        cls,
        T_camera_target: Array,
        points: Array,
        pixels: Array,
        lens: Intrinsics,
        readout_s: float = 0,
        twist: Array | None = None,
    ) -> Resection:
        """Returns the Gauss-Newton fit that starts from these poses.

        `twist` is (n, 6): the camera's motion each second, along its own axes.
        """
        seen, count = np.isfinite(pixels[..., 0]), len(pixels)
        pixels = np.nan_to_num(pixels)
        row_delay = pixels[..., 1:] / lens.height - 0.5  # in readouts. The stamp is the middle row's
        shutter_motion = np.zeros((*seen.shape, 3))

        def rows(values: Array) -> Array:
            return (values.reshape(*seen.shape, 2, -1) * seen[..., None, None]).reshape(count, 2 * len(points), -1)

        for _ in range(MAX_STEPS):
            levers = points @ T_camera_target[:, :3, :3].swapaxes(1, 2)
            in_camera = levers + T_camera_target[:, None, :3, 3]
            if twist is not None:
                shutter_motion = -(se3.cross(twist[:, None, :3], in_camera) + twist[:, None, 3:]) * row_delay
                in_camera += readout_s * shutter_motion
            in_camera[..., 2] = in_camera[..., 2].clip(NEAREST_M)
            predicted, jacobian_point, jacobian_lens = lens.linearised(in_camera.reshape(-1, 3))
            residuals = rows(predicted - pixels.reshape(-1, 2))
            jacobian = rows(np.concatenate([se3.cross(levers.reshape(-1, 1, 3), jacobian_point), jacobian_point], 2))
            information = jacobian.swapaxes(1, 2) @ jacobian * (1 + 1e-10 * np.eye(6)) + 1e-6 * np.eye(6)
            step = -np.linalg.solve(information, jacobian.swapaxes(1, 2) @ residuals).clip(-MAX_STEP, MAX_STEP)
            T_camera_target, residuals = se3.retract(T_camera_target, step[..., 0]), residuals + jacobian @ step
            radians, metres = np.linalg.norm(step.reshape(-1, 2, 3), axis=2).T
            ranges_m = np.linalg.norm(T_camera_target[:, :3, 3], axis=1)
            if np.count_nonzero(np.maximum(radians, metres / ranges_m) < LINEAR) >= SETTLED_SHARE * count:
                break
        jacobian_readout = rows(jacobian_point @ shutter_motion.reshape(-1, 3, 1))
        return cls(
            T_camera_target, seen, residuals[..., 0], jacobian, rows(jacobian_lens), jacobian_readout, information
        )

    @property
    def rms_px(self) -> Array:
        return np.sqrt((self.residuals_px**2).sum(1) / self.seen.sum(1))

    def jacobian_shape(self, offsets: Array) -> Array:
        """Returns the (n, 2m, k) Jacobian by k parameters that move the corners by (m, 3, k) in the target's frame."""
        in_target = self.jacobian_pose[..., 3:] @ self.T_camera_target[:, :3, :3]
        return np.einsum("nri,rik->nrk", in_target, offsets.repeat(2, 0), optimize=True)

    def pose_response(self, pixel_jacobian: Array) -> Array:
        """Returns how each pose follows k parameters that move the pixels, as (n, 6, k)."""
        return -np.linalg.solve(self.pose_information, self.jacobian_pose.swapaxes(1, 2) @ pixel_jacobian)

    def marginal_equations(self, pixel_jacobian: Array) -> Array:
        """Returns each pose's Schur complement, as (n, k, k + 1): k equations in the parameters, with residuals.

        Only smooth patterns across the board are kept, so their scatter also holds the errors that corners share.
        """
        jacobian = pixel_jacobian + self.jacobian_pose @ self.pose_response(pixel_jacobian)
        scale = np.sqrt(np.einsum("nik,nik->k", jacobian, jacobian)) + 1e-12
        jacobian = jacobian / scale
        eigenvalues, axes = np.linalg.eigh(jacobian.swapaxes(1, 2) @ jacobian)
        redundancy, rank_from_top = 2 * self.seen.sum(1) - 6, np.arange(jacobian.shape[2])[::-1]
        is_observed = (rank_from_top < redundancy[:, None]) & (eigenvalues > 1e-13 * eigenvalues[:, -1:])
        singular_values = np.sqrt(np.where(is_observed, eigenvalues, 1))
        residuals = (self.residuals_px[:, None] @ jacobian @ axes)[:, 0] / singular_values
        reduced_jacobian = singular_values[..., None] * axes.swapaxes(1, 2) * scale
        return np.concatenate([reduced_jacobian, residuals[..., None]], 2) * is_observed[..., None]


def mirrored(T_camera_target: Array, centre: Array) -> Array:
    """Returns a plane's pose with the opposite tilt about the line of sight, which looks the same from far away."""
    R = T_camera_target[:3, :3]
    sight = R @ centre + T_camera_target[:3, 3]
    R = (np.eye(3) - 2 * np.outer(sight, sight) / (sight @ sight)) @ R @ np.diag([1, 1, -1])
    return se3.from_parts(R, sight - R @ centre)


def allows_other_pose(
    T_best: Array, best_rms_px: Array | float, T_other: Array, other_rms_px: Array | float, corners: Array | int
) -> Array:
    """Returns whether a clearly different pose explains a view's corners about as well as the best one."""
    variance = np.maximum(corners * best_rms_px**2 / (2 * corners - 6), NOISE_FLOOR_PX**2)
    chi_squared = corners * (other_rms_px**2 - best_rms_px**2) / variance
    fits_as_well = (other_rms_px < MIN_RMS_RATIO * best_rms_px) | (chi_squared < MIN_CHI_SQUARED)
    return fits_as_well & (se3.distance(T_best, T_other)[0] >= SAME_POSE_RAD)
