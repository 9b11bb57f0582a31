"""Step 1: clean and thin both streams. From here on H·X·C = Y, whatever the mounting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration import thinning
from handeye_gan.calibration.path import Path, Timeline
from handeye_gan.calibration.settings import Settings
from handeye_gan.calibration.thinning import Cover
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, usable_rows

MIN_POSES = 6  # twelve unknowns, and enough left over to tell a match from chance
MAX_RATE_HZ = 125
MAX_UNSTAMPED = 200_000
MAX_CAMERA_POSES = 2500
NEWEST_KEPT = 100  # a change shows first in the newest poses, so thinning spares them
CENTRES = 350
FINEST_RADIUS_M, COARSEST_RADIUS_M = 0.004, 0.03


@dataclass(frozen=True, eq=False)
class Views:
    """Camera poses C, in order of stamp if they have stamps."""

    C: Array
    stamps_s: Array | None

    def __len__(self) -> int:
        return len(self.C)

    def __getitem__(self, index: Array | slice) -> "Views":
        return Views(self.C[index], None if self.stamps_s is None else self.stamps_s[index])


def cleaned(stream: PoseStream, rng: np.random.Generator, ignore_time: bool = False) -> PoseStream:
    """Usable rows with unit quaternions, in order of stamp, at a bounded rate."""
    index, stamps = np.flatnonzero(usable_rows(stream)), None if ignore_time else stream.stamps_s
    if stamps is not None and len(index):
        order = index[np.argsort(stamps[index], kind="stable")]
        ticks = np.floor((stamps[order] - stamps[order[0]]) * MAX_RATE_HZ)
        if len(np.unique(stamps[order[:200]])) < min(len(order), 200) / 4:
            stamps = None  # mostly repeated stamps are placeholders, or too coarse to order the poses
        else:
            index = order[np.r_[True, np.diff(ticks) > 0]]
    if stamps is None:
        index = thinning.at_most(index, MAX_UNSTAMPED, rng)
    rows = stream.xyz_xyzw[index]
    rows[:, 3:] /= np.linalg.norm(rows[:, 3:], axis=1, keepdims=True)
    return PoseStream(rows, None if stamps is None else stamps[index])


def oriented(robot: PoseStream, camera: PoseStream, settings: Settings) -> tuple[PoseStream, PoseStream]:
    """The streams as H and C."""
    return (
        robot if settings.mounting == "eye-in-hand" else robot.inverted(),
        camera if settings.camera_pose == "target-in-camera" else camera.inverted(),
    )


class Recording:
    """Two cleaned streams, with the robot's already inverted for a fixed camera."""

    def __init__(self, robot: PoseStream, camera: PoseStream, rng: np.random.Generator) -> None:
        self.robot, self.camera = robot, camera
        self.path = Path(robot.xyz_xyzw, robot.stamps_s)
        cells = thinning.at_most(np.arange(len(self.path.poses)), 3000, rng)
        cover = Cover.of(self.path.poses[cells], CENTRES, FINEST_RADIUS_M)
        self.H, self.radius_m = self.path.poses[cells[cover.index]], cover.radius_m
        self.robot_stamps_s = self.path.stamps_s[cells[cover.index]]
        self.spread_m = thinning.spread(self.H)

        # A repeated detection is no new measurement.
        index = np.sort(np.unique(camera.xyz_xyzw @ np.sqrt(np.arange(2, 9)), return_index=True)[1])
        newest = index[-NEWEST_KEPT:] if camera.stamps_s is not None else index[:0]
        index = index[thinning.capped(thinning.voxels(camera.xyz_xyzw[index], 0.02), 40, rng)]
        index = np.union1d(thinning.at_most(index, MAX_CAMERA_POSES, rng), newest)
        views = Views(se3.from_xyz_xyzw(camera.xyz_xyzw[index]), camera[index].stamps_s)
        cover = Cover.of(se3.inverse(views.C), 3 * CENTRES, min(self.radius_m, COARSEST_RADIUS_M))
        self.centres, self.weights = views[cover.index], cover.weights()
        lingering = max(30, int(4 * np.quantile(cover.counts(), 0.75)))
        self.views = views[np.union1d(thinning.capped(cover.owner, lingering, rng), np.searchsorted(index, newest))]

        self.timeline = None
        if robot.stamps_s is not None and camera.stamps_s is not None:
            self.timeline = Timeline(robot.xyz_xyzw, robot.stamps_s)

    @cached_property
    def chance_m(self) -> float:
        """How near the path a wrong pose comes by chance. Hours of work fill the space, and then that is very near."""
        a, b = self.H[np.random.default_rng(0).integers(len(self.H), size=(2, 200))]
        apart = np.linalg.norm(thinning.embed(a) - thinning.embed(b), axis=1) >= self.spread_m / 2
        between = se3.interpolate(a[apart], b[apart], np.full(apart.sum(), 0.5))
        distances = np.linalg.norm(se3.difference(between, self.path.nearest(between)[0]) * thinning.METRIC, axis=1)
        return float(np.median(distances)) if len(distances) else 0.0

    def motions(self, count: int, rng: np.random.Generator, forward: bool) -> tuple[Array, Array]:
        """Step 2: unpaired A and B with AX = XB."""
        even = np.full(len(self.H), 1 / len(self.H))
        A = thinning.motions(self.H, even, count, rng, self.robot_stamps_s if forward else None)
        B = thinning.motions(
            se3.inverse(self.centres.C), self.weights, count, rng, self.centres.stamps_s if forward else None
        )
        return A, B
