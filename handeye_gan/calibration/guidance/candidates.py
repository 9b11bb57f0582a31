"""Views that the robot could take next: near those it has taken, with the target still in sight."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

DRAWN, VISITED = 600, 40
TURN_RAD = np.radians([30, 30, 60])  # from a visited view, about the camera's axes
SHIFT = np.array([0.25, 0.2, 0.2])  # as a share of the range
JOINT_RAD, JOINT_M = np.radians(60), 0.1  # from that view's angles
BEYOND = 0.3  # of that, past what a joint has done so far: we do not know its limits
MAX_TILT_RAD = np.radians(50)  # detectors lose a board that is seen more obliquely
BORDER = 0.04  # of the image, as nobody hits an outline exactly
SAME_RAY = 0.01  # on the plane z = 1: far above the inverse's own error, and far below a fold's
CLOSER, FURTHER = 0.8, 1.2  # than any view so far, for the lens's focus


@dataclass(frozen=True, eq=False)
class Candidates:
    hands: Array  # T_base_effector, as the robot would report it
    angles: Array | None
    H: Array
    C: Array


def candidates(fit: Fit, rng: np.random.Generator) -> Candidates:
    scene, recording = fit.scene, fit.recording
    inliers = np.flatnonzero(fit.inliers)
    visited = inliers[np.linspace(0, len(inliers) - 1, min(VISITED, len(inliers))).astype(int)]
    # Without its joints, we cannot tell which other poses a planar robot could take.
    near = rng.choice(inliers, 0 if recording.excitation.is_given and scene.angles is None else DRAWN)
    X, Y = scene.X[-1], scene.Y[-1]
    wanted = _varied(se3.inverse(scene.reported_H[near] @ X) @ Y, recording.centre, rng)
    hands, angles = recording.upright(np.r_[scene.reported_H[visited], Y @ se3.inverse(X @ wanted)]), None
    if recording.arm and scene.angles is not None:
        chain, start = recording.arm.chain, scene.angles[near]
        room = np.where([joint.is_prismatic for joint in chain.joints], JOINT_M, JOINT_RAD)
        room = np.minimum(room, 2 * np.ptp(scene.angles, axis=0))  # an idle joint stays idle
        low = np.maximum(start - room, scene.angles.min(0) - BEYOND * room)
        high = np.minimum(start + room, scene.angles.max(0) + BEYOND * room)
        # What the hand's pose leaves free of a random start is the elbow's swing.
        reached = chain.reach(hands[len(visited) :], rng.uniform(low, high), (low, high), steps=6)
        angles = np.r_[scene.angles[visited], reached]
        hands = chain.hand(angles)
    true_hand = scene.beliefs.true_hand
    H = recording.upright(true_hand(hands, angles) if true_hand else hands)
    C = se3.inverse(H @ X) @ Y
    kept = _in_sight(fit, C) | (np.arange(len(C)) < len(visited))
    return Candidates(hands[kept], None if angles is None else angles[kept], H[kept], C[kept])


def centres(C: Array, centre: Array) -> Array:
    return C[..., :3, :3] @ centre + C[..., :3, 3]


def _varied(C: Array, centre: Array, rng: np.random.Generator) -> Array:
    middle, (turns, shifts) = centres(C, centre), rng.uniform(-1, 1, (2, len(C), 3))
    R = se3.rotation_exp(turns * TURN_RAD) @ C[:, :3, :3]
    return se3.from_parts(R, middle + shifts * SHIFT * np.linalg.norm(middle, axis=1)[:, None] - R @ centre)


def _in_sight(fit: Fit, C: Array) -> Array:
    optics, seen = fit.recording.optics, fit.views.C[fit.inliers]
    middle, before = (centres(each, fit.recording.centre) for each in (C, seen))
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
    return is_fine & (abs(shares - 0.5) < 0.5 - BORDER).all((1, 2)) & (points[..., 2] > 0).all(1)
