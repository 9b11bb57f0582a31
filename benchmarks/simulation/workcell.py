"""A Panda's cell with flaws that the estimator has no model of, and the miss that its user really gets."""

from dataclasses import dataclass, field
from functools import cached_property

import cv2
import numpy as np

from handeye_gan.calibration.corrections import corrections_in
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.settings import WorkBox
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain, correction
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim.arms import ERROR_M, ERROR_RAD, PANDA
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.rig import BOARD, SQUARE_M, TOOL, Rig
from handeye_gan.vision.board import Board

OPTICS = Optics(Board.parse(BOARD, SQUARE_M).points, INTRINSICS)
CENTRE = OPTICS.points.mean(0)
TABLE = WorkBox([0.3, -0.3, 0.0], [0.65, 0.3, 0.2])
TASKS, LOOK_M = 200, (0.33, 0.5)
FIELD = np.array([0.44, 0.3])  # on the plane z = 1: as far out as a part is still whole in the image
PART = 0.04 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
# A cobot's orders of size. Each mass sits at the next joint, and the last at the tool.
WEIGHTS_N = 9.81 * np.array([3, 3, 3, 2.5, 2, 1.5, 1.5])
STIFFNESS_NM_RAD = np.array([12e3] * 4 + [2.5e3] * 3)
HELD_NM = 2.0  # a joint under more load stays on one side of its backlash


@dataclass(frozen=True, eq=False)
class Flaws:
    geometry: float = 0.0  # 1 is a real Panda's. Every joint has its errors, also those that no camera can see
    sag: float = 0.0  # 1 is a cobot's
    backlash_deg: float = 0.0
    ripple_deg: float = 0.0
    lens: Array = field(default_factory=lambda: np.zeros(9))  # for Intrinsics.adjusted
    focus_m: float = 0.0  # the focal length of a lens that refocuses on each view
    print_scale: tuple[float, float] = (1, 1)
    bow_m: float = 0.0  # the height of a wave that lies askew and off the board's centre


class WorkCell:
    def __init__(self, mounting: str, seed: int, flaws: Flaws) -> None:
        self.flaws, self.mounting, self.rng = flaws, mounting, np.random.default_rng([seed, 2])
        self.rig = Rig(mounting, seed, flaw=1)  # for its poses and its path
        steps = self.rng.normal(size=(7, 6)) * flaws.geometry * np.repeat([ERROR_RAD, ERROR_M], 3)
        pairs = zip(PANDA.chain.joints, steps, strict=True)
        self.chain = PANDA.chain.corrected(
            {joint.child: correction(joint.origin[:3, 3], step) for joint, step in pairs}
        )
        self.lens = INTRINSICS.adjusted(flaws.lens)
        self._ripple_phases, (axis_rad, off_centre) = self.rng.uniform(0, 2 * np.pi, 7), self.rng.normal(size=2) * 0.15
        across = (OPTICS.points - CENTRE) @ [np.cos(axis_rad), np.sin(axis_rad), 0]
        self.printed = OPTICS.points * [*flaws.print_scale, 1]
        self.printed[:, 2] = flaws.bow_m * np.cos(np.pi / 2 * (across / across.max() + off_centre))

    def T_base_effector(self, angles: Array, directions: Array) -> Array:
        """Where the hand really is, once each joint has moved to its angle in that direction."""
        flaws, torques = self.flaws, _gravity_torques(angles)
        sides = np.where(abs(torques) > HELD_NM, np.sign(torques), -np.sign(directions))
        ripple = np.radians(flaws.ripple_deg) * np.sin(5 * angles + self._ripple_phases)
        sag = flaws.sag * torques / STIFFNESS_NM_RAD
        return self.chain.forward_kinematics(angles + sag + sides * np.radians(flaws.backlash_deg) / 2 + ripple)

    def T_camera_target(self, angles: Array, directions: Array) -> Array:
        hands = self.T_base_effector(angles, directions)
        H = hands if self.mounting == "eye-in-hand" else se3.inverse(hands)
        return se3.inverse(H @ self.rig.X) @ self.rig.Y

    def pixels(self, T_camera_target: Array, points: Array) -> Array:
        """(n, m, 2), without noise."""
        in_camera = se3.transformed(T_camera_target[:, None], points)
        depths = in_camera[..., 2:].mean(1, keepdims=True)
        in_camera[..., :2] /= 1 - self.flaws.focus_m / depths  # the thin lens equation
        return self.lens.project(in_camera).reshape(len(T_camera_target), -1, 2)

    def misses_m(self, calibration: Calibration, seen_by: str = "pnp") -> tuple[float, float]:
        """On the table: as published, and with whatever the exports install. The camera's frame is the child."""
        assert calibration.T_parent_child is not None
        as_is = self.miss_m(calibration.T_parent_child, PANDA.chain, INTRINSICS, seen_by)
        if (corrected := calibration.corrected) is None:
            return as_is, as_is
        lens = Intrinsics(**corrected.details.get("camera_info", INTRINSICS.as_dict()))
        chain = PANDA.chain.corrected(corrections_in(corrected.details.get("joints", [])))
        return as_is, self.miss_m(corrected.T_parent_child, chain, lens, seen_by)

    def miss_m(self, X: Array, chain: Chain, lens: Intrinsics, seen_by: str = "pnp") -> float:
        """See a part on the table, and send the tool to its middle with these models."""
        points, looks, seen, reaches, T_base_effector = self._tasks
        T_base_camera = X if looks is None else chain.forward_kinematics(looks) @ X
        aims = se3.transformed(T_base_camera, seen + self._sight_errors(seen, lens, seen_by))
        misses = aims - points + ((T_base_effector - chain.forward_kinematics(reaches)) @ TOOL)[:, :3]
        return float(np.sqrt(np.mean((misses**2).sum(1))))

    @cached_property
    def _tasks(self) -> tuple[Array, Array | None, Array, Array, Array]:
        """The points, the angles to look from, the points in the camera, the angles to reach, and the true hand."""
        rng = np.random.default_rng(0)
        points = rng.uniform(*TABLE, (TASKS, 3))
        start = np.tile(PANDA.homes["eye-in-hand"], (TASKS, 1))
        start[:, 0] = np.arctan2(points[:, 1], points[:, 0])

        def bringing(in_effector: Array) -> Array:
            turns = rng.uniform(-1, 1, (TASKS, 6)) * [0.2, 0.2, 0.9, 0, 0, 0]
            goals = PANDA.chain.forward_kinematics(start) @ se3.from_rotvec_xyz(turns)
            goals[:, :3, 3] += points - se3.transformed(goals, in_effector)
            return PANDA.reach(goals, start)

        looks, T_base_camera = None, self.rig.X
        if self.mounting == "eye-in-hand":
            ahead = np.c_[rng.uniform(-1, 1, (TASKS, 2)) * FIELD, np.ones(TASKS)] * rng.uniform(*LOOK_M, (TASKS, 1))
            looks = bringing(se3.transformed(self.rig.X, ahead))
            T_base_camera = self.T_base_effector(looks, rng.normal(size=looks.shape)) @ self.rig.X
        seen, reaches = se3.transformed(se3.inverse(T_base_camera), points), bringing(TOOL[:3])
        return points, looks, seen, reaches, self.T_base_effector(reaches, rng.normal(size=reaches.shape))

    def _sight_errors(self, seen: Array, lens: Intrinsics, seen_by: str) -> Array:
        """By which that lens misplaces a flat part there. One that a fixed camera would not see is moved into view."""
        rays = np.c_[(seen[:, :2] / abs(seen[:, 2:])).clip(-FIELD, FIELD), np.ones(len(seen))]
        places = rays * np.linalg.norm(seen, axis=1, keepdims=True) / np.linalg.norm(rays, axis=1, keepdims=True)
        C = se3.from_parts(se3.rotation_exp(np.random.default_rng(0).uniform(-0.4, 0.4, seen.shape)), places)
        if seen_by == "pnp":
            starts = zip(self.pixels(C, PART), se3.as_rotvec_xyz(C), strict=True)
            return np.array([_position_by_pnp(pixels, start, lens) for pixels, start in starts]) - places
        plane = lens.undistort(self.pixels(C, np.zeros((1, 3)))[:, 0])
        return np.c_[plane, np.ones(len(seen))] * places[:, 2:] - places


def is_in_image(pixels: Array) -> Array:
    is_inside = (pixels > 0) & (pixels < [INTRINSICS.width, INTRINSICS.height])
    return is_inside.reshape(len(pixels), -1).min(1)


def _position_by_pnp(pixels: Array, start: Array, lens: Intrinsics) -> Array:
    """OpenCV's steps are damped. Plain Gauss-Newton can run away on a small part that faces the camera."""
    rotation, position = start.reshape(2, 3, 1).copy()
    return cv2.solvePnP(PART, pixels, lens.K, lens.D, rotation, position, useExtrinsicGuess=True)[2].ravel()


def _gravity_torques(angles: Array) -> Array:
    joints, T_base_effector = PANDA.chain.joint_frames(angles)
    axes = se3.apply(joints[..., :3, :3], np.array([joint.axis for joint in PANDA.chain.joints]))
    masses = np.concatenate([joints[:, 1:, :3, 3], (T_base_effector @ TOOL)[:, None, :3]], 1)
    levers = masses[:, None] - joints[:, :, None, :3, 3]  # by joint, then by mass
    moments = np.cross(np.einsum("jm,njmi->nji", np.triu(np.tile(WEIGHTS_N, (7, 1))), levers), [0, 0, -1])
    return (moments * axes).sum(2)
