"""Simulated camera images of a board."""

import cv2
import numpy as np

from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.vision.board import Board
from handeye_gan.vision.pattern import ink

INK, PAPER, BACKGROUND = 30.0, 220.0, 120.0

# The texture is smoothed by this much before it is sampled, as aliasing would shift its edges.
_ANTI_ALIAS_PX = 0.5
# In squares: the paper reaches 0.75 beyond the pattern, which starts one square before the origin.
_PAPER_START, _TEXTURE_START = -1.75, -2.0
_MAX_TEXTURE_SIDE = 2048


class Renderer:
    """A camera with `noise` in gray levels and a blur of at least 0.5 px, both as standard deviations."""

    def __init__(self, board: Board, intrinsics: Intrinsics, noise: float = 2.0, blur_px: float = 0.7) -> None:
        self.board, self.intrinsics, self.noise, self.blur_px = board, intrinsics, noise, blur_px
        self._rays = _rays(intrinsics)
        self._textures: dict[int, Array] = {}

    def render(self, T_camera_target: Array, rng: np.random.Generator) -> Array:
        """Returns a gray uint8 image. From behind, the board is not seen."""
        image = np.full(self._rays.shape[1:], BACKGROUND, np.float32)
        if T_camera_target[:3, 2] @ T_camera_target[:3, 3] > 1e-6:
            image = self._sharp(T_camera_target)
        if self.blur_px > _ANTI_ALIAS_PX:
            image = cv2.GaussianBlur(image, (0, 0), float(np.sqrt(self.blur_px**2 - _ANTI_ALIAS_PX**2)))
        if self.noise:
            image += np.float32(self.noise) * rng.standard_normal(image.shape, np.float32)
        return cv2.convertScaleAbs(np.maximum(image, 0))

    def _sharp(self, T_camera_target: Array) -> Array:
        square_m = self.board.square_m
        # The homography from the plane z = 1 to the board, in squares.
        H = np.linalg.inv(T_camera_target[:3, [0, 1, 3]] * [square_m, square_m, 1])
        centre = self.board.centre[:2] / square_m
        depth = max(float(T_camera_target[2] @ [*self.board.centre, 1]), square_m)
        squares_per_px = (
            np.linalg.norm(H[:2, :2] - np.outer(centre, H[2, :2]), axis=1) * depth / self.intrinsics.K[0, 0]
        )

        finest = min(128, _MAX_TEXTURE_SIDE // (max(self.board.columns, self.board.rows) + 3))
        texels = int(min(2 ** np.ceil(np.log2(max(1.5 / squares_per_px.min(), 8))), finest))  # in a square
        sigma_x, sigma_y = np.clip(_ANTI_ALIAS_PX * squares_per_px * texels, 0.3, texels).tolist()
        texture = cv2.GaussianBlur(self._texture(texels), (0, 0), sigmaX=sigma_x, sigmaY=sigma_y)

        offset = -_TEXTURE_START * texels - 0.5
        to_texture = np.array([[texels, 0, offset], [0, texels, offset], [0, 0, 1]]) @ H
        x, y = self._rays
        u, v, w = (cv2.addWeighted(x, a, y, b, c) for a, b, c in to_texture.tolist())
        behind = ~(w > 1e-6)
        w[behind] = 1
        u[behind] = v[behind] = -9
        u, v = (np.clip(coordinate / w, -9, 2 * _MAX_TEXTURE_SIDE) for coordinate in (u, v))
        return cv2.remap(texture, u, v, cv2.INTER_LINEAR, borderMode=cv2.BORDER_CONSTANT, borderValue=BACKGROUND)

    def _texture(self, texels: int) -> Array:
        if texels not in self._textures:
            last = np.array([self.board.columns - 1, self.board.rows - 1])

            def coverage(rectangles: Array) -> Array:
                shares = []
                for axis in (0, 1):
                    edges = np.arange((last[axis] - 2 * _TEXTURE_START) * texels)
                    start, end = (rectangles[:, [axis, axis + 2]].T[..., None] - _TEXTURE_START) * texels
                    shares.append((np.clip(end - edges, 0, 1) - np.clip(start - edges, 0, 1)).astype(np.float32))
                return shares[1].T @ shares[0]

            paper = coverage(np.array([[_PAPER_START, _PAPER_START, *(last - _PAPER_START)]]))
            self._textures[texels] = (
                BACKGROUND + (PAPER - BACKGROUND) * paper + (INK - PAPER) * coverage(ink(self.board))
            )
        return self._textures[texels]


def _rays(intrinsics: Intrinsics) -> Array:
    """Returns each pixel's point on the plane z = 1, as (2, height, width). It is NaN where the lens has no inverse."""
    pixels = np.mgrid[: intrinsics.height, : intrinsics.width][::-1].transpose(1, 2, 0).astype(float)
    rays = np.empty_like(pixels)
    for row, out in zip(pixels, rays, strict=True):
        out[:] = intrinsics.undistort(row)
        if intrinsics.D.any() or intrinsics.model == "equidistant":
            out[~(abs(intrinsics.project(np.c_[out, np.ones(len(out))]) - row).max(1) < 0.01)] = np.nan
    return np.ascontiguousarray(rays.transpose(2, 0, 1), np.float32)
