"""Residuals that the package does not have fit its solver, covariance and cross-validation as they are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest
from simulation.sensors import Sensors

from handeye_gan.calibration.adjustment.residual import Residual
from handeye_gan.calibration.adjustment.solver import solve
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Hyperprior, Variable
from handeye_gan.calibration.adjustment.variables import CameraPose, Clock, TargetPose
from handeye_gan.calibration.adjustment.variables.poses import plain_state
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig

TIP, AIM_M, RAY_RAD = np.array([0.003, -0.002, 0.104]), 2e-4, 1e-3
VIEWS, POINTS, ARM_ERROR = 15, 200, np.repeat([1e-3, 3e-4], 3)


class Tip(Variable):
    name = "tip"


class ViewErrors(Variable):
    """A step of the camera's pose for each view, as the arm is not exact."""

    name = "view_errors"


@dataclass(eq=False)
class Touches(Residual):
    """The tool's tip is on known points of the target."""

    state: State
    T_base_hand: np.ndarray
    points: np.ndarray

    size = 3

    def at(self, state):
        return replace(self, state=state)

    @property
    def robot_poses(self):
        return self.T_base_hand

    @cached_property
    def equations(self):
        T_base_target, tip = self.state.only(TargetPose).T, self.state.only(Tip).values
        errors = se3.transformed(self.T_base_hand, tip) - se3.transformed(T_base_target, self.points)
        by_target = -se3.point_jacobian(self.points @ T_base_target[:3, :3].T)
        return np.concatenate([by_target, self.T_base_hand[:, :3, :3], errors[..., None]], 2) / AIM_M


def across(rays):
    return np.concatenate([np.broadcast_to(np.eye(2), (*rays.shape, 2)), -rays[..., None]], 3)


@dataclass(eq=False)
class ScenePoints(Residual):
    """Rays to unknown points. Each point is triangulated and then eliminated, so it is one measurement."""

    state: State
    T_base_hand: np.ndarray  # (views, 4, 4)
    tracks: np.ndarray  # (points, 5): the views that show each point
    rays: np.ndarray  # (points, 5, 2), on the plane z = 1

    size = 2 * 5 - 3

    def at(self, state):
        return replace(self, state=state)

    @property
    def robot_poses(self):
        return self.T_base_hand[self.tracks[:, 0]]

    @cached_property
    def equations(self):
        camera, steps = self.state.only(CameraPose), self.state.only(ViewErrors).values.reshape(-1, 6)
        T_base_camera = self.T_base_hand @ np.array([camera.retract(step).T for step in steps])
        T_camera_base = se3.inverse(T_base_camera)[self.tracks]
        rows = (across(self.rays) @ T_camera_base[..., :3, :]).reshape(POINTS, -1, 4)
        points = -(np.linalg.pinv(rows[..., :3]) @ rows[..., 3:])[..., 0]
        seen = se3.transformed(T_camera_base, points[:, None])
        R = camera.T[:3, :3]
        by_camera = -R.T @ se3.point_jacobian(seen @ R.T)
        by_view = np.eye(VIEWS)[self.tracks][:, :, None, :, None] * by_camera[..., None, :]
        predicted = seen[..., :2] / seen[..., 2:]
        projection = across(predicted) / seen[..., 2:, None]  # at the measured rays, their noise would bias the fit
        by_state = projection @ np.concatenate([by_camera, by_view.reshape(*seen.shape, -1)], 3)
        whole = np.concatenate([by_state, (predicted - self.rays)[..., None]], 3).reshape(POINTS, 10, -1)
        by_point = (projection @ T_camera_base[..., :3, :3]).reshape(POINTS, 10, 3)
        return np.linalg.svd(by_point)[0][..., 3:].swapaxes(1, 2) @ whole / RAY_RAD


@pytest.fixture(scope="module")
def rig():
    return Rig()


@pytest.fixture(scope="module")
def views(rig):
    recording = Recording(Sensors().streams(rig, 20), Settings(), np.random.default_rng(0))
    return Fit(recording, recording.views, plain_state(rig.X, rig.Y, Clock.at(0.04, 10)))


def test_touches_beside_the_views_find_the_tip_with_an_honest_sigma(rig, views):
    rng = np.random.default_rng(0)
    points, R = rng.uniform(0, 0.2, (24, 3)) * [1, 1, 0], se3.rotation_exp(rng.uniform(-0.6, 0.6, (24, 3)))
    tips = se3.transformed(rig.Y, points) + rng.normal(0, AIM_M, (24, 3))
    state = State([views.state.only(TargetPose), Tip.zero(sigmas=np.ones(3))])
    solution = solve({"camera": views, "touches": Touches(state, se3.from_parts(R, tips - R @ TIP), points)})

    tip = solution.state.only(Tip)
    sigmas = np.sqrt(np.diag(solution.uncertainty.covariance("touches", [tip.key])))
    assert solution.has_converged and list(solution.fits) == ["camera"]
    assert (abs(tip.values - TIP) < 3 * sigmas).all() and sigmas.max() < 3 * AIM_M
    camera = solution.state.only(CameraPose)
    errors = np.r_[se3.local_coordinates(rig.X, camera.T), tip.values - TIP]
    for name in ("camera", "touches"):  # a miss needs the camera's pose and the tip together
        both = solution.uncertainty.covariance(name, [camera.key, tip.key])
        assert (abs(errors) < 3 * np.sqrt(np.diag(both))).all() and both[:6, 6:].any()
    validation = solution.cross_validations["touches"]
    assert validation.with_only(state.keys).residuals.std() == pytest.approx(1, abs=0.3)
    assert validation.significance(tip.key, state.keys) < 1e-6


def errors_and_sigmas_from_a_scene(rig, views, rng):
    T_base_hand = rng.choice(views.recording.T_targetlink_cameralink, VIEWS, replace=False)
    T_base_camera = T_base_hand @ se3.from_rotvec_xyz(ARM_ERROR * rng.normal(size=(VIEWS, 6))) @ rig.X
    tracks = rng.random((POINTS, VIEWS)).argsort(1)[:, :5]
    points = se3.transformed(rig.Y, rng.uniform(-0.1, 0.1, (POINTS, 1, 3)))
    seen = se3.transformed(se3.inverse(T_base_camera)[tracks], points)
    rays = seen[..., :2] / seen[..., 2:] + rng.normal(0, RAY_RAD, (POINTS, 5, 2))
    start = views.state.only(CameraPose).retract(np.array([0.03, -0.02, 0.02, 0.01, 0.01, -0.01]))
    typical = np.tile(2 * ARM_ERROR, VIEWS)  # a wrong guess, as the size is estimated
    state = State([start, ViewErrors.zero(sigmas=typical, hyperprior=Hyperprior(typical))])
    solution = solve({"scene": ScenePoints(state, T_base_hand, tracks, rays)})
    assert solution.has_converged
    errors = se3.local_coordinates(rig.X, solution.state.only(CameraPose).T)
    return errors, np.sqrt(np.diag(solution.uncertainty.covariance("scene", [start.key])))


def test_scene_points_alone_find_the_camera_on_an_inexact_arm_with_an_honest_sigma(rig, views):
    rng = np.random.default_rng(0)
    errors, sigmas = np.swapaxes([errors_and_sigmas_from_a_scene(rig, views, rng) for _ in range(10)], 0, 1)
    assert 0.5 < np.sqrt(np.mean((errors / sigmas) ** 2)) < 1.3 and (abs(errors) < 4 * sigmas).all()
    assert sigmas.max() < 0.005
