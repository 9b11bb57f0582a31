"""What `handeye_gan.load` gives: the cell as it really is, for a program whose robot and camera keep their models."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from handeye_gan.correction.camera import NO_CORRECTION, CorrectedCamera
from handeye_gan.correction.lens import SEEN_BY
from handeye_gan.correction.robot import CorrectedRobot
from handeye_gan.errors import InputError
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import MAX_POSITION, numbers
from handeye_gan.io import saved
from handeye_gan.io.text import path_of
from handeye_gan.io.urdf import Urdf
from handeye_gan.io.urdf_writer import panda_urdf
from handeye_gan.online.record import Record

RIGID = 0.02  # what typing a rotation with two decimals can leave
OTHER_UNIT = np.pi  # a position this far beyond its joint's limit is in degrees or in millimetres

_IDENTITY = np.eye(4)
_NEEDS_LENS = (
    "corrects the lens, so T_base_camera holds only for what has passed corrected_pixels or corrected_points, or was "
    "measured with the export camera-info"
)


def load(
    calibration: Path | str, urdf: Path | str | None = None, camera: str | None = None, *, effector: str | None = None
) -> "CorrectedModel":
    """Opens a saved calibration, of one camera or of a cell, in which `camera` picks one by name.

    `urdf` is the nominal description that the robot ran then. A Panda's, up to its flange, is built in. `effector` is
    the link that the controller moves, if that is not the calibration's but fixed to it. What is unusable raises
    ValueError.
    """
    path = path_of(calibration, "`calibration`")
    cameras = saved.load_quickly(path)
    records = list(cameras.values())
    record = records[0] if camera is None else saved.chosen(cameras, camera, path)
    unchosen = list(cameras) if camera is None and len(cameras) > 1 else []
    if unchosen and len({(each.frames.base, each.frames.effector) for each in records}) > 1:
        raise InputError(_choose_among(unchosen))
    frames = record.frames
    description = panda_urdf(frames.base, frames.effector) if urdf is None else Urdf(path_of(urdf, "`urdf`"))
    if description is None and (effector or record.corrects_joints):
        raise InputError(_needs_urdf(record))
    robot = CorrectedRobot(records, record, description, effector or "") if description else None
    if not any(each.calibration.corrected for each in (records if unchosen else [record])):
        warnings.warn(f"{path} {NO_CORRECTION}", stacklevel=2)
    if not unchosen and CorrectedCamera(record).needs_lens:
        warnings.warn(f"{path} {_NEEDS_LENS}", stacklevel=2)
    return CorrectedModel(record, robot, unchosen)


class CorrectedModel:
    """Poses are (4, 4) or (n, 4, 4), in metres. `q` is one row of joint positions or n, in radians or metres."""

    def __init__(self, record: Record, robot: CorrectedRobot | None, unchosen: list[str]) -> None:
        """`unchosen` names a cell's cameras, if `record` is only the first of them."""
        self._first, self._known_robot, self._unchosen = CorrectedCamera(record), robot, unchosen

    @property
    def joint_names(self) -> list[str]:
        """The order of `q`."""
        return list(self._robot.arm.joint_names)

    def T_base_camera(self, q: ArrayLike | None = None) -> Array:
        """Where the optical frame really is. A camera that is fixed to the base needs no `q`."""
        camera = self._camera
        if camera.parent == camera.frames.base:
            return np.tile(camera.T_parent_camera, (*np.shape(q)[:-1], 1, 1))  # type: ignore[arg-type]
        return self._robot.kinematics(camera.parent).T_base_link(self._positions(q)) @ camera.T_parent_camera

    def T_base_effector(self, q: ArrayLike) -> Array:
        """Where the effector really is."""
        return self._robot.arm.T_base_link(self._positions(q))

    def command(self, T_base_effector: ArrayLike, q: ArrayLike) -> Array:
        """The pose to send to a controller with the nominal model, so that the effector really arrives at this one.

        `q` is where the arm stands. ValueError is raised if a goal is beyond reach or the joints' limits from there,
        or if its correction is implausibly large.
        """
        goals, positions = _poses(T_base_effector), self._positions(q)
        shape = goals.shape[:-2]
        if shape != positions.shape[:-1]:
            try:
                shape = np.broadcast_shapes(shape, positions.shape[:-1])
            except ValueError:
                raise InputError(
                    f"the goals have the shape {goals.shape} and q {positions.shape}; expected one row, or one for each"
                ) from None
            goals = np.broadcast_to(goals, (*shape, 4, 4))
            positions = np.broadcast_to(positions, (*shape, positions.shape[-1]))
        rows = goals.reshape(-1, 4, 4), positions.reshape(-1, positions.shape[-1])
        return self._robot.commander.commands(*rows).reshape(*shape, 4, 4)

    def corrected_pixels(self, pixels: ArrayLike) -> Array:
        """(..., 2) pixels, moved so that the driver's CameraInfo gives their true rays. NaN outside the image."""
        values, lens = _vectors(pixels, "pixels", 2), self._camera.lens_correction
        return lens.pixels(values.reshape(-1, 2)).reshape(values.shape) if lens else values.copy()

    def corrected_points(self, points: ArrayLike, seen_by: str = "depth") -> Array:
        """(..., 3) points in the optical frame, which were found with the driver's CameraInfo. NaN outside the view.

        `seen_by` says what gave their distance: "depth" for a depth image, or "pnp" for a marker's apparent size.
        """
        if seen_by not in SEEN_BY:
            raise InputError(f"seen_by is {seen_by!r}; choose from {', '.join(SEEN_BY)}")
        values, lens = _vectors(points, "points", 3), self._camera.lens_correction
        return lens.points(values.reshape(-1, 3), seen_by).reshape(values.shape) if lens else values.copy()

    @property
    def _camera(self) -> CorrectedCamera:
        if self._unchosen:
            raise InputError(_choose_among(self._unchosen))
        return self._first

    @property
    def _robot(self) -> CorrectedRobot:
        if self._known_robot is None:
            raise InputError(_needs_urdf(self._first.record))
        return self._known_robot

    def _positions(self, q: ArrayLike | None) -> Array:
        names, (lower, upper) = self._robot.arm.joint_names, self._robot.commander.limits
        positions = numbers(q, "q")
        if positions.shape[-1:] != (len(names),):
            raise InputError(f"q has the shape {positions.shape}; expected rows of {len(names)}: {', '.join(names)}")
        is_usable = np.isfinite(positions) & (lower - OTHER_UNIT < positions) & (positions < upper + OTHER_UNIT)
        if not is_usable.all():
            index = tuple(np.argwhere(~is_usable)[0])
            raise InputError(f"q has {positions[index]:.4g} for {names[index[-1]]!r}; expected radians or metres")
        return positions


def _choose_among(names: list[str]) -> str:
    return f"the cell has several cameras; choose with `camera`: {', '.join(map(repr, names))}"


def _needs_urdf(record: Record) -> str:
    return f"give `urdf`: the description of the arm from {record.frames.base!r} to {record.frames.effector!r}"


def _vectors(values: ArrayLike, name: str, size: int) -> Array:
    vectors = numbers(values, name)
    if vectors.shape[-1:] != (size,):
        raise InputError(f"{name} have the shape {vectors.shape}; expected rows of {size}")
    return vectors


def _poses(values: ArrayLike) -> Array:
    T = numbers(values, "the goal")
    if T.shape[-2:] != (4, 4):
        raise InputError(f"the goal has the shape {T.shape}; expected (4, 4) or (n, 4, 4)")
    rows = T.reshape(-1, 4, 4)
    _require(abs(rows).max((1, 2)) < MAX_POSITION, "holds NaN, or a number that is far too large")
    R = rows[:, :3, :3]
    is_orthonormal = abs(R @ R.swapaxes(1, 2) - _IDENTITY[:3, :3]).max((1, 2)) < RIGID
    has_last_row = abs(rows[:, 3] - _IDENTITY[3]).max(1) < RIGID
    _require(is_orthonormal & has_last_row & (np.linalg.det(R) > 0), "is no rigid transform; is it transposed?")
    return T


def _require(holds: Array, fault: str) -> None:
    if not holds.all():
        raise InputError(f"goal {holds.argmin()} {fault}" if len(holds) > 1 else f"the goal {fault}")
