"""Views that the detector misread: a symmetric board counted from another end, or a plane tilted the wrong way.

Single letters are the poses of the loop H·X·C = Y.
"""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.calibration.registration.match import Match
from handeye_gan.geometry import se3
from handeye_gan.geometry.resection import Resection, allows_other_pose
from handeye_gan.geometry.se3 import Array

TOLERANCE_RAD = np.radians(10)  # wide for noise, and narrow for chance
LEAST_VIEWS, LEAST_SHARE = 2, 0.01  # fewer may be outliers that happen to look turned


def quarter_turns(offsets: Array) -> Array:
    """Returns how many quarter turns about z each pose in the target's frame is: 1 to 3, or 0 for anything else."""
    turns = np.round(np.arctan2(offsets[..., 1, 0], offsets[..., 0, 0]) / (np.pi / 2)).astype(int) % 4
    return turns * (se3.distance(offsets, turn(turns))[0] < TOLERANCE_RAD)


def turn(quarters: Array) -> Array:
    return se3.from_rotvec_xyz(quarters[..., None] * np.array([0, 0, np.pi / 2, 0, 0, 0]))


def square_turns(points: Array) -> tuple[Array, ...]:
    """Returns the three T_target_turned of a square grid, and none for any other target."""
    T_target_turned, centre = turn(np.arange(1, 4)), points.mean(0)
    T_target_turned[:, :3, 3] = centre - T_target_turned[:, :3, :3] @ centre
    apart_m = np.linalg.norm(points[:, None] - se3.transformed(T_target_turned[0], points), axis=2)
    return tuple(T_target_turned) if len(points) > 4 and np.allclose(apart_m.min(1), 0, atol=1e-6) else ()


def by_centre_and_normal(H: Array, C: Array, centre: Array) -> tuple[Array, Array]:
    """Returns a rough X and Y from the target's centre and normal alone, which no turn about that normal changes."""
    seen = C @ np.array([[*centre, 1], [0, 0, 1, 0]]).T
    # H·X·seen is the same in each view, and linear in the upper three rows of X.
    rows = np.einsum("nij,nkm->nimjk", H[:, :3, :3], seen).reshape(len(H), 6, 12)
    known = (H[:, :3, 3:] * seen[:, None, 3]).reshape(len(H), 6)
    upper = np.linalg.lstsq((rows - rows.mean(0)).reshape(-1, 12), (known.mean(0) - known).ravel(), rcond=None)[0]
    X = se3.nearest_pose(np.vstack([upper.reshape(3, 4), [0, 0, 0, 1]]))
    return X, H[0] @ X @ C[0]


def turned_back(match: Match, H: Array) -> Match:
    """Refits with the turned views turned back. `H` is the robot's pose at each view."""
    fit = match.fit
    offsets = se3.inverse(fit.T_link_target) @ H @ fit.T_link_camera @ fit.views.T_camera_target
    quarters = quarter_turns(offsets) * fit.loop.robot.is_known
    views, count, seen = fit.views, 0, []
    for k in (1, 2, 3):
        chosen = quarters == k
        if chosen.sum() >= max(1 if fit.recording.optics else LEAST_VIEWS, LEAST_SHARE * len(views)):
            # The board turns about its centre, which without its corners only these views reveal.
            T_target_turned = turn(np.array(k))
            T_target_turned[:2, 3] = np.median(offsets[chosen, :2, 3], 0)
            if optics := fit.recording.optics:
                T_target_turned[:3, 3] = (
                    fit.recording.target_centre - T_target_turned[:3, :3] @ fit.recording.target_centre
                )
                views = _relabelled(views, chosen, optics.points, T_target_turned)
            views = replace(
                views,
                T_camera_target=np.where(
                    chosen[:, None, None], views.T_camera_target @ se3.inverse(T_target_turned), views.T_camera_target
                ),
            )
            seen.append(T_target_turned)
            count += int(chosen.sum())
    if not count:
        return match
    message = (
        f"The board was read from another corner in {count / len(views):.0%} of the views, which were turned back. "
        "A board with one odd and one even count of corners, or a ChArUco board, avoids this."
    )
    fit = adjust(fit.recording, fit.state, views)
    return replace(match, fit=fit, turns=tuple(seen), findings=(*match.findings, Finding("half_turns", message)))


def _relabelled(views: Views, chosen: Array, points: Array, T_target_turned: Array) -> Views:
    assert views.pixels is not None
    turned = points @ T_target_turned[:3, :3].T + T_target_turned[:3, 3]
    labels = np.linalg.norm(points[:, None] - turned, axis=2).argmin(1)
    return replace(views, pixels=np.where(chosen[:, None, None], views.pixels[:, labels], views.pixels))


def unflipped(match: Match) -> Match:
    """Takes that of a plane's two poses which the robot's pose agrees with, where the corners allow it."""
    fit, optics, pixels = match.fit, match.fit.recording.optics, match.fit.views.pixels
    is_suspect = fit.loop.robot.is_known & (fit.mahalanobis > np.median(fit.mahalanobis))
    if optics is None or pixels is None or not is_suspect.any():
        return match
    given, other = (
        Resection.of(C[is_suspect], optics.points, pixels[is_suspect], optics.lens)
        for C in (fit.views.T_camera_target, fit.loop.predicted_T_camera_target)
    )
    corners = given.seen.sum(1)
    flipped = allows_other_pose(given.T_camera_target, given.rms_px, other.T_camera_target, other.rms_px, corners)
    if not flipped.any():
        return match
    C = fit.views.T_camera_target.copy()
    C[np.flatnonzero(is_suspect)[flipped]] = other.T_camera_target[flipped]
    return replace(match, fit=adjust(fit.recording, fit.state, replace(fit.views, T_camera_target=C)))
