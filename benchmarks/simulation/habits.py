"""The ways in which people record a work cell. Each gives the robot's stream and the camera's, with its corners."""

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.arms import PANDA
from simulation.workcell import OPTICS, WorkCell, is_in_image

ROBOT_HZ, CAMERA_HZ, LATENCY_S = 30, 12, 0.04
REST_S, MOVE_S = 2.0, 1.5
STAYING_SHARE = 0.97  # of a corner's noise: aliasing and the print's edges stay as long as the view does

Streams = tuple[ArmStream, CornerStream]


def moving(cell: WorkCell, duration_s: float, noise_px: float = 0.1) -> Streams:
    robot_s, camera_s = np.arange(0, duration_s + 0.5, 1 / ROBOT_HZ), np.arange(0.3, duration_s, 1 / CAMERA_HZ)
    joints = cell.rig.joints
    C = cell.T_camera_target(joints(camera_s), joints(camera_s, 1))
    camera = _detected(cell, C, _noise(cell, len(C), noise_px), camera_s + LATENCY_S)
    return ArmStream.of(PANDA.chain, joints(robot_s), robot_s), camera


def stop_angles(cell: WorkCell, count: int) -> Array:
    return cell.rig.joints(2.5 * np.arange(count))


def stopping(cell: WorkCell, angles: Array, noise_px: float = 0.1) -> Streams:
    """One view at each stop, as paired rows."""
    C = _at_stops(cell, angles)
    return ArmStream.of(PANDA.chain, angles, None), _detected(cell, C, _noise(cell, len(C), noise_px), None)


def resting(cell: WorkCell, angles: Array, noise_px: float = 0.2, cycles: int = 1) -> Streams:
    """The camera runs while the arm rests at each stop in turn, and blur hides the board between them."""
    staying = np.tile(_noise(cell, len(angles), STAYING_SHARE * noise_px), (cycles, 1, 1))
    angles = np.tile(angles, (cycles, 1))
    arrivals_s = (REST_S + MOVE_S) * np.arange(len(angles))
    robot_s = np.arange(0, arrivals_s[-1] + REST_S, 1 / ROBOT_HZ)
    progress = np.interp(robot_s, np.c_[arrivals_s, arrivals_s + REST_S].ravel(), np.arange(len(angles)).repeat(2))
    last, share = np.minimum(progress.astype(int), len(angles) - 2), progress[:, None]
    eased = np.sin(np.pi / 2 * (share - last[:, None])) ** 2
    robot = ArmStream.of(PANDA.chain, angles[last] + eased * (angles[last + 1] - angles[last]), robot_s)

    frames_s = np.arange(0.15, REST_S - 0.1, 1 / CAMERA_HZ)
    C = _at_stops(cell, angles).repeat(len(frames_s), 0)
    noise = staying.repeat(len(frames_s), 0) + _noise(cell, len(C), np.sqrt(1 - STAYING_SHARE**2) * noise_px)
    return robot, _detected(cell, C, noise, (arrivals_s[:, None] + frames_s).ravel() + LATENCY_S)


def without_corners(streams: Streams) -> tuple[ArmStream, PoseStream]:
    """As another program's detector reports it."""
    robot, camera = streams
    return robot, PoseStream(camera.xyz_xyzw, camera.stamps_s)


def poorly_detected(cell: WorkCell, streams: Streams, share: float) -> tuple[ArmStream, PoseStream]:
    """As a small marker is detected: its distance is off by about that share, and its tilt too, by how it is turned."""
    robot, camera = streams
    C, rng = camera.as_matrices(), cell.rng
    turns = se3.as_rotvec_xyz(se3.inverse(se3.median(C[np.isfinite(C).all((1, 2))])) @ np.nan_to_num(C))[:, :3]
    errors = np.sin(turns @ rng.normal(0, 2, (3, 4)) + rng.uniform(0, 2 * np.pi, 4)) + rng.normal(0, 0.25, (len(C), 4))
    C = se3.retract(C, share * np.c_[errors[:, :3] / 2, errors[:, 3:] * C[:, :3, 3]])
    return robot, PoseStream(C, camera.stamps_s)


def _at_stops(cell: WorkCell, angles: Array) -> Array:
    return cell.T_camera_target(angles, np.diff(angles, axis=0, prepend=0))


def _noise(cell: WorkCell, views: int, sigma_px: float) -> Array:
    return sigma_px * cell.rng.normal(size=(views, len(OPTICS.points), 2))


def _detected(cell: WorkCell, T_camera_target: Array, noise_px: Array, stamps_s: Array | None) -> CornerStream:
    """A view that lacks a corner is a failed detection."""
    pixels = cell.pixels(T_camera_target, cell.printed) + noise_px
    is_whole = is_in_image(pixels)
    poses = np.full(T_camera_target.shape, np.nan)
    found = Resection.of(T_camera_target[is_whole], OPTICS.points, pixels[is_whole], OPTICS.lens)
    poses[is_whole] = found.T_camera_target
    stream = CornerStream(PoseStream(poses, stamps_s), OPTICS, pixels)
    return stream if stamps_s is None else stream[is_whole]
