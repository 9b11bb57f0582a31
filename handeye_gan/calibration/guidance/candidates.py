"""Views that the robot could take next: near those it has taken, with the target still in sight.

H, X, C and Y are the poses of the loop H·X·C = Y.
"""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.loop import RobotSamples
from handeye_gan.calibration.miss.tasks import STEPS
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain
from handeye_gan.geometry.inverse_kinematics import InverseKinematics
from handeye_gan.geometry.se3 import Array

DRAWN, VISITED = 600, 40
TURN_RAD = np.radians([30, 30, 60])  # from a visited view, about the camera's axes
SHIFT = np.array([0.25, 0.2, 0.2])  # as a share of the range
JOINT_RAD, JOINT_M = np.radians(60), 0.1  # from that view's angles
BEYOND = 0.3  # of that, past what a joint has done so far: we do not know what stands around the robot
SHORT_OF_LIMIT = 0.05  # of that, as a controller stops a joint before its limit
MAX_TILT_RAD = np.radians(50)  # detectors lose a board that is seen more obliquely
BORDER = 0.1  # of the image. A degree of error in each joint moves the board by about half of that
BORDER_OF_ROOM = 0.2  # at most, of what the board leaves free, or a large one could not be placed at all
SAME_RAY = 0.01  # on the plane z = 1: far above the inverse's own error, and far below a fold's
CLOSER, FURTHER = 0.8, 1.2  # than any view so far, for the lens's focus


@dataclass(frozen=True, eq=False)
class Candidates:
    robot: RobotSamples
    T_targetlink_cameralink: Array  # with the model's corrections
    T_camera_target: Array


def candidates(fit: Fit, rng: np.random.Generator) -> Candidates:
    loop, recording = fit.loop, fit.recording
    inliers, reported = np.flatnonzero(fit.inliers), loop.robot.T_targetlink_cameralink
    visited = inliers[np.linspace(0, len(inliers) - 1, min(VISITED, len(inliers))).astype(int)]
    # Without its joints, we cannot tell which other poses a planar robot could take.
    near = rng.choice(inliers, 0 if recording.excitation.is_given and loop.robot.angles is None else DRAWN)
    X, Y = loop.T_link_camera[-1], loop.T_link_target[-1]
    wanted = _varied(se3.inverse(reported[near] @ X) @ Y, recording.target_centre, rng)
    H, angles = np.r_[reported[visited], Y @ se3.inverse(X @ wanted)], None
    if recording.arm and loop.robot.angles is not None:
        hands, recorded = recording.as_base_effector(H[len(visited) :]), recording.reordered(loop.robot.angles)
        reached = _reached(recording.arm.chain, hands, recorded[near], recorded, rng)
        angles = np.r_[loop.robot.angles[visited], recording.reordered(reached)]
        H = recording.chain.forward_kinematics(angles)
    true_H = loop.model.corrected_chain_pose(H, recording, angles)
    C = se3.inverse(true_H @ X) @ Y
    kept = np.flatnonzero(_in_sight(fit, C) | (np.arange(len(C)) < len(visited)))
    at_rest, is_known = np.zeros((len(kept), 6)), np.ones(len(kept), bool)
    robot = RobotSamples(H[kept], None if angles is None else angles[kept], at_rest, is_known)
    return Candidates(robot, true_H[kept], C[kept])


def _reached(chain: Chain, T_base_effector: Array, start: Array, recorded: Array, rng: np.random.Generator) -> Array:
    """Returns angles for the poses that are near `start`, not far beyond the recorded ones, and within the limits."""
    room = np.where([joint.is_prismatic for joint in chain.joints], JOINT_M, JOINT_RAD)
    room = np.minimum(room, 2 * np.ptp(recorded, axis=0))  # an idle joint stays idle
    least, most = recorded.min(0), recorded.max(0)
    lower_limits, upper_limits = np.transpose([joint.limits for joint in chain.joints])
    # Where a joint has been it can go again, whatever its model says.
    least = (lower_limits + SHORT_OF_LIMIT * room).clip(least - BEYOND * room, least)
    most = (upper_limits - SHORT_OF_LIMIT * room).clip(most, most + BEYOND * room)
    low, high = np.maximum(start - room, least), np.minimum(start + room, most)
    # What the hand's pose leaves free of a random start is the elbow's swing.
    solver = InverseKinematics.of(chain, moves_every_joint=True)
    return solver.solve_within(np.array([low, high]), T_base_effector, rng.uniform(low, high), STEPS).positions


def _varied(C: Array, centre: Array, rng: np.random.Generator) -> Array:
    middle, (turns, shifts) = se3.transformed(C, centre), rng.uniform(-1, 1, (2, len(C), 3))
    R = se3.rotation_exp(turns * TURN_RAD) @ C[:, :3, :3]
    return se3.from_parts(R, middle + shifts * SHIFT * np.linalg.norm(middle, axis=1)[:, None] - R @ centre)


def _in_sight(fit: Fit, C: Array) -> Array:
    optics, seen = fit.recording.optics, fit.views.T_camera_target[fit.inliers]
    middle, before = se3.transformed(C, fit.recording.target_centre), fit.target_centres
    ranges, ranges_before = (np.linalg.norm(each, axis=1).clip(1e-6) for each in (middle, before))
    rays, rays_before = middle / ranges[:, None], before / ranges_before[:, None]
    facing, facing_before = (rays * C[:, :3, 2]).sum(1), (rays_before * seen[:, :3, 2]).sum(1)
    side = np.sign(np.median(facing_before))  # detectors differ on which way a target's z points
    is_fine = side * facing >= min(np.cos(MAX_TILT_RAD), (side * facing_before).min())
    is_fine &= (ranges >= CLOSER * ranges_before.min()) & (ranges <= FURTHER * ranges_before.max())
    if optics is None:  # the image is known only as far as the target has been seen
        return is_fine & ((rays >= rays_before.min(0)) & (rays <= rays_before.max(0))).all(1)
    points = optics.points @ C[:, :3, :3].swapaxes(1, 2) + C[:, None, :3, 3]
    pixels = optics.lens.project(points)
    shares = pixels.reshape(len(C), -1, 2) / [optics.lens.width, optics.lens.height]
    # A distortion polynomial folds points from far outside the image back into it.
    first, rays = pixels[:: len(optics.points)], points[:, 0, :2] / points[:, 0, 2:].clip(1e-6)
    is_fine &= np.isclose(optics.lens.undistort(first), rays, atol=SAME_RAY).all(1)
    borders = ((1 - np.ptp(shares, axis=1, keepdims=True)) * BORDER_OF_ROOM).clip(0, BORDER)
    return is_fine & (np.minimum(shares, 1 - shares) > borders).all((1, 2)) & (points[..., 2] > 0).all(1)
