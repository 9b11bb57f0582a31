"""A start for tracks that drift apart, as SLAM's and odometry's do: over a second, they still agree.

Single letters are the poses of the loop H·X·C = Y.
"""

import numpy as np

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variables import Clock, Drift
from handeye_gan.calibration.adjustment.variables.poses import plain_state
from handeye_gan.calibration.adjustment.variables.shifts import LEAST_DRIFT_VIEWS
from handeye_gan.calibration.matching.rests import STILL_M
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC, embed
from handeye_gan.solvers import park

SPAN_S = 1.0
AGREEMENT = 0.3  # of a motion's size. Unrelated motions miss by about their whole size


def drifting_state(recording: Recording, clock: Clock) -> State | None:
    assert recording.timeline
    H, _, known = recording.timeline.at(clock.robot_times(recording.views.times_s))
    H, views = H[known], recording.views[known]
    later = np.searchsorted(views.times_s, views.times_s + SPAN_S)
    first = np.flatnonzero(later < len(views))
    is_resting = np.linalg.norm(np.diff(embed(H), axis=0), axis=1) < STILL_M
    if len(first) - is_resting.sum() < LEAST_DRIFT_VIEWS:  # a drift could fit any set of rests
        return None
    A, B = (
        se3.inverse(H[first]) @ H[later[first]],
        views.T_camera_target[first] @ se3.inverse(views.T_camera_target[later[first]]),
    )
    X = park.solve_sets(A, B)
    misses = np.linalg.norm(se3.local_coordinates(A @ X, X @ B) * METRIC, axis=1)
    if np.median(misses) > AGREEMENT * np.median(np.linalg.norm(se3.as_rotvec_xyz(A) * METRIC, axis=1)):
        return None
    targets = H @ X @ views.T_camera_target
    Y = se3.median(targets[-5:])
    return plain_state(X, Y, clock).plus(Drift.through(views.times_s, se3.local_coordinates(Y, targets)))
