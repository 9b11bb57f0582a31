"""Residuals that the package does not have fit its solver, covariance and cross-validation as they are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest
from simulation.sensors import Sensors

from handeye_gan.calibration.adjustment.residual import Residual
from handeye_gan.calibration.adjustment.solver import solve
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.adjustment.variables import CameraPose, Clock, TargetPose
from handeye_gan.calibration.adjustment.variables.poses import plain_state
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig

TIP, AIM_M, RAY_RAD = np.array([0.003, -0.002, 0.104]), 2e-4, 1e-3


class Tip(Variable):
    name = "tip"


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


@dataclass(eq=False)
class ScenePoints(Residual):
    """Rays to unknown points. Each point is triangulated and then eliminated, so it is one measurement."""

    state: State
    T_base_hand: np.ndarray  # (points, views, 4, 4)
    rays: np.ndarray  # (points, views, 2), on the plane z = 1

    size = 2 * 5 - 3

    def at(self, state):
        return replace(self, state=state)

    @property
    def robot_poses(self):
        return self.T_base_hand[:, 0]

    @cached_property
    def equations(self):
        T_hand_camera = self.state.only(CameraPose).T
        T_camera_base = se3.inverse(self.T_base_hand @ T_hand_camera)
        across = np.concatenate([np.broadcast_to(np.eye(2), (*self.rays.shape, 2)), -self.rays[..., None]], 3)
        rows = (across @ T_camera_base[..., :3, :]).reshape(len(across), -1, 4)
        points = -(np.linalg.pinv(rows[..., :3]) @ rows[..., 3:])[..., 0]
        seen = se3.transformed(T_camera_base, points[:, None])
        R = T_hand_camera[:3, :3]
        moves = np.concatenate([-R.T @ se3.point_jacobian(seen @ R.T), seen[..., None]], 3)
        by_point, whole = (
            (across @ each / seen[..., 2:, None]).reshape(len(seen), 10, -1)
            for each in (T_camera_base[..., :3, :3], moves)
        )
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
    validation = solution.cross_validations["touches"]
    assert validation.with_only(state.keys).residuals.std() == pytest.approx(1, abs=0.3)
    assert validation.significance(tip.key, state.keys) < 1e-6


def test_scene_points_alone_find_the_camera(rig, views):
    rng = np.random.default_rng(0)
    T_base_hand = rng.choice(views.recording.T_targetlink_cameralink, (60, 5))
    points = se3.transformed(rig.Y, rng.uniform(-0.1, 0.1, (60, 1, 3)))
    seen = se3.transformed(se3.inverse(T_base_hand @ rig.X), points)
    rays = seen[..., :2] / seen[..., 2:] + rng.normal(0, RAY_RAD, (60, 5, 2))
    start = views.state.only(CameraPose).retract(np.array([0.03, -0.02, 0.02, 0.01, 0.01, -0.01]))
    solution = solve({"scene": ScenePoints(State([start]), T_base_hand, rays)})

    error = se3.local_coordinates(rig.X, solution.state.only(CameraPose).T)
    sigmas = np.sqrt(np.diag(solution.uncertainty.covariance("scene", [start.key])))
    assert solution.has_converged and (abs(error) < 3 * sigmas).all() and sigmas.max() < 0.002
