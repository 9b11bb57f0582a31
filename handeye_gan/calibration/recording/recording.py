"""Both streams, thinned. From here on H·X·C = Y, whatever the mounting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording import thinning
from handeye_gan.calibration.recording.cleaning import Streams, oriented
from handeye_gan.calibration.recording.motion import Excitation
from handeye_gan.calibration.recording.path import Path
from handeye_gan.calibration.recording.thinning import Cover
from handeye_gan.calibration.recording.timeline import Timeline
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.se3 import Array

MIN_POSES = 6  # twelve unknowns, and enough left over to tell a match from chance
MIN_PAIRS = 3  # two motions about different axes determine X
MAX_CAMERA_POSES = 2500  # more add time, and no accuracy that a real cell has
NEWEST_KEPT = 100  # a change shows first in the newest poses, so thinning spares them
CENTRES = 350  # stand for the robot's path in the search, whose time grows with their square
FINEST_RADIUS_M, COARSEST_RADIUS_M = 0.004, 0.03  # above a detector's noise; below a path's bends
PLACE_M, MOST_IN_A_PLACE = 0.02, 40  # a rest must not crowd out the motion


@dataclass(frozen=True, eq=False)
class Views:
    """Camera poses C, in order of stamp if they have stamps. `ids` are their rows in the recording's stream."""

    C: Array
    stamps_s: Array | None
    ids: Array
    pixels: Array | None = None
    guesses: Array | None = None  # nearer than C to the poses under a corrected lens, which saves time

    def __len__(self) -> int:
        return len(self.C)

    def __getitem__(self, index: Array | slice) -> "Views":
        optional = self.stamps_s, self.pixels, self.guesses
        stamps_s, pixels, guesses = (None if each is None else each[index] for each in optional)
        return Views(self.C[index], stamps_s, self.ids[index], pixels, guesses)

    @property
    def times_s(self) -> Array:
        """The stamps of views that are known to have them."""
        assert self.stamps_s is not None
        return self.stamps_s

    def at_most(self, count: int) -> "Views":
        """Evenly through them, and with the last."""
        return self[np.linspace(0, len(self) - 1, min(count, len(self))).round().astype(int)]


class Recording:
    """Two cleaned streams, as H and C. If `is_paired`, their stamps are row numbers."""

    def __init__(
        self,
        given: Streams,
        settings: Settings,
        rng: np.random.Generator,
        is_paired: bool = False,
        findings: tuple[Finding, ...] = (),
    ) -> None:
        self.given, self.settings, self.is_paired = given, settings, is_paired
        self.findings = findings
        self.robot, self.camera = robot, camera = oriented(*given, settings)
        self.arm = robot if isinstance(robot, ArmStream) else None
        self.optics = camera.optics if isinstance(camera, CornerStream) else None
        self.least_poses = MIN_PAIRS if is_paired else MIN_POSES
        self.path = Path(robot.xyz_xyzw, robot.stamps_s)
        cells = thinning.at_most(np.arange(len(self.path.poses)), 3000, rng)
        cover = Cover.of(self.path.poses[cells], CENTRES, FINEST_RADIUS_M)
        self.H, self.radius_m = self.path.poses[cells[cover.index]], cover.radius_m
        self.robot_stamps_s = self.path.stamps_s[cells[cover.index]]
        self.excitation = Excitation.of(self.H, settings.known)
        self.spread_m = thinning.spread(self.H)

        # A repeated detection is no new measurement.
        index = np.sort(np.unique(camera.xyz_xyzw @ np.sqrt(np.arange(2, 9)), return_index=True)[1])
        newest = index[-NEWEST_KEPT:] if camera.stamps_s is not None else index[:0]
        index = index[thinning.capped(thinning.voxels(camera.xyz_xyzw[index], PLACE_M), MOST_IN_A_PLACE, rng)]
        index = np.union1d(thinning.at_most(index, MAX_CAMERA_POSES, rng), newest)
        pixels = camera.pixels[index] if isinstance(camera, CornerStream) else None
        views = Views(se3.from_xyz_xyzw(camera.xyz_xyzw[index]), camera[index].stamps_s, index, pixels)
        cover = Cover.of(se3.inverse(views.C), 3 * CENTRES, min(self.radius_m, COARSEST_RADIUS_M))
        self.centres, self.weights = views[cover.index], cover.weights()
        lingering = max(30, int(4 * np.quantile(cover.counts(), 0.75)))
        self.views = views[np.union1d(thinning.capped(cover.owner, lingering, rng), np.searchsorted(index, newest))]

        self.timeline = None
        if robot.stamps_s is not None and camera.stamps_s is not None:
            self.timeline = Timeline(robot.xyz_xyzw, robot.stamps_s)

    @property
    def is_moving(self) -> bool:
        """The robot's stream is a path in time, and no set of stops."""
        return self.timeline is not None and not self.timeline.is_stops

    def upright(self, H: Array) -> Array:
        """T_base_effector from H, and H from that."""
        return H if self.settings.mounting == "eye-in-hand" else se3.inverse(H)

    def angles_at(self, times_s: Array) -> Array | None:
        return self.timeline.sampled(self._angles, times_s) if self.arm and self.timeline else None

    def angles_near(self, H: Array) -> Array | None:
        return self.arm.angles[self.path.visits[self.path.neighbours(H, 1)[:, 0]]] if self.arm else None

    @cached_property
    def _angles(self) -> Array:
        """A continuous joint may wrap between two samples."""
        assert self.arm
        is_prismatic = [joint.is_prismatic for joint in self.arm.chain.joints]
        return np.where(is_prismatic, self.arm.angles, np.unwrap(self.arm.angles, axis=0))

    @property
    def centre(self) -> Array:
        """Of the target, in its frame. Poses alone show only its origin."""
        return self.optics.points.mean(0) if self.optics else np.zeros(3)

    def when(self, stamp_s: float) -> str:
        if self.is_paired:
            return f"at row {stamp_s:.0f}"
        return f"{stamp_s - self.views.times_s[0]:.0f} s into the recording"

    @cached_property
    def outline(self) -> Path:
        """The path through the centres alone, for a quick look."""
        return Path(se3.as_xyz_xyzw(self.H), continuous=not self.path.is_stops)

    @cached_property
    def chance_m(self) -> float:
        """How near the path a wrong pose comes by chance. Hours of work fill the space, and then that is very near."""
        a, b = self.H[np.random.default_rng(0).integers(len(self.H), size=(2, 200))]
        apart = np.linalg.norm(thinning.embed(a) - thinning.embed(b), axis=1) >= self.spread_m / 2
        between = se3.interpolate(a[apart], b[apart], np.full(apart.sum(), 0.5))
        distances = np.linalg.norm(
            se3.local_coordinates(between, self.path.nearest(between)[0]) * thinning.METRIC, axis=1
        )
        return float(np.median(distances)) if len(distances) else 0.0

    def motions(self, count: int, rng: np.random.Generator, forward: bool) -> tuple[Array, Array]:
        """Unpaired A and B with AX = XB."""
        even = np.full(len(self.H), 1 / len(self.H))
        A = thinning.motions(self.H, even, count, rng, self.robot_stamps_s if forward else None)
        B = thinning.motions(
            se3.inverse(self.centres.C), self.weights, count, rng, self.centres.stamps_s if forward else None
        )
        return A, B
