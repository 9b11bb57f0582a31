"""A model laid against the views: its residuals, their weights and its linear equations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.model import Model
from handeye_gan.calibration.adjustment.noise import FLOOR_PX, GATE, Noise
from handeye_gan.calibration.adjustment.scene import Scene
from handeye_gan.calibration.recording.recording import Recording, Views
from handeye_gan.calibration.recording.thinning import METRIC, embed
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

# Errors that the model lacks are shared by neighbouring views. Against the priors a path counts as at most so many,
# or directions that it hardly shows would bend far to fit a gear's ripple.
INDEPENDENT_VIEWS = 80
HARMLESS_M = 3e-4  # a smaller residual is no outlier, however exact the other views are


@dataclass(frozen=True, eq=False)
class Fit:
    """Arrays have one row for each view."""

    model: Model
    scene: Scene
    noise: Noise

    @classmethod
    def of(cls, recording: Recording, model: Model, views: Views, noise: Noise | None = None) -> "Fit":
        scene = Scene.of(recording, views, model.beliefs(views), noise.whiten if noise else None)
        return cls(model, scene, noise or Noise.first(scene.errors[scene.covered]))

    @property
    def recording(self) -> Recording:
        return self.scene.recording

    @property
    def views(self) -> Views:
        return self.scene.views

    @property
    def X(self) -> Array:
        return self.scene.beliefs.X

    @property
    def Y(self) -> Array:
        return self.scene.beliefs.Y

    @property
    def is_timed(self) -> bool:
        return self.scene.beliefs.robot_times_s is not None

    @cached_property
    def along(self) -> tuple[Array, Array]:
        """The path's whitened direction, and the share of the error along it that counts.

        Stamps jitter, which is error along the path. With no stamps, that error is unbounded.
        """
        whitened, along = (each @ self.noise.whiten.T for each in (self.scene.errors, self.scene.tangent))
        speed = np.linalg.norm(along, axis=1)
        along /= np.maximum(speed, 1e-12)[:, None]
        if not self.is_timed:
            return along, np.zeros(len(along))
        slip = np.einsum("ni,ni->n", whitened, along)
        across = np.einsum("ni,ni->n", whitened, whitened) - slip**2
        return along, self.noise.kept_share(across, slip, speed, self.scene.covered)

    @cached_property
    def _whiten(self) -> Array:
        along, kept = self.along
        return self.noise.whiten - ((1 - kept)[:, None] * along)[:, :, None] * (along @ self.noise.whiten)[:, None]

    @cached_property
    def whitened(self) -> Array:
        return se3.apply(self._whiten, self.scene.errors)

    @cached_property
    def J(self) -> Array:
        """(n, 6, size), of `whitened`."""
        return self._whiten @ np.concatenate([block.jacobian(self.scene) for block in self.model.blocks], 2)

    @cached_property
    def distances(self) -> Array:
        return np.linalg.norm(self.whitened, axis=1)

    @cached_property
    def inliers(self) -> Array:
        return self.scene.covered & (
            (self.distances < GATE) | (np.linalg.norm(self.scene.errors * METRIC, axis=1) < HARMLESS_M)
        )

    @cached_property
    def weights(self) -> Array:
        """Of the inliers."""
        return (self.noise.nu + 6) / (self.noise.nu + self.distances[self.inliers] ** 2)

    @cached_property
    def equations(self) -> Array:
        """(inliers, rows, size + 1): weighted for plain least squares, with the residual last. The pose's six lead."""
        rows = np.concatenate([self.J, self.whitened[..., None]], 2)[self.inliers]
        rows *= np.sqrt(self.weights)[:, None, None]
        if self._pixel_rows is None:
            return rows
        pixels, nu = self._pixel_rows / self.pixel_px, self.noise.nu
        weights = (nu + pixels.any(2).sum(1)) / (nu + (pixels[..., -1] ** 2).sum(1))
        return np.concatenate([rows, pixels * np.sqrt(weights)[:, None, None]], 1)

    @cached_property
    def _pixel_rows(self) -> Array | None:
        found = {block: J for block in self.model.blocks if (J := block.by_pixels(self.scene)) is not None}
        if not found or self.scene.resection is None:
            return None
        compact = self.scene.resection.beside_the_pose(np.concatenate(list(found.values()), 2))[self.inliers]
        rows = np.zeros((*compact.shape[:2], len(self.model.values) + 1))
        rows[..., np.r_[(*(self.model.columns[block] for block in found), -1)]] = compact
        return rows

    @cached_property
    def pixel_px(self) -> float:
        """The noise of the pixels' equations."""
        if self.noise.pixel_px or self._pixel_rows is None:
            return self.noise.pixel_px or 1.0
        return max(
            FLOOR_PX, float(np.sqrt((self._pixel_rows[..., -1] ** 2).sum() / max(1, self._pixel_rows.any(2).sum())))
        )

    @property
    def redundancy(self) -> float:
        return max(1.0, len(self.weights) / INDEPENDENT_VIEWS)

    @property
    def prior(self) -> Array:
        """The model's, as it weighs against `equations`."""
        return self.redundancy * self.model.prior

    @property
    def H(self) -> Array:
        """Of the inliers."""
        return self.scene.H[self.inliers]

    @property
    def share(self) -> float:
        """Inliers among the views for which the robot's pose is known."""
        return float(self.inliers.sum() / max(self.scene.covered.sum(), 1))

    @cached_property
    def residual(self) -> tuple[float, float]:
        """The inliers' median rotation and translation residuals."""
        sizes = np.linalg.norm(self.scene.errors[self.inliers].reshape(-1, 2, 3), axis=2)
        radians, metres = np.median(sizes, 0) if len(sizes) else (np.inf, np.inf)
        return float(radians), float(metres)

    @cached_property
    def roughness_m(self) -> float:
        """The part of the noise that differs between neighbouring views. What is left is misfit."""
        errors = self.scene.errors[self.inliers] * METRIC
        if len(errors) < 2:
            return 0.0
        if self.views.stamps_s is not None:
            neighbour = np.roll(errors, 1, 0)
        else:
            from scipy.spatial import cKDTree  # slow to import, and paired rows never need it

            points = embed(self.H)
            neighbour = errors[cKDTree(points).query(points, [2])[1][:, 0]]
        return float(np.median(np.linalg.norm(errors - neighbour, axis=1)) / np.sqrt(2))
