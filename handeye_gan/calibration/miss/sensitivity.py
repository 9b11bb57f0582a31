"""How each task's miss follows from the errors of the models in use, to first order."""

from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.variables import CameraPose, JointOrigins, Sag
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.miss.sight import sight_jacobians
from handeye_gan.calibration.miss.tasks import Tasks
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array


def camera_jacobians(fit: Fit, in_camera: Array) -> Array:
    """Returns (ways of seeing, points, 3, size): of these points in the camera's link, by its pose and its flaws."""
    pose = fit.state.only(CameraPose)
    R_link_camera = pose.T[:3, :3]
    jacobians = R_link_camera @ sight_jacobians(fit, in_camera)
    jacobians[..., fit.state.columns([pose.key])] = se3.point_jacobian(in_camera @ R_link_camera.T)
    return jacobians


class Sensitivity:
    """The tasks' Jacobians, for a fit that has the joints among its variables."""

    def __init__(self, fit: Fit, tasks: Tasks) -> None:
        assert fit.recording.arm
        self._fit, self._tasks, self._chain = fit, tasks, fit.recording.arm.chain
        joints = fit.state.only(JointOrigins)
        self._joints, self._every_error = joints, joints.with_every_error()

    @cached_property
    def jacobians(self) -> Array:
        """The (ways of seeing, tasks, 3, size) Jacobians of the tool less the point, by each used less true value."""
        tasks, state = self._tasks, self._fit.state
        jacobians = camera_jacobians(self._fit, tasks.in_camera)
        if tasks.look_angles is not None:
            jacobians = self._chain.forward_kinematics(tasks.look_angles)[:, :3, :3] @ jacobians
        # What looking and reaching share is no miss.
        jacobians[..., state.columns([self._joints.key])] = (self._looking - self._reaching)[..., self._joints.is_free]
        for sag in state.every(Sag):
            deflections = (sign * J * sag.loads(angles)[:, None] for sign, angles, J in self._moves)
            jacobians[..., state.columns([sag.key])] = sum(deflections)
        return jacobians

    @property
    def hidden_variances(self) -> Array:
        """The variances by the errors at the arm's end, which the held thing's pose absorbs, and the tool does not."""
        is_shown = self._joints.is_free[self._joints.rows(self._chain)].any(1)
        is_hidden = np.zeros_like(self._joints.is_free)
        at_the_end = self._joints.rows(self._chain)[np.flatnonzero(is_shown)[-1] :]
        is_hidden[at_the_end] = ~self._joints.is_free[at_the_end]
        sigmas = self._every_error.prior_sigmas.reshape(is_hidden.shape) * is_hidden
        return ((self._reaching * sigmas) ** 2).sum((1, 2, 3))

    @property
    def angle_gains(self) -> Array:
        """Each task's mean square miss if every joint's angle errs at random by one unit, at each move anew."""
        return np.sum([(jacobian**2).sum((1, 2)) for _, _, jacobian in self._moves], 0)

    @property
    def recorded_angle_gain(self) -> float:
        """The same for the target's centre in the recorded views."""
        recording, loop, views = self._fit.recording, self._fit.loop, np.unique(self._tasks.views)
        jacobian_angles = loop.jacobian_chain[views] @ recording.chain.jacobian(loop.angles[views])[0]
        return float(((se3.point_jacobian(recording.target_centre) @ jacobian_angles) ** 2).sum() / len(views))

    @cached_property
    def _moves(self) -> list[tuple[int, Array, Array]]:
        """The sign in the miss, the angles and the points' Jacobian by those, for looking and for reaching."""
        moves = []
        for sign, angles in ((1, self._tasks.look_angles), (-1, self._tasks.reach_angles)):
            if angles is not None:
                jacobian, T_base_effector = self._chain.jacobian(angles)
                moves.append(
                    (sign, angles, se3.point_jacobian(self._tasks.points - T_base_effector[:, :3, 3]) @ jacobian)
                )
        return moves

    @cached_property
    def _looking(self) -> Array:
        angles = self._tasks.look_angles
        return np.zeros_like(self._reaching) if angles is None else self._point_jacobian(angles)

    @cached_property
    def _reaching(self) -> Array:
        return self._point_jacobian(self._tasks.reach_angles)

    def _point_jacobian(self, angles: Array) -> Array:
        """Returns the (tasks, 3, joints, 6) Jacobian of each point, were it fixed to the effector, by every error."""
        levers = self._tasks.points - self._chain.forward_kinematics(angles)[:, :3, 3]
        jacobian = se3.point_jacobian(levers) @ self._every_error.tip_jacobian(self._chain, angles)
        return jacobian.reshape(len(angles), 3, -1, 6)
