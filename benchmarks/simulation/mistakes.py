"""The mistakes that people make in recording a work cell, each as it spoils the streams."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, usable_rows


class Spoilt(NamedTuple):
    robot: PoseStream
    camera: PoseStream
    code: str  # of the finding that names the mistake
    words: tuple[str, ...]  # that its message holds


Spoiler = Callable[[ArmStream, CornerStream, np.random.Generator], Spoilt]


def joint_sign(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    k, angles = rng.integers(robot.angles.shape[1]), robot.angles.copy()
    angles[:, k] *= -1
    return _reporting(angles, robot, camera, f"{robot.chain.joints[k].label} counts the other way")


def joint_unit(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    k, angles = rng.integers(robot.angles.shape[1]), robot.angles.copy()
    convert, unit = [(np.degrees, "degrees"), (np.radians, "radians")][rng.integers(2)]
    angles[:, k] = convert(angles[:, k])
    return _reporting(angles, robot, camera, f"{robot.chain.joints[k].label} is in {unit}")


def joint_coupling(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    k, other = rng.permutation(rng.integers(robot.angles.shape[1] - 1) + np.arange(2))
    sign, angles, joints = rng.choice([-1, 1]), robot.angles.copy(), robot.chain.joints
    angles[:, k] += sign * angles[:, other]
    words = f"{joints[k].label} is coupled to {joints[other].label}", "plus" if sign > 0 else "minus"
    return _reporting(angles, robot, camera, *words)


def joints_swapped(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    pair, angles = np.sort(rng.choice(robot.angles.shape[1], 2, replace=False)), robot.angles.copy()
    angles[:, pair] = angles[:, pair[::-1]]
    return _reporting(
        angles, robot, camera, "{} and {} are swapped".format(*(robot.chain.joints[k].label for k in pair))
    )


def small_zero(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    return _zero(rng.uniform(5, 12), robot, camera, rng)._replace(code="kinematics")


def large_zero(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    return _zero(rng.choice([30, 45, 90, 180]), robot, camera, rng)


def other_zeros(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    pair, angles = rng.choice(np.arange(1, robot.angles.shape[1] - 1), 2, replace=False), robot.angles.copy()
    angles[:, pair] += np.radians(rng.choice([-90, -30, 45, 90, 180], 2))
    return _reporting(angles, robot, camera, "counts from other zeros")


def joint_gains(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    """From -100 to 100 over each joint's range, and read as degrees."""
    low, high = np.transpose([joint.limits for joint in robot.chain.joints])
    return _reporting(np.radians(200 * (robot.angles - low) / (high - low) - 100), robot, camera, "a gain of its own")


def mirrored_images(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    """About either axis. The detector takes the board for one that is seen from the front, and so relabels it."""
    axis, points, lens = rng.integers(2), camera.optics.points, camera.optics.lens
    pixels = camera.pixels.copy()
    pixels[..., axis] = (lens.width, lens.height)[axis] - 1 - pixels[..., axis]
    reflection, relabelling = np.eye(4), np.eye(4)
    reflection[axis, axis], relabelling[0, 0], relabelling[0, 3] = -1, -1, points[:, 0].max()
    labels = np.linalg.norm(se3.transformed(relabelling, points)[:, None] - points, axis=2).argmin(1)
    start = reflection @ camera.as_matrices() @ relabelling
    return Spoilt(robot, _detected(camera, start, pixels[:, labels], lens), "mirrored", ("mirror",))


def axis_reversed(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    axis, rows = rng.integers(3), robot.xyz_xyzw.copy()
    rows[:, axis] *= -1
    return Spoilt(PoseStream(rows, robot.stamps_s), camera, "mirrored", (f"{'xyz'[axis]} is negated", "left-handed"))


def rotations_transposed(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    T = robot.as_matrices()
    transposed = se3.from_parts(T[:, :3, :3].swapaxes(1, 2), T[:, :3, 3])
    return Spoilt(PoseStream(transposed, robot.stamps_s), camera, "direction", ("robot's rotations are inverted",))


def wrong_camera_file(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    """Of an image mode with another aspect, or of twice the size."""
    K = camera.optics.lens.K * [[[0.75], [1], [1]], [[1], [1.33], [1]], [[2], [2], [1]]][rng.integers(3)]
    detected = _detected(camera, camera.as_matrices(), camera.pixels, replace(camera.optics.lens, K=K))
    return Spoilt(robot, detected, "intrinsics", ("lens",))


def rows_shifted(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    """Of paired rows."""
    count, is_late = rng.choice([1, 1, 2]), rng.integers(2)
    pair = (robot[count:], camera[:-count]) if is_late else (robot[:-count], camera[count:])
    return Spoilt(*pair, "rows_shifted", (f"{count} row", "before" if is_late else "after"))


def quaternions_as_wxyz(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    written = PoseStream(robot.xyz_xyzw[:, [0, 1, 2, 6, 3, 4, 5]], robot.stamps_s)
    return Spoilt(written, camera, "quaternion_order", ("The robot's quaternions fit as w x y z",))


def camera_inverted(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    return Spoilt(robot, camera.inverted(), "direction", ("one of them is inverted",))


def millimetres(robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    written = PoseStream(robot.xyz_xyzw * np.repeat([1000, 1], [3, 4]), robot.stamps_s)
    return Spoilt(written, camera, "units", ("robot's positions are in millimetres",))


OF_JOINTS: tuple[Spoiler, ...] = joint_sign, joint_unit, joint_coupling, joints_swapped, small_zero, large_zero
OF_POSES: tuple[Spoiler, ...] = axis_reversed, rotations_transposed, quaternions_as_wxyz, camera_inverted, millimetres
SPOILERS = *OF_JOINTS, other_zeros, joint_gains, mirrored_images, wrong_camera_file, *OF_POSES, rows_shifted


def _zero(degrees: float, robot: ArmStream, camera: CornerStream, rng: np.random.Generator) -> Spoilt:
    """The first and the last joint's are part of the camera's or the target's pose."""
    k, angles = rng.integers(1, robot.angles.shape[1] - 1), robot.angles.copy()
    angles[:, k] += np.radians(degrees) * rng.choice([-1, 1])
    return _reporting(angles, robot, camera, f"The zero of {robot.chain.joints[k].label}")


def _reporting(angles: Array, robot: ArmStream, camera: CornerStream, *words: str) -> Spoilt:
    return Spoilt(ArmStream.of(robot.chain, angles, robot.stamps_s), camera, "joint_convention", words)


def _detected(camera: CornerStream, start: Array, pixels: Array, lens: Intrinsics) -> CornerStream:
    poses, seen = np.full(start.shape, np.nan), usable_rows(camera)
    poses[seen] = Resection.of(start[seen], camera.optics.points, pixels[seen], lens).T_camera_target
    return CornerStream(PoseStream(poses, camera.stamps_s), replace(camera.optics, lens=lens), pixels)
