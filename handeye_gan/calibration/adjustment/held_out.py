"""A fit's linear equations in stretches of the path, so that any of its blocks can be refitted without any stretch."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.block import Block
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.solver import RIDGE, gram
from handeye_gan.calibration.recording.thinning import embed
from handeye_gan.geometry.se3 import Array

HALVINGS = 4  # sixteen stretches: long beside a detector's correlated errors, and short beside the path


@dataclass(frozen=True, eq=False)
class Trial:
    """Steps from the fit to the solution with only some of its blocks. Each ends in a 1, for the residual."""

    step: Array
    left: Array  # (inliers, rows): the equations' residuals, each while its stretch is left out

    @cached_property
    def loss(self) -> float:
        """Like χ², but with each component's noise taken from these residuals and not from a richer model's."""
        poses, pixels = self.left[:, :6], self.left[:, 6:]
        of_pixels = np.count_nonzero(pixels) * np.log((pixels**2).sum() + 1e-12)
        return float(len(poses) * np.log(np.mean(poses**2, 0) + 1e-12).sum() + of_pixels)


class HeldOut:
    def __init__(self, fit: Fit) -> None:
        self.fit, points = fit, embed(fit.H)
        labels = np.array([block.parts(fit.views)[fit.inliers] for block in fit.model.blocks])
        parts = np.unique(labels, axis=1, return_inverse=True)[1].ravel()
        halvings = HALVINGS - bool(parts.any())
        members = [np.flatnonzero(parts == part) for part in range(parts.max() + 1)]
        self.stretches = [index[half] for index in members for half in halved(points[index], halvings)]
        self._equations = [fit.equations[stretch] for stretch in self.stretches]
        grams = np.array([gram(equations) for equations in self._equations])
        whole = grams.sum(0) + fit.prior
        self._normals = np.concatenate([whole[None], whole - grams])

    def trial(self, blocks: Collection[Block]) -> Trial:
        model = self.fit.model
        free = np.concatenate([np.r_[columns] for block, columns in model.columns.items() if block in blocks])
        steps = np.tile(np.r_[-model.values, 1], (len(self._normals), 1))
        steps[:, free] = 0
        rows = self._normals[:, free]
        normals = rows[:, :, free] * (1 + RIDGE * np.eye(len(free)))
        steps[:, free] = -np.linalg.solve(normals, rows @ steps[..., None])[..., 0]
        left = np.empty(self.fit.equations.shape[:2])
        for stretch, equations, step in zip(self.stretches, self._equations, steps[1:], strict=True):
            left[stretch] = equations @ step
        return Trial(steps[0], left)

    def excess(self, trial: Trial) -> float:
        """How many times the stretches' mean errors exceed those of independent views. χ² is that much too large."""
        left = trial.left[:, :6]
        sums = [left[stretch].sum(0) ** 2 / len(stretch) for stretch in self.stretches]
        return max(1.0, float(np.mean(np.mean(sums, 0) / (np.mean(left**2, 0) + 1e-12))))

    def in_metres(self, left: Array) -> Array:
        """For each inlier, how far these residuals of its equations misplace the target's centre."""
        whitened = left[:, :6] / np.sqrt(self.fit.weights)[:, None]
        errors = whitened @ self.fit.noise.root.T
        return np.linalg.norm(errors[:, 3:] + np.cross(errors[:, :3], self.fit.recording.centre), axis=1)


def halved(points: Array, halvings: int) -> list[Array]:
    """Compact groups of equal size, by splitting again and again across the longest direction."""
    groups: list[Array] = [np.arange(len(points))]
    for _ in range(halvings):
        halves = []
        for group in groups:
            centred = points[group] - points[group].mean(0)
            along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
            halves += np.array_split(group[np.argsort(along, kind="stable")], 2)
        groups = [half for half in halves if len(half)]
    return groups


def misses_m(fit: Fit) -> Array:
    """For each inlier, the distance by which it misplaces the target while its stretch is held out."""
    held_out = HeldOut(fit)
    return held_out.in_metres(held_out.trial(fit.model.blocks).left)


def working_error_m(fit: Fit) -> float:
    return float(np.sqrt(np.mean(misses_m(fit) ** 2)))
