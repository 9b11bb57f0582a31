"""What `handeye_gan.load` gives: the cell as it really is, for a program whose robot and camera keep their models."""

import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from handeye_gan.calibration.settings import TOOL
from handeye_gan.correction.camera import NO_CORRECTION, CorrectedCamera
from handeye_gan.correction.commands import Commands
from handeye_gan.correction.lens import CORRECTED, SEEN_BY
from handeye_gan.correction.robot import CorrectedRobot
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import MAX_POSITION, numbers
from handeye_gan.io import saved
from handeye_gan.io.arm_check import arm_fault
from handeye_gan.io.followed import FollowedFile
from handeye_gan.io.text import path_of
from handeye_gan.io.urdf import Urdf
from handeye_gan.io.urdf_writer import panda_urdf
from handeye_gan.online.displacement import is_apart
from handeye_gan.online.record import Record
from handeye_gan.online.status import WITHDRAWN

RIGID = 0.02  # what typing a rotation with two decimals can leave
OTHER_UNIT = np.pi  # a position this far beyond its joint's limit is in degrees or in millimetres

_IDENTITY = np.eye(4)
_NEEDS_LENS = (
    "this calibration corrects the lens, so the camera's pose does not hold for what the driver's lens has measured. "
    "Load it with seen_by='depth' or 'pnp' and use T_base_goal, or with seen_by='corrected' if all that you measure "
    "passes corrected_pixels or corrected_points, or uses the export camera-info"
)


def load(
    calibration: Path | str,
    urdf: Path | str | None = None,
    camera: str | None = None,
    *,
    effector: str | None = None,
    seen_by: str | None = None,
    controller_runs_urdf: bool = False,
) -> "CorrectedModel":
    """Opens a saved calibration, of one camera or of a cell, in which `camera` picks one by name.

    `urdf` is the nominal description that the robot ran then. A Panda's, up to its flange, is built in. `effector` is
    the link that the goals are for, if that is not the calibration's but fixed to it. `seen_by` says how they are
    measured, which matters if the lens is corrected. What is unusable or withdrawn raises ValueError.
    """
    if seen_by not in (None, *SEEN_BY, CORRECTED):
        raise InputError(f"seen_by is {seen_by!r}; choose from {', '.join(SEEN_BY)}, {CORRECTED}")
    path = path_of(calibration, "`calibration`")
    file = _LoadedFile(path.absolute())
    cameras = file.cameras
    records = list(cameras.values())
    record = records[0] if camera is None else saved.chosen(cameras, camera, path)
    unchosen = list(cameras) if camera is None and len(cameras) > 1 else []
    if unchosen and len({(each.frames.base, each.frames.effector) for each in records}) > 1:
        raise InputError(_choose_among(unchosen))
    description = _built_in(record) if urdf is None else Urdf(path_of(urdf, "`urdf`"))
    if description is None and (effector or record.corrects_joints):
        raise InputError(_needs_urdf(record))
    robot = CorrectedRobot(records, record, description, effector or "") if description else None
    if not any(each.calibration.corrected for each in (records if unchosen else [record])):
        warnings.warn(f"{path} {NO_CORRECTION}", stacklevel=2)
    return CorrectedModel(file, record, robot, unchosen, seen_by or "", controller_runs_urdf)


def _built_in(record: Record) -> Urdf | None:
    """Returns the Panda only if the file shows that the robot ran it, and not a corrected one."""
    panda = panda_urdf(record.frames.base, record.frames.effector)
    return panda if panda and (record.arm or record.corrects_joints) and not arm_fault(record, panda) else None


class _LoadedFile:
    """A followed file whose `cameras` stay as loaded, as a program's numbers must not change between two calls."""

    def __init__(self, path: Path) -> None:
        self.followed, self._is_outdated = FollowedFile(path), False
        self.followed.update()
        if not self.followed.cameras:
            raise InputError(self.followed.error)
        self.cameras = self._compared = self.followed.cameras
        self.check()

    def check(self) -> None:
        """Raises while the file's calibration is not in force, and once the camera has moved since ours."""
        file = self.followed
        file.update()
        if refusal := file.status.refusal:
            raise InputError(f"{file.path}: {refusal}")
        if file.cameras is not self._compared:
            self._compared, self._is_outdated = file.cameras, any(map(self._has_moved, self.cameras.values()))
        if self._is_outdated:
            raise InputError(f"{file.path}: the camera has moved since this calibration was loaded; load the new one")

    def _has_moved(self, own: Record) -> bool:
        """Returns whether the camera has moved since `own`. A small move shows only as a withdrawal in the history."""
        present = [each for each in self.followed.cameras.values() if each.frames.camera == own.frames.camera]
        if not present or is_apart(present[0], own):
            return True
        if "" in self.cameras and not present[0].is_same(own):
            with suppress(InputError):
                history = saved.load(self.followed.path)
                age = next((k for k, each in enumerate(history) if each.is_same(own)), len(history))
                return any(each.status.state == WITHDRAWN for each in history[: age + 1])
        return False


class CorrectedModel:
    """A model of the corrected robot and camera of a saved calibration.

    Poses are (4, 4) or (n, 4, 4), in metres. `q` is one row of joint positions or n, in radians or metres.
    Each call looks at the file, and raises ValueError if the calibration has been withdrawn.
    """

    def __init__(
        self,
        file: _LoadedFile,
        record: Record,
        robot: CorrectedRobot | None,
        unchosen: list[str],
        seen_by: str,
        controller_runs_urdf: bool,
    ) -> None:
        """`unchosen` names a cell's cameras, if `record` is only the first of them."""
        self._file, self._first, self._known_robot, self._unchosen = file, CorrectedCamera(record), robot, unchosen
        self._seen_by, self._controller_runs_urdf = seen_by, controller_runs_urdf

    @property
    def checked(self) -> str:
        """Returns when, in UTC, views last agreed with the file's calibration. It is empty if that is unknown."""
        self._file.check()
        return self._file.followed.status.checked

    @property
    def joint_names(self) -> list[str]:
        """Returns the joints' names in the order of `q`."""
        return list(self._robot.arm.joint_names)

    def T_base_camera(self, q: ArrayLike | None = None) -> Array:
        """Returns where the optical frame really is. A camera that is fixed to the base needs no `q`."""
        if self._camera.needs_lens and self._seen_by != CORRECTED:
            raise InputError(_NEEDS_LENS)
        return self._T_base_camera(q)

    def T_base_goal(self, T_camera_goal: ArrayLike, q: ArrayLike | None = None) -> Array:
        """Returns where a goal for the effector is in the base, which the camera saw with the joints at `q`.

        If the lens is corrected, the goal moves as the point on which it puts the tool.
        """
        goals, camera = _poses(T_camera_goal), self._camera
        if self._seen_by != CORRECTED and (lens := camera.lens_correction):
            robot = self._known_robot
            tips = se3.transformed(goals, robot.tool_m if robot else np.array(camera.record.calibration.tool_m or TOOL))
            motions = [lens.T_true_seen(tip, self._seen_by, "the goal puts the tool") for tip in tips.reshape(-1, 3)]
            goals = np.reshape(motions, goals.shape) @ goals
        return self._T_base_camera(q) @ goals

    def T_base_effector(self, q: ArrayLike) -> Array:
        """Returns where the effector really is."""
        return self._robot.arm.T_base_link(self._positions(q))

    def joint_positions(self, T_base_effector: ArrayLike, q: ArrayLike) -> Array:
        """Returns the joint positions near `q` at which the effector really has this pose.

        ValueError is raised if a goal is beyond reach or the joints' limits from there, or if its correction is
        implausibly large.
        """
        return self._commands(T_base_effector, q).positions

    def command(self, T_base_effector: ArrayLike, q: ArrayLike) -> Array:
        """Returns the pose to send to a controller with the nominal model, so that the effector arrives at this one.

        `q` is where the arm stands. It raises as `joint_positions` does.
        """
        if self._robot.pose_fault and not self._controller_runs_urdf:
            raise InputError(self._robot.pose_fault)
        return self._commands(T_base_effector, q).T_base_effector

    def _T_base_camera(self, q: ArrayLike | None) -> Array:
        camera = self._camera
        if camera.parent == camera.frames.base:
            return np.tile(camera.T_parent_camera, (*np.shape(q)[:-1], 1, 1))  # type: ignore[arg-type]
        return self._robot.kinematics(camera.parent).T_base_link(self._positions(q)) @ camera.T_parent_camera

    def _commands(self, T_base_effector: ArrayLike, q: ArrayLike) -> Commands:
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
        found = self._robot.commander.commands(*rows)
        return Commands(found.positions.reshape(positions.shape), found.T_base_effector.reshape(goals.shape))

    def corrected_pixels(self, pixels: ArrayLike) -> Array:
        """Returns (..., 2) pixels whose rays by the driver's CameraInfo are the true ones, or NaN outside the image."""
        values, lens = _vectors(pixels, "pixels", 2), self._camera.lens_correction
        return lens.pixels(values.reshape(-1, 2)).reshape(values.shape) if lens else values.copy()

    def corrected_points(self, points: ArrayLike, seen_by: str | None = None) -> Array:
        """Returns the true places of (..., 3) points found with the driver's CameraInfo, or NaN outside the view.

        They are in the optical frame. `seen_by` says what gave their distance: "depth" for a depth image, or "pnp" for
        a marker's apparent size. By default it is that of `load`.
        """
        if seen_by not in (None, *SEEN_BY):
            raise InputError(f"seen_by is {seen_by!r}; choose from {', '.join(SEEN_BY)}")
        values, lens = _vectors(points, "points", 3), self._camera.lens_correction
        if lens is None:
            return values.copy()
        return lens.points(values.reshape(-1, 3), seen_by or self._seen_by).reshape(values.shape)

    @property
    def _camera(self) -> CorrectedCamera:
        self._file.check()
        if self._unchosen:
            raise InputError(_choose_among(self._unchosen))
        return self._first

    @property
    def _robot(self) -> CorrectedRobot:
        self._file.check()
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
    ends = f"from {record.frames.base!r} to {record.frames.effector!r}"
    return f"give `urdf`: the description of the arm {ends} that the robot ran during the calibration"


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


def _require(is_valid: Array, fault: str) -> None:
    if not is_valid.all():
        raise InputError(f"goal {is_valid.argmin()} {fault}" if len(is_valid) > 1 else f"the goal {fault}")
