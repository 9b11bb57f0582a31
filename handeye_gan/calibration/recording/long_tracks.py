"""A camera track that leads far from its origin, as SLAM's does. An error of its rotation grows with that distance."""

import numpy as np

from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.cleaning import Streams
from handeye_gan.calibration.recording.prechecks import MAX_RANGE_M
from handeye_gan.calibration.recording.thinning import median_range
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import PoseStream

USED_M = 5.0  # on either side of the track's middle
ALIKE = 3  # a robot that travels within this factor of the camera has the same unit
MAX_SPEED = 10.0  # in units a second; any motion in millimetres is faster
MAX_UNSTAMPED_RANGE = 120.0  # in millimetres, no target is so near


def shortened(streams: Streams, settings: Settings) -> tuple[Streams, list[Finding]]:
    """Returns the part around a long path's middle, with the target's origin moved there. Other streams stay."""
    robot, camera = streams
    range_m = median_range(camera.xyz_xyzw[:, :3]) if len(camera) and len(robot) else 0
    if range_m <= MAX_RANGE_M:
        return streams, []
    is_given_inverted = settings.camera_pose == "camera-in-target"
    track = (camera if is_given_inverted else camera.inverted()).as_matrices()
    length_m, travel_m = (np.linalg.norm(np.ptp(xyz, axis=0)) for xyz in (track[:, :3, 3], robot.xyz_xyzw[:, :3]))
    if robot.stamps_s is None:
        is_metres = range_m < MAX_UNSTAMPED_RANGE
    else:
        is_metres = np.linalg.norm(np.diff(robot.xyz_xyzw[:, :3], axis=0), axis=1).sum() < MAX_SPEED * np.ptp(
            robot.stamps_s
        )
    if not (is_metres and length_m / ALIKE < travel_m < ALIKE * length_m and length_m > MAX_RANGE_M):
        return streams, []
    track[:, :3, 3] -= track[
        np.linalg.norm(track[:, :3, 3] - np.median(track[:, :3, 3], 0), axis=1).argmin(), :3, 3
    ].copy()
    near = np.linalg.norm(track[:, :3, 3], axis=1) < USED_M
    part = PoseStream(track if is_given_inverted else se3.inverse(track), camera.stamps_s)[near]
    message = f"The camera's path spans {length_m:.0f} m. Only the part within {USED_M:g} m of its middle was used, "
    return (robot, part), [Finding("long_track", message + "and `target` is that point.")]
