"""What a cell is like. Some wrong readings of the streams fit exactly, so only this tells them from the right one."""

import numpy as np

from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.motion import ROUGHLY_ALONG
from handeye_gan.calibration.recording.recording import GROSS_ERROR_VIEWS, MIN_PAIRS
from handeye_gan.calibration.registration.match import MUCH_MORE_NOISE
from handeye_gan.calibration.registration.pairs import loop_distances, solve_pairs
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

CARRIED_M = 0.6  # no hand holds a camera or a board further out
ABSURD_M = 5.0  # nor does any vehicle, wherever the target is
ALL_IN_VIEW = 0.9  # of the views, which allows for failed detections
CLEARLY_NEARER = 0.5  # of the distance from the hand that the other mounting gives
FLAT = 5  # times the residual. With less travel along the axis, a few stops may not tell a motion from its mirror image

_TRUST = "If you have checked that, pass --trust-setup, or trust_setup:=true to the calibrator."


def implausible_finding(fit: Fit) -> Finding | None:
    """Returns why another reading of the streams is as likely or likelier, unless the user vouches for this one."""
    if fit.recording.settings.trust_setup:
        return None
    if odd := implausibility_of(fit) or _swapped(fit) or _other_mounting(fit):
        return Finding(
            "direction",
            f"The streams fit, but {odd}. Swapped or inverted streams can fit just as well, and give a pose that is "
            f"far off. Check the mounting, --camera-pose, and which stream is which. {_TRUST}",
        )
    if odd := _turned_over(fit):
        return Finding(
            "mirrored",
            f"The streams fit, but {odd}. The hand keeps its height, so mirrored images fit as well, and turn the "
            f"result over. Check that print reads forwards in a photograph. {_TRUST}",
        )
    return None


def implausibility(T_camera_target: Array, held: Array, fixed: Array, mounting: str) -> str:
    """Says what is implausible about these views and the poses of what is held and what is fixed, if anything is."""
    ranges_m = np.linalg.norm(T_camera_target[:, :3, 3], axis=1).clip(1e-9)
    if np.median(T_camera_target[:, 2, 3] / ranges_m) < -ROUGHLY_ALONG:  # a frame with x forward does not count
        return "the target would be behind the camera"
    reach_m = float(np.linalg.norm(held[:3, 3]))
    if reach_m > min(ABSURD_M, max(CARRIED_M, float(np.linalg.norm(fixed[:3, 3])))):
        what = "camera" if mounting == "eye-in-hand" else "target"
        return f"the {what} would be {reach_m:.1f} m from the hand that holds it"
    return ""


def held_and_fixed(fit: Fit) -> tuple[Array, Array]:
    """Returns the pose of what rides on the effector, and of what is fixed to the base."""
    if fit.recording.is_chain_reversed:
        return fit.T_link_target, fit.T_link_camera
    return fit.T_link_camera, fit.T_link_target


def implausibility_of(fit: Fit) -> str:
    mounting, (held, fixed) = fit.recording.settings.mounting, held_and_fixed(fit)
    if fit.recording.excitation.is_given:  # a mast is tall, and odometry starts anywhere
        held = np.eye(4)
    return implausibility(fit.views.T_camera_target, held, fixed, mounting)


def _swapped(fit: Fit) -> str:
    recording = fit.recording
    if recording.arm or recording.optics or recording.settings.camera_pose != "target-in-camera":
        return ""
    robot, camera = (_share_in_view(stream.xyz_xyzw[:, :3]) for stream in recording.given)
    is_swapped = robot > ALL_IN_VIEW > 2 * camera
    return "the robot's positions lie along +z, as a target's do, and the camera's do not" * is_swapped


def _share_in_view(positions: Array) -> float:
    """Returns the share that lies within 45° of the z axis."""
    return float((positions[:, 2] > np.hypot(*positions[:, :2].T)).mean())


def _other_mounting(fit: Fit) -> str:
    """Says so if the other mounting fits too, as it does for three stops, or for turns about two fixed axes."""
    if fit.recording.excitation.is_given:  # the closed form needs tilts
        return "three stops fit the other mounting too, so add a fourth" * (fit.stop_count <= MIN_PAIRS)
    H, C = fit.T_targetlink_cameralink, fit.views.T_camera_target[fit.inliers]
    chosen = np.random.default_rng(0).permutation(len(H))[:GROSS_ERROR_VIEWS]
    H, C = H[chosen], C[chosen]
    X, Y = solve_pairs(se3.inverse(H), C)
    own_m = loop_distances(H, C, *solve_pairs(H, C)).mean()
    if fit.stop_count > MIN_PAIRS and loop_distances(se3.inverse(H), C, X, Y).mean() > MUCH_MORE_NOISE * own_m + 1e-5:
        return ""
    held = held_and_fixed(fit)[0], X if fit.recording.is_chain_reversed else Y
    own_m, other_m = np.linalg.norm([T[:3, 3] for T in held], axis=1)
    if own_m < CLEARLY_NEARER * other_m:
        return ""
    return (
        f"the other mounting fits too, with the hand's load {other_m:.2f} m from it where this one has {own_m:.2f} m, "
        "so add stops with other tilts"
    )


def _turned_over(fit: Fit) -> str:
    """Says so if this may be a level motion's mirror image, whose camera and target have changed places in height."""
    excitation, H = fit.recording.excitation, fit.T_targetlink_cameralink
    axis = excitation.axes[:, 0]  # of the turns, in the camera's link
    if not excitation.is_given or (se3.inverse(H)[:, :3, 3] @ axis).std() >= FLAT * fit.median_residual[1]:
        return ""
    in_base = axis if fit.recording.is_chain_reversed else H[0, :3, :3] @ axis
    if abs(in_base[2]) < ROUGHLY_ALONG:
        return "the base's z axis does not say which way is up"
    up = axis * np.sign(in_base[2])
    up_in_camera, X = up @ fit.T_link_camera[:3, :3], fit.T_link_camera
    target = fit.target_centres.mean(0)
    height_m, range_m = target @ up_in_camera, np.linalg.norm(target)  # of the target over the camera
    if abs(height_m) < ROUGHLY_ALONG * range_m:
        is_optical = target[2] > ROUGHLY_ALONG * range_m  # then y is down. Otherwise x is forward, and z is up
        return "the camera would be upside down" * bool((up_in_camera[1] if is_optical else -up_in_camera[2]) > 0)
    if not fit.recording.is_chain_reversed:
        return "the camera would look up at the target" * bool(height_m > 0)
    hand_m = (se3.inverse(H[0]) - X)[:3, 3] @ up
    return "the camera would look away from the hand that holds the target" * bool(height_m * hand_m < 0)
