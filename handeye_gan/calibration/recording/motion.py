"""How well the robot's rotations determine the camera's pose, and what motion would help."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.recording.thinning import voxels
from handeye_gan.calibration.settings import Known
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

LEAST_TILT_RAD = np.radians(0.5)  # below this, the offset along the axis is lost in any real noise
ENOUGH_TILT_RAD = np.radians(3.0)  # below this, errors that σ cannot see are magnified twentyfold
ROUGHLY_ALONG = 0.5  # a cosine: a direction within 60° of an axis has a large share in it
LOST_SHARE = 0.6  # of the tilt that the robot had: with less in the views, σ nearly doubles
ALONG_AN_AXIS = 0.98  # within about 11°


@dataclass(frozen=True, eq=False)
class Excitation:
    """The camera's offset along a direction shows only as far as that direction tilts."""

    tilts_rad: Array  # root mean square, least first
    axes: Array  # their directions as columns, in the camera's link
    is_given: bool = False  # the user has measured the weakest, which then needs no tilt

    @classmethod
    def of(cls, T_targetlink_cameralink: Array, known: Known | None = None) -> "Excitation":
        mean = T_targetlink_cameralink[:, :3, :3].mean(0)
        variances, axes = np.linalg.eigh(np.eye(3) - mean.T @ mean)
        axes = axes * np.sign(axes[abs(axes).argmax(0), range(3)])
        tilts_rad = np.sqrt(np.maximum(variances, 0))
        return cls(
            tilts_rad,
            axes,
            known is not None and tilts_rad[0] < ENOUGH_TILT_RAD and abs(axes[known.axis, 0]) > ROUGHLY_ALONG,
        )

    @classmethod
    def of_visited(cls, T_targetlink_cameralink: Array, known: Known | None = None) -> "Excitation":
        """Counts each place once, however long the robot stayed there."""
        return cls.of(
            T_targetlink_cameralink[
                np.unique(voxels(se3.as_xyz_xyzw(T_targetlink_cameralink), 0.01), return_index=True)[1]
            ],
            known,
        )

    @property
    def is_degenerate(self) -> bool:
        return bool(self.tilts_rad[int(self.is_given)] < LEAST_TILT_RAD)

    @property
    def share(self) -> float:
        """The least tilt as a share of what a `good` result needs."""
        return float(min(1, self.tilts_rad[int(self.is_given)] / ENOUGH_TILT_RAD))

    def remedy(self, mounting: str) -> str:
        whose = "its" if mounting == "eye-in-hand" else "the base's"
        first, second = sorted("xyz"[k] for k in np.argsort(abs(self.axes[:, 0]))[:2])
        return f"tilt the hand about {whose} {first} axis by ±20°, and about {whose} {second} axis too"

    def has_lost_tilts_of(self, driven: "Excitation") -> bool:
        return driven.share == 1 and not self.is_given and self.tilts_rad[0] < LOST_SHARE * driven.tilts_rad[0]

    def advice(self, mounting: str, driven: "Excitation | None" = None) -> str:
        """Says what is undetermined, and what would fix it. `driven` is of all of the robot's poses, seen or not."""
        if driven and self.has_lost_tilts_of(driven):
            used, had = np.degrees([self.tilts_rad[0], driven.tilts_rad[0]])
            return (
                f"The tilted views were lost: the hand tilted by {had:.1f}° rms, but only by {used:.1f}° in the views "
                "that were found and that fit. Keep the target in sight at those poses, come closer or use a larger "
                "one, and check the intrinsics."
            )
        axis, remedy = self.axes[:, 0], self.remedy(mounting)
        tilt = f"{np.degrees(self.tilts_rad[0]):.1f}° rms, where {np.degrees(ENOUGH_TILT_RAD):.0f}° is needed"
        if self.tilts_rad[2] < ENOUGH_TILT_RAD:
            return (
                f"The hand hardly rotates ({tilt}), so no component of the camera's position is determined: {remedy}."
            )
        letter = "xyz"[abs(axis).argmax()]
        name = direction_in_words(axis, mounting)
        return (
            f"The hand turns almost only about {name}, which tilts by {tilt}. The camera's offset along it is "
            f"undetermined: {remedy}. "
            f"A planar or 4-axis robot cannot do that: measure the result's {letter} in its "
            f"parent frame, and give it as --known {letter}=METRES, or known:={letter}=METRES to the nodes."
        )


def direction_in_words(axis: Array, mounting: str) -> str:
    """Names a unit vector in the camera's link."""
    owner = "the hand's" if mounting == "eye-in-hand" else "the base's"
    if abs(axis).max() >= ALONG_AN_AXIS:
        return f"{owner} {'xyz'[abs(axis).argmax()]} axis"
    return f"{owner} direction ({', '.join(f'{v + 0:.2f}' for v in axis.round(2))})"
