"""One camera's two streams, thinned.

From here on the robot's poses are those of the chain from the target's link to the camera's. Eye-in-hand, that
leads from the base to the effector, and eye-to-hand from the effector to the base.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording import thinning
from handeye_gan.calibration.recording.cleaning import Streams, oriented
from handeye_gan.calibration.recording.motion import Excitation
from handeye_gan.calibration.recording.path import MAX_CHORD_M, MAX_STOPS, Path
from handeye_gan.calibration.recording.thinning import Cover
from handeye_gan.calibration.recording.timeline import Timeline
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC, NO_LIMITS, ArmStream, Chain, embed
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream

MIN_POSES = 6  # twelve unknowns, and enough left over to tell a match from chance
GROSS_ERROR_VIEWS = 2 * MIN_POSES  # tell a gross error from none
MIN_PAIRS = 3  # two motions about different axes determine the camera's pose
MAX_CAMERA_POSES = 2500  # more add time, and no accuracy that a real cell has
NEWEST_KEPT = 100  # a change shows first in the newest poses, so thinning spares them
CENTRES = 350  # stand for the robot's path in the search, whose time grows with their square
MORE_POSES = 3000  # beside them, for the GAN's last stages. They resolve half an hour of motion
FINEST_RADIUS_M, COARSEST_RADIUS_M = 0.004, 0.03  # above a detector's noise; below a path's bends
ALONG_AN_AXIS = 0.9  # the cosine of 25°, within which a target mostly is from the optical axis
MOST_ISOLATED = 0.5  # of the views. With more, they are separate stops and no outliers
ISOLATED_WEIGHT = 0.01  # such views are drawn last, but not never, as a quick move leaves true ones
PLACE_M, MOST_IN_A_PLACE = 0.02, 40  # a rest must not crowd out the motion


@dataclass(frozen=True, eq=False)
class Views:
    """The detections, in order of stamp if they have stamps. `ids` are their rows in the recording's stream."""

    T_camera_target: Array
    stamps_s: Array | None
    ids: Array
    pixels: Array | None = None
    warm_start: Array | None = None  # nearer to T_camera_target under a corrected lens, which saves time
    as_detected: Array | None = None  # T_camera_target, where that has since been corrected
    frames: Array | None = None  # how many were averaged into each, once rests are
    stops: Array | None = None  # a number for each, where the robot came back to some stops

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: Array | slice) -> "Views":
        return replace(self, **{name: rows[index] for name, rows in vars(self).items() if rows is not None})

    @property
    def frame_counts(self) -> Array:
        return np.ones(len(self), int) if self.frames is None else self.frames

    @property
    def times_s(self) -> Array:
        """The stamps of views that are known to have them."""
        assert self.stamps_s is not None
        return self.stamps_s

    def at_most(self, count: int) -> "Views":
        """Returns that many, spread evenly through them, and with the last."""
        return self[np.linspace(0, len(self) - 1, min(count, len(self))).round().astype(int)]


class Recording:
    """The streams `robot` of T_targetlink_cameralink and `camera` of T_camera_target. Paired rows are numbered.

    `T_targetlink_cameralink` and `centres` are evenly spaced poses of each, which stand for them in the search.
    """

    def __init__(
        self,
        given: Streams,
        settings: Settings,
        rng: np.random.Generator,
        is_paired: bool = False,
        findings: tuple[Finding, ...] = (),
        driven: PoseStream | None = None,
    ) -> None:
        """Thins both streams. `driven` holds all of the robot's poses, where the given streams lack some."""
        self.given, self.settings, self.is_paired = given, settings, is_paired
        self.findings, self.driven = findings, given[0] if driven is None else driven
        self.robot, self.camera = robot, camera = oriented(*given, settings)
        self.arm = given[0] if isinstance(given[0], ArmStream) else None  # from the base to the effector
        self.optics = camera.optics if isinstance(camera, CornerStream) else None
        self.is_chain_reversed = settings.mounting == "eye-to-hand"
        self.least_poses = MIN_PAIRS if is_paired else MIN_POSES
        self.path = Path(robot.xyz_xyzw, robot.stamps_s)
        cells = thinning.at_most(np.arange(len(self.path.poses)), 3000, rng)
        cover = Cover.of(self.path.poses[cells], CENTRES, FINEST_RADIUS_M)
        self.T_targetlink_cameralink, self.radius_m = self.path.poses[cells[cover.index]], cover.radius_m
        self.robot_stamps_s = self.path.stamps_s[cells[cover.index]]
        self.excitation = Excitation.of(self.T_targetlink_cameralink, settings.known)
        self.driven_excitation = self.excitation
        if driven is not None and len(driven) > len(robot):
            self.driven_excitation = Excitation.of_visited(self.as_chain_pose(driven.as_matrices()))
        self.spread_m = thinning.spread(self.T_targetlink_cameralink)

        # A repeated detection is no new measurement.
        hashes = camera.xyz_xyzw @ np.sqrt(np.arange(2, 9))
        index = np.sort(np.unique(hashes, return_index=True)[1])
        newest = index[-NEWEST_KEPT:] if camera.stamps_s is not None else index[:0]
        index = index[thinning.capped(thinning.voxels(camera.xyz_xyzw[index], PLACE_M), MOST_IN_A_PLACE, rng)]
        index = np.union1d(thinning.at_most(index, MAX_CAMERA_POSES, rng), newest)
        pixels = camera.pixels[index] if isinstance(camera, CornerStream) else None
        views = Views(se3.from_xyz_xyzw(camera.xyz_xyzw[index]), camera[index].stamps_s, index, pixels)
        self._distinct_views = views
        cover = Cover.of(se3.inverse(views.T_camera_target), 3 * CENTRES, min(self.radius_m, COARSEST_RADIUS_M))
        self.centres = views[cover.index]
        lingering = max(30, int(4 * np.quantile(cover.counts(), 0.75)))
        self.views = views[np.union1d(thinning.capped(cover.owner, lingering, rng), np.searchsorted(index, newest))]

        self.timeline = None
        if robot.stamps_s is not None and camera.stamps_s is not None:
            self.timeline = Timeline(robot.xyz_xyzw, robot.stamps_s)

    def is_isolated(self, views: Views) -> Array:
        """Returns which of its views lie far from all others, and so are outliers before any fit."""
        return np.isin(views.ids, self._isolated_ids)

    @cached_property
    def _isolated_ids(self) -> Array:
        views = self._distinct_views
        if len(views) <= MAX_STOPS:
            return views.ids[:0]
        return views.ids[thinning.nearest_others(se3.inverse(views.T_camera_target))[0] > MAX_CHORD_M]

    @cached_property
    def weights(self) -> Array:
        """The chance with which the search draws each of the centres."""
        weights = np.ones(len(self.centres))
        if self.is_isolated(self.views).mean() < MOST_ISOLATED:
            weights[self.is_isolated(self.centres)] = ISOLATED_WEIGHT
        return weights / weights.sum()

    @property
    def is_moving(self) -> bool:
        """The robot's stream is a path in time, and no set of stops."""
        return self.timeline is not None and not self.timeline.is_stops

    def as_base_effector(self, T_targetlink_cameralink: Array) -> Array:
        return se3.inverse(T_targetlink_cameralink) if self.is_chain_reversed else T_targetlink_cameralink

    def as_chain_pose(self, T_base_effector: Array) -> Array:
        return se3.inverse(T_base_effector) if self.is_chain_reversed else T_base_effector

    def reordered(self, angles: Array) -> Array:
        """Turns joint angles from the chain's order into that from the base to the effector, or back."""
        return angles[..., ::-1] if self.is_chain_reversed else angles

    @property
    def chain(self) -> Chain:
        """The chain from the target's link to the camera's, of a robot whose joints are known."""
        assert isinstance(self.robot, ArmStream)
        return self.robot.chain

    def angles_at(self, times_s: Array) -> Array | None:
        return self.timeline.sampled(self._unwrapped_angles, times_s) if self.arm and self.timeline else None

    def angles_near(self, T_targetlink_cameralink: Array) -> Array | None:
        if not isinstance(self.robot, ArmStream):
            return None
        return self.robot.angles[self.path.visits[self.path.neighbours(T_targetlink_cameralink, 1)[:, 0]]]

    @cached_property
    def _unwrapped_angles(self) -> Array:
        """A continuous joint may wrap between two samples. One with limits has really turned that far."""
        assert isinstance(self.robot, ArmStream)
        is_bounded = [joint.is_prismatic or joint.limits != NO_LIMITS for joint in self.chain.joints]
        return np.where(is_bounded, self.robot.angles, np.unwrap(self.robot.angles, axis=0))

    @property
    def target_centre(self) -> Array:
        """The target's centre in its own frame. Poses alone show only its origin."""
        return self.optics.points.mean(0) if self.optics else np.zeros(3)

    @cached_property
    def R_camera_optical(self) -> Array:
        """The identity, unless another detector's poses always have the target along another axis than +z."""
        positions = self.views.T_camera_target[:, :3, 3]
        ahead = np.median(positions / np.linalg.norm(positions, axis=1, keepdims=True).clip(1e-9), 0)
        is_sideways = self.optics is None and abs(ahead[:2]).max() > ALONG_AN_AXIS
        axis = int(abs(ahead).argmax()) if is_sideways else 2
        sign = -1 if ahead[axis] < 0 else 1
        return np.roll(np.eye(3), axis + 1, 0) * [1, sign, sign]

    def when(self, stamp_s: float) -> str:
        if self.is_paired:
            return f"at row {stamp_s:.0f}"
        return f"{stamp_s - self.views.times_s[0]:.0f} s into the recording"

    @cached_property
    def outline(self) -> Path:
        """The path through the centres alone, for a quick look."""
        return Path(se3.as_xyz_xyzw(self.T_targetlink_cameralink), continuous=not self.path.is_stops)

    @cached_property
    def chance_m(self) -> float:
        """The distance from the path that a wrong pose has by chance. It is tiny once hours of work fill the space."""
        a, b = self.T_targetlink_cameralink[
            np.random.default_rng(0).integers(len(self.T_targetlink_cameralink), size=(2, 200))
        ]
        apart = np.linalg.norm(embed(a) - embed(b), axis=1) >= self.spread_m / 2
        between = se3.interpolate(a[apart], b[apart], np.full(apart.sum(), 0.5))
        distances = np.linalg.norm(se3.local_coordinates(between, self.path.nearest(between)[0]) * METRIC, axis=1)
        return float(np.median(distances)) if len(distances) else 0.0

    def poses(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Returns unpaired T_targetlink_cameralink and T_camera_target. Any first few spread over the whole set."""
        robot = self.T_targetlink_cameralink  # each is the farthest from those before it
        if len(robot) == CENTRES:  # the path may be too long for them
            robot = np.concatenate([robot, self.path.poses[rng.permutation(len(self.path.poses))[:MORE_POSES]]])
        count = len(self.centres)
        return robot, self.centres.T_camera_target[rng.choice(count, count, replace=False, p=self.weights)]

    def motions(self, count: int, rng: np.random.Generator, forward: bool) -> tuple[Array, Array]:
        """Returns unpaired A and B with AX = XB."""
        even = np.full(len(self.T_targetlink_cameralink), 1 / len(self.T_targetlink_cameralink))
        A = thinning.motions(self.T_targetlink_cameralink, even, count, rng, self.robot_stamps_s if forward else None)
        B = thinning.motions(
            se3.inverse(self.centres.T_camera_target),
            self.weights,
            count,
            rng,
            self.centres.stamps_s if forward else None,
        )
        return A, B
