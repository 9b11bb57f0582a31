"""A knocked camera, or a board that was put elsewhere."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.variable import Key
from handeye_gan.calibration.adjustment.variables.shift import Shift, size_in_words
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array

SIGMA = 0.3  # radians and metres: any move within a cell


@dataclass(frozen=True, eq=False)
class Move(Shift):
    earlier: Array  # the ids of the views from before it

    name = "move"

    @property
    def key(self) -> Key:
        return Key(f"{self.side} move after {len(self.earlier)} views", self.owner)

    @classmethod
    def either(cls, earlier: Array, camera_step: Array, target_step: Array) -> list["Move"]:
        """Both readings of one change, for the comparison to choose from."""
        steps = {"camera": camera_step, "target": target_step}
        return [cls(side, earlier, values=step, prior_sigmas=np.full(6, SIGMA)) for side, step in steps.items()]

    def segments(self, views: Views) -> Array:
        return np.isin(views.ids, self.earlier).astype(int)

    def weights(self, views: Views) -> Array:
        return self.segments(views)[:, None]

    def stamp_s(self, views: Views) -> float:
        """Of the first view after it."""
        return float(views.times_s[self.segments(views) == 0][0])

    def finding(self, loop: KinematicLoop) -> Finding:
        size = size_in_words(self.values)
        if loop.model.robot_times_s is None:
            if self.side == "target":
                return self._finding(f"The target was in two places, {size} apart. The poses from both were used.")
            return self._finding(
                f"The poses fall into two groups whose camera positions differ by {size}, and without matching "
                "stamps it is unknown which is the newer. Record again, and check the camera's mount."
            )
        when = loop.recording.when(self.stamp_s(loop.recording.views))
        if self.side == "target":
            return self._finding(
                f"The target moved by {size}, {when}. The camera did not, so the poses from both sides were used."
            )
        return self._finding(
            f"The camera seems to have moved by {size}, {when}. Only the poses since then were used. Check its mount."
        )
