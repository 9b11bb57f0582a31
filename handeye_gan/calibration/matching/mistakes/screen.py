"""A few poses of each stream, on which a hypothesis is ranked in about a millisecond. It decides nothing."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from handeye_gan.calibration.matching.mistakes.hypothesis import Change
from handeye_gan.calibration.recording.cleaning import Streams
from handeye_gan.calibration.recording.recording import MIN_PAIRS, Recording
from handeye_gan.calibration.recording.thinning import SAMPLE, spread
from handeye_gan.calibration.registration.match import Match
from handeye_gan.calibration.registration.pairs import loop_distances, solve_pairs
from handeye_gan.calibration.registration.triples import invariants
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import REPEATABILITY_M, ArmStream
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import stamps_of

PAIRS = 24  # fix twelve unknowns with most of them to spare
SETS = 8  # of four pairs. With a fifth of the poses bad, one set is clean 98 times in 100
KEPT_SHARE = 0.7  # of the pairs, to which the best set's answer is refitted
SHARES = np.linspace(0.15, 0.8, 14)  # the quantiles of their sizes that are compared. Outliers make up the tails


class Screen(ABC):
    def __init__(self, recording: Recording, sample: Streams) -> None:
        self._recording, self.sample, self.mounting = recording, sample, recording.settings.mounting

    def errors(self, changes: Sequence[Change]) -> Array:
        """Returns each change's error in metres, which is infinite where it leaves too few poses."""
        changed = [change(*self.sample) for change in changes]
        counts, errors = np.array([len(camera) for _, camera in changed]), np.full(len(changes), np.inf)
        for count in np.unique(counts[counts >= MIN_PAIRS]):
            alike = np.flatnonzero(counts == count)
            robot, camera = (se3.from_xyz_xyzw([changed[k][side].xyz_xyzw for k in alike]) for side in (0, 1))
            errors[alike] = self._errors(*self.oriented(robot, camera))
        return errors

    def errors_by_zero(self, change: Change, k: int, zeros: Array) -> Array:
        """Returns the errors with each of these zeros added to joint k."""
        robot, camera = change(*self.sample)
        assert isinstance(robot, ArmStream)
        hands = robot.chain.forward_kinematics(robot.angles + np.outer(zeros, robot.chain.following[k])[:, None])
        views = np.broadcast_to(se3.from_xyz_xyzw(camera.xyz_xyzw), (len(zeros), len(camera), 4, 4))
        return self._errors(*self.oriented(hands, views))

    def spread_m(self, change: Change) -> float:
        return spread(self._recording.as_chain_pose(change(*self.sample)[0].as_matrices()))

    def oriented(self, robot: Array, camera: Array) -> tuple[Array, Array]:
        """Returns the poses as T_targetlink_cameralink and T_camera_target."""
        is_inverted = self._recording.settings.camera_pose != "target-in-camera"
        return self._recording.as_chain_pose(robot), se3.inverse(camera) if is_inverted else camera

    @abstractmethod
    def _errors(self, H: Array, C: Array) -> Array:
        """Returns the error of each of several versions (versions, n, 4, 4) of the loop H·X·C = Y."""


class PairedScreen(Screen):
    """A screen in which row k of one sample belongs to row k of the other."""

    def __init__(self, recording: Recording, streams: Streams, rows: tuple[Array, Array]) -> None:
        # In random order: the closed form uses the motions between neighbours, which must not be short.
        chosen = np.random.default_rng(0).permutation(len(rows[0]))[:PAIRS]
        super().__init__(recording, (streams[0][rows[0][chosen]], streams[1][rows[1][chosen]]))

    @classmethod
    def by_rows(cls, recording: Recording) -> "PairedScreen":
        return cls(recording, recording.given, (recording.views.ids, recording.views.ids))

    @classmethod
    def by_clock(cls, recording: Recording, offset_s: float) -> "PairedScreen":
        """Pairs each view with the robot's nearest sample."""
        assert recording.timeline
        views, stamps_s = recording.centres, stamps_of(recording.robot)
        views = views[recording.timeline.at(views.times_s - offset_s)[2]]
        nearest = np.interp(views.times_s - offset_s, stamps_s, np.arange(len(stamps_s))).round().astype(int)
        return cls(recording, recording.given, (nearest, views.ids))

    @classmethod
    def by_match(cls, match: Match, streams: Streams) -> "PairedScreen":
        """Pairs as the match does. It may be of changed streams, whose rows are those of `streams`."""
        fit, path = match.fit, match.fit.recording.path
        is_used = fit.loop.robot.is_known if fit.is_timed else fit.inliers
        nearest = path.visits[path.neighbours(fit.loop.robot.T_targetlink_cameralink[is_used], 1)[:, 0]]
        return cls(fit.recording, streams, (nearest, fit.views.ids[is_used]))

    def _errors(self, H: Array, C: Array) -> Array:
        """Returns the geometric mean of the closed form's errors, on which an outlier weighs little."""
        # The floor keeps an exact fit of a few pairs from outweighing the others.
        return np.exp(np.log(loop_distances(H, C, *closed_form(H, C)) + REPEATABILITY_M).mean(-1))


class UnpairedScreen(Screen):
    """Compares the distributions of what a motion keeps under X⁻¹AX. Only a full overlap makes them agree well."""

    @classmethod
    def of(cls, recording: Recording) -> "UnpairedScreen":
        robot, camera = recording.given
        if recording.path.is_stops:  # each once, however long either stream dwelt there
            robot, camera = robot[recording.path.visits], camera[recording.centres.ids]
        return cls(recording, (robot[:: 1 + len(robot) // SAMPLE], camera[:: 1 + len(camera) // SAMPLE]))

    def _errors(self, H: Array, C: Array) -> Array:
        return np.array([abs(_quantiles(a) - _quantiles(b)).mean() for a, b in zip(H, se3.inverse(C), strict=True)])


def closed_form(H: Array, C: Array) -> tuple[Array, Array]:
    """Returns X and Y for each version (versions, n, 4, 4) of paired poses, without the pairs that fit worst."""
    kept = np.arange(len(H))[:, None], best_pairs(H, C)
    return solve_pairs(H[kept], C[kept])


def best_pairs(H: Array, C: Array) -> Array:
    """Returns the indices of the pairs that fit best, for each version."""
    count, versions = H.shape[1], np.arange(len(H))
    sets = np.random.default_rng(0).random((SETS, count)).argsort(1)[:, :4]
    distances = loop_distances(H[:, None], C[:, None], *solve_pairs(H[:, sets], C[:, sets]))
    kept_count = max(min(count, 2 * MIN_PAIRS), round(KEPT_SHARE * count))
    best = np.sort(distances, -1)[..., kept_count - 1].argmin(1)
    return np.sort(distances[versions, best].argsort(-1)[:, :kept_count], -1)


def _quantiles(T: Array) -> Array:
    values = np.sort(invariants(T)[(slice(None), *np.triu_indices(len(T), 1))], 1)
    return values[:, (SHARES * values.shape[1]).astype(int)]
