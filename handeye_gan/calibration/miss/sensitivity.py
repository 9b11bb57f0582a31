"""How each task's miss follows from the errors of the models in use, to first order."""

from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.poses import CameraPose, MeasuredCameraPose
from handeye_gan.calibration.adjustment.variables.sag import Sag
from handeye_gan.calibration.miss.tasks import Tasks
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

MEASURED_M = 0.001  # the σ of a component that was given as known: a rule cannot find a camera's centre better


class Sensitivity:
    """`fit` has the joints among its variables."""

    def __init__(self, fit: Fit, tasks: Tasks) -> None:
        assert fit.recording.arm
        self._fit, self._tasks, self._chain = fit, tasks, fit.recording.arm.chain
        (joints,) = fit.state.every(JointOrigins)
        self._joints, self._every_error = joints, joints.with_every_error()

    @cached_property
    def jacobian(self) -> Array:
        """(tasks, 3, size): of the tool's position less the point, by the used value less the true one."""
        fit, tasks, state = self._fit, self._tasks, self._fit.state
        T_base_cameralink = np.eye(4) if tasks.look_angles is None else self._chain.hand(tasks.look_angles)
        (pose,) = state.every(CameraPose)
        levers = se3.transformed(se3.inverse(T_base_cameralink), tasks.points) - pose.T[:3, 3]
        jacobian = np.zeros((len(levers), 3, state.size))
        jacobian[..., state.columns([pose.key])] = T_base_cameralink[..., :3, :3] @ se3.point_jacobian(levers)
        # What looking and reaching share is no miss.
        jacobian[..., state.columns([self._joints.key])] = (self._looking - self._reaching)[..., self._joints.is_free]
        for sag in state.every(Sag):
            deflections = (sign * J * sag.loads(angles)[:, None] for sign, angles, J in self._moves)
            jacobian[..., state.columns([sag.key])] = sum(deflections)

        # A camera misplaces the point as it does the target in that view, and more so from further away.
        C = fit.loop.T_camera_target[tasks.views]
        ranges_m = np.linalg.norm(se3.transformed(C, fit.recording.target_centre), axis=1)
        R_base_target = (T_base_cameralink @ pose.T @ C)[:, :3, :3]
        to_point = R_base_target @ se3.point_jacobian(fit.recording.target_centre)
        to_point *= (np.linalg.norm(levers, axis=1) / ranges_m)[:, None, None]
        for variable in state.where(lambda variable: variable.acts_on_sight).free:
            columns = state.columns([variable.key])
            jacobian[..., columns] = to_point @ fit.jacobian[tasks.views][..., columns]
        return jacobian

    @property
    def hidden_variances(self) -> Array:
        """By the errors at the arm's end, which the pose of what it holds absorbs, and its tool does not.

        Nor do the views check a component of the camera's position that was measured by hand.
        """
        is_shown = self._joints.is_free[self._joints.rows(self._chain)].any(1)
        is_hidden = np.zeros_like(self._joints.is_free)
        at_the_end = self._joints.rows(self._chain)[np.flatnonzero(is_shown)[-1] :]
        is_hidden[at_the_end] = ~self._joints.is_free[at_the_end]
        sigmas = self._every_error.prior_sigmas.reshape(is_hidden.shape) * is_hidden
        measured = MEASURED_M**2 if self._fit.state.find(MeasuredCameraPose) else 0
        return ((self._reaching * sigmas) ** 2).sum((1, 2, 3)) + measured

    @property
    def angle_gains(self) -> Array:
        """Each task's mean square miss if every joint's angle errs at random by one unit, at each move anew."""
        return np.sum([(jacobian**2).sum((1, 2)) for _, _, jacobian in self._moves], 0)

    @property
    def recorded_angle_gain(self) -> float:
        """The same for the target's centre in the recorded views."""
        recording, loop, views = self._fit.recording, self._fit.loop, np.unique(self._tasks.views)
        assert loop.robot.angles is not None
        jacobian_angles = loop.jacobian_chain[views] @ recording.chain.jacobian(loop.robot.angles[views])[0]
        return float(((se3.point_jacobian(recording.target_centre) @ jacobian_angles) ** 2).sum() / len(views))

    @cached_property
    def _moves(self) -> list[tuple[int, Array, Array]]:
        """For looking and for reaching: the sign in the miss, the angles, and the points' Jacobian by those."""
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
        """(tasks, 3, joints, 6): of each point, were it fixed to the effector, by every error of the joints."""
        levers = self._tasks.points - self._chain.hand(angles)[:, :3, 3]
        jacobian = se3.point_jacobian(levers) @ self._every_error.tip_jacobian(self._chain, angles)
        return jacobian.reshape(len(angles), 3, -1, 6)
