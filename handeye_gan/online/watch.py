"""Check the last seconds against a calibration, without a solve and without trusting either clock.

H, X, C and Y are the poses of the loop H·X·C = Y.
"""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.views import loop
from handeye_gan.calibration.recording.cleaning import oriented
from handeye_gan.calibration.recording.path import Path
from handeye_gan.calibration.recording.timeline import Timeline
from handeye_gan.calibration.settings import CAMERA_POSES, Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream, embed
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, stamps_of
from handeye_gan.online.expectation import CHANCE_SIGMAS, LEAST_VIEWS, CorrectedExpectation, Expectation
from handeye_gan.online.record import Record

# How fast the errors of an arm and a detector grow beyond the poses of a calibration, in radians and metres for each
# metre. A board's tilt is by far the least certain. It is the most that flawed simulated cells have shown.
GROWTH = np.array([0.15, 0.03])
WINDOW_S = 3.0
LONGEST_GAP_S = WINDOW_S / LEAST_VIEWS  # no gap counts for more, so that a slow camera still fills a window
CLEAR_EXCESS = 1.2  # a smaller one may be of a few unlucky views, so it must outlast them: a whole window
READ_VIEWS = 60  # more would not sharpen a median
SAME_TIME_S = 1.0  # the newest poses of two streams on one clock lie within this


@dataclass(frozen=True)
class Reading:
    stamp_s: float  # of the newest camera pose
    deg: float
    mm: float
    excess: float  # above 1, something has moved
    strict_excess: float  # with no allowance for unfamiliar views, which may hide a knock and so prove nothing


def read(robot: PoseStream, camera: PoseStream, record: Record, settings: Settings) -> Reading | None:
    """Returns None while there are too few fresh poses, or if the record cannot be watched."""
    window, expected = _window(robot, camera), record.expected
    if window is None or expected is None:
        return None
    corrected = correction_for(expected, robot)
    expected = corrected.expected if corrected else expected
    X, (robot, C) = expected.T_link_camera, _loop_poses(robot, window, corrected, settings)
    path = Path(robot.xyz_xyzw, continuous=True)
    whiten, candidates = np.linalg.inv(np.linalg.cholesky(expected.noise)), []
    for Y in expected.T_link_target:
        predicted = Y @ se3.inverse(X @ C)
        H, _ = path.nearest(predicted, whiten @ loop.jacobian_chain(predicted, X, C, Y))
        candidates.append(loop.residuals(H, X, C, Y))
    nearest = np.linalg.norm(np.array(candidates) @ whiten.T, axis=2).argmin(0)
    errors = np.array(candidates)[nearest, range(len(C))]
    offset = np.linalg.norm(np.median(errors, 0).reshape(2, 3), axis=1)
    chance = CHANCE_SIGMAS * np.sqrt(np.diag(expected.noise).reshape(2, 3).sum(1) / len(C))
    beyond_m = 0.0
    if expected.places is not None:
        hands = embed(expected.T_link_target[nearest] @ se3.inverse(X @ C))
        away_m = np.linalg.norm(hands[:, None] - embed(expected.places), axis=2).min(1)
        beyond_m = max(0.0, float(np.median(away_m)) - expected.reach_m)
    limits = np.hypot(expected.limits, chance)
    excesses = (offset / np.hypot(limits, GROWTH * beyond_m)).max(), (offset / limits).max()
    return Reading(*map(float, (stamps_of(camera).max(), np.degrees(offset[0]), 1e3 * offset[1], *excesses)))


def with_target_found(robot: PoseStream, camera: PoseStream, record: Record, settings: Settings) -> Record | None:
    """Returns the record with its target where these views put it, or None while they are too few.

    The target's pose is what pairs the streams in `read`, so here the stamps must.
    """
    window, plain = _window(robot, camera), record.expected
    if window is None or plain is None:
        return None
    lag_s = stamps_of(camera).max() - stamps_of(robot).max()
    offsets_s = record.calibration.time_offset_s or 0.0, 0.0, lag_s
    times_s = stamps_of(window) - next(each for each in offsets_s if abs(lag_s - each) < SAME_TIME_S)

    def moved(expected: Expectation, corrected: CorrectedExpectation | None) -> Expectation:
        X, (hands, C) = expected.T_link_camera, _loop_poses(robot, window, corrected, settings)
        H = Timeline(hands.xyz_xyzw, stamps_of(hands)).at(times_s)[0]
        T_new_old = se3.median(H @ X @ C) @ se3.inverse(expected.T_link_target[0])
        places = None if expected.places is None else T_new_old @ expected.places  # those with the same views
        return replace(expected, T_link_target=T_new_old @ expected.T_link_target, places=places, corrected=None)

    found, corrected = moved(plain, None), correction_for(plain, robot)
    if corrected:
        expected = moved(corrected.expected, corrected)
        found = replace(found, corrected=replace(corrected, expected=expected))
    return replace(record, expected=found)


def _window(robot: PoseStream, camera: PoseStream) -> PoseStream | None:
    """Returns the newest views, if they are enough for a reading."""
    stamps = stamps_of(camera)
    ages_s = np.cumsum(np.diff(stamps, append=stamps[-1:]).clip(0, LONGEST_GAP_S)[::-1])[::-1]
    camera = camera[ages_s < WINDOW_S]
    if min(len(robot), len(camera)) < LEAST_VIEWS or ages_s[0] < WINDOW_S / 2:
        return None
    return camera[:: 1 + len(camera) // READ_VIEWS]


def correction_for(expected: Expectation, robot: PoseStream) -> CorrectedExpectation | None:
    """Returns the corrected cell's, unless that needs joint angles which this stream lacks."""
    corrected = expected.corrected
    return corrected if corrected and (isinstance(robot, ArmStream) or not corrected.joints) else None


def corrected_streams(
    robot: PoseStream, camera: PoseStream, corrected: CorrectedExpectation, settings: Settings
) -> tuple[PoseStream, PoseStream]:
    """Returns the poses that a flawless arm and camera would have given."""
    if isinstance(robot, ArmStream):
        robot = PoseStream(
            robot.chain.corrected_tip(corrected.joints, robot.as_matrices(), robot.angles), robot.stamps_s
        )
    is_inverted = settings.camera_pose != CAMERA_POSES[0]
    detected = camera.inverted() if is_inverted else camera
    true = PoseStream(corrected.T_camera_target(detected.as_matrices()), camera.stamps_s)
    return robot, true.inverted() if is_inverted else true


def _loop_poses(
    robot: PoseStream, camera: PoseStream, corrected: CorrectedExpectation | None, settings: Settings
) -> tuple[PoseStream, Array]:
    """Returns the stream of H, and C."""
    streams = corrected_streams(robot, camera, corrected, settings) if corrected else (robot, camera)
    robot, camera = oriented(*streams, settings)
    return robot, camera.as_matrices()


class Alarm:
    """An alarm that rises after a second of clearly bad readings, and falls after a window of fine ones."""

    def __init__(self) -> None:
        self.since_s: float | None = None  # every later camera pose follows the change
        self.cause = ""
        self._bad_from_s: float | None = None
        self._last_bad_s = -np.inf

    def resume(self, cause: str, since_s: float) -> None:
        """Raises it for a cause from before these stamps."""
        self.cause, self.since_s, self._last_bad_s = cause, since_s, since_s

    def update(self, reading: Reading) -> None:
        if reading.excess > 1:
            self._last_bad_s = reading.stamp_s
            self._bad_from_s = reading.stamp_s if self._bad_from_s is None else self._bad_from_s
            patience_s = 0.9 if reading.excess > CLEAR_EXCESS else WINDOW_S
            if self.since_s is None and reading.stamp_s - self._bad_from_s >= patience_s:
                self.since_s = self._bad_from_s
                self.cause = (
                    f"fresh views were {reading.deg:.2f}° and {reading.mm:.1f} mm off the calibration, so the camera "
                    "or the target has moved"
                )
            return
        self._bad_from_s = None
        if reading.strict_excess > 0.5:
            self._last_bad_s = reading.stamp_s
        elif reading.stamp_s - self._last_bad_s > WINDOW_S:
            self.since_s = None
