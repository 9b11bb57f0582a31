"""Each variable's Jacobian against finite differences."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulation.corners import seen_corners
from simulation.sensors import Sensors

from handeye_gan.calibration.adjustment import solver
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.adjustment.variables import (
    BoardBias,
    Clock,
    DepthScale,
    DetectorBias,
    Drift,
    Focus,
    JointOrigins,
    KinematicSurrogate,
    Lens,
    LensBias,
    Move,
    Readout,
    Sag,
    Slip,
    TargetScale,
    TargetShape,
    TurnBias,
)
from handeye_gan.calibration.adjustment.variables.poses import plain_state
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.jacobians import pixel_jacobian, pose_jacobian
from handeye_gan.calibration.adjustment.views.model import MeasurementModel
from handeye_gan.calibration.diagnosis import candidates
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.roles import role_of
from handeye_gan.calibration.settings import MOUNTINGS, Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import Resection
from handeye_gan.sim.rig import Rig
from handeye_gan.vision.board import Board

POINTS, K = Board(9, 6, 0.025).points, [600, 0.2, 322, 0, 605, 237, 0, 0, 1]
LENSES = [
    Intrinsics(640, 480, K, [-0.15, 0.05, 0.001, -0.002, 0.01], R=se3.rotation_exp(np.array([0.01, 0.02, 0]))),
    Intrinsics(640, 480, K, [0.5, -0.2, 0.001, 0.002, 0.01, 0.6, -0.1, 0.02, *[1e-3] * 6]),
    Intrinsics(640, 480, K, [0.1, -0.02, 0.01, 0.001], "equidistant"),
]
SIDES = ("camera", "target")


def offered(*kinds):
    def offer(fit):
        arms = JointOrigins.shown_by([fit.recording.arm])
        found = [*candidates.of_camera(fit), *candidates.of_arm(fit, arms), candidates.surrogate(fit)]
        return [each for each in found if isinstance(each, kinds)]

    return offer


OFFERS = {
    "poses": lambda fit: [],
    "clock": lambda fit: [],
    "target_scale": offered(TargetScale),
    "depth_scale": offered(DepthScale),
    "surrogate": offered(KinematicSurrogate),
    "joint_origins": offered(JointOrigins),
    "slip": lambda fit: [Slip.zero(side, 0, 6, sigmas=np.full(6, 0.05)) for side in SIDES],
    "lens": offered(Lens),
    "readout": offered(Readout),
    "focus": offered(Focus),
    "target_shape": offered(TargetShape),
    "sag": offered(Sag),
    "detector_bias": offered(DetectorBias),
    "move": lambda fit: Move.either(fit.views.ids[:9], np.zeros(6), np.zeros(6)),
    "drift": lambda fit: [Drift.through(fit.views.times_s, np.zeros((len(fit.views), 6)))],
}
ON_PIXELS = {"lens", "readout", "focus", "target_shape"}


@cache
def plain_fit(mounting, lens=None):
    rig, rng = Rig(mounting, 1, cycle_s=10), np.random.default_rng(0)
    robot, camera = Sensors(robot_hz=100, joints=True).streams(rig, 6)
    if lens:
        camera = seen_corners(rig, np.arange(0, 6, 0.1), Optics(POINTS, lens), lens, rng, 0)
    recording = Recording((robot, camera), Settings(mounting), rng)
    state = plain_state(rig.X, rig.Y, Clock.at(0 if lens else 0.04, 3))
    return Fit(recording, recording.views[5:-5].at_most(20), state)


def loop_at(plain, state, views=None):
    return Fit(plain.recording, plain.views if views is None else views, state).loop


def disturbed(state, rng):
    sigmas = np.concatenate([variable.prior_sigmas.clip(0, 0.1) for variable in state])
    return state.retract(rng.normal(size=state.size) * sigmas / 4)


def test_every_variable_is_checked_and_the_solver_names_none():
    def names(kind):
        own = {kind.name} if hasattr(kind, "name") and kind.__module__.startswith("handeye_gan") else set()
        return own.union(*map(names, kind.__subclasses__()))

    fits = plain_fit(MOUNTINGS[0]), plain_fit(MOUNTINGS[0], LENSES[0])
    checked = {each.name for fit in fits for offer in OFFERS.values() for each in [*fit.state, *offer(fit)]}
    assert checked == names(Variable)
    assert not re.search(r"import .*Fit|adjustment\.(variables|views)", Path(solver.__file__).read_text())


@pytest.mark.parametrize("name", sorted(OFFERS.keys() - ON_PIXELS - {"detector_bias"}))
@settings(max_examples=8)
@given(st.sampled_from(MOUNTINGS), st.integers(0, 2**32 - 1))
def test_a_jacobian_is_the_residuals_derivative(name, mounting, seed):
    plain, rng = plain_fit(mounting), np.random.default_rng(seed)
    state = disturbed(plain.state.plus(*OFFERS[name](plain)), rng)
    # The Jacobians are those at zero residual, so the views are made to fit this state.
    loop = loop_at(plain, state)
    C = loop.predicted_T_camera_target
    views = replace(plain.views, T_camera_target=se3.from_parts(C[:, :3, :3], C[:, :3, 3] / loop.model.position_scale))
    loop = loop_at(plain, state, views)
    for variable in state:
        if isinstance(variable, Clock) != (name == "clock"):
            continue
        step, columns = np.zeros(state.size), state.columns([variable.key])
        step[columns] = 1e-6 * rng.normal(size=len(columns))
        ahead, behind = (loop_at(plain, state.retract(sign * step), views).residuals for sign in (1, -1))
        # The path's slope is smoothed over 80 ms, against a fast driver's noise.
        tolerance = (0.03 if name == "clock" else 1e-4) * abs(ahead).max()
        np.testing.assert_allclose(pose_jacobian(variable, loop) @ step[columns], (ahead - behind) / 2, atol=tolerance)


@pytest.mark.parametrize("name", sorted(ON_PIXELS))
@settings(max_examples=12)
@given(st.sampled_from(MOUNTINGS), st.sampled_from(LENSES), st.integers(0, 2**32 - 1))
def test_so_is_that_of_a_variable_that_moves_the_pixels(name, mounting, lens, seed):
    plain = plain_fit(mounting, lens=lens)
    (variable,) = OFFERS[name](plain)
    step = 1e-4 * variable.prior_sigmas * np.random.default_rng(seed).normal(size=len(variable.values))
    behind, here, ahead = (loop_at(plain, plain.state.plus(variable.retract(k * step))) for k in (-1, 0, 1))
    change = (ahead.residuals - behind.residuals) / 2
    np.testing.assert_allclose(pose_jacobian(variable, here) @ step, change, atol=2e-3 * abs(change).max())
    jacobian = pixel_jacobian(variable, here)
    predicted = (jacobian + here.resection.jacobian_pose @ here.resection.pose_response(jacobian)) @ step
    change = (ahead.resection.residuals_px - behind.resection.residuals_px) / 2
    np.testing.assert_allclose(predicted, change, atol=2e-3 * abs(predicted).max())


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("names", [("joint_origins", "surrogate"), ("slip", "move"), ("target_scale", "depth_scale")])
def test_two_effects_on_one_pose_add_up(names, mounting):
    plain, rng = plain_fit(mounting), np.random.default_rng(0)
    first, second = (
        [each.retract(1e-3 * each.prior_sigmas * rng.normal(size=len(each.values))) for each in OFFERS[name](plain)]
        for name in names
    )
    alone, other, both = (
        loop_at(plain, plain.state.plus(*effects)).residuals - plain.loop.residuals
        for effects in (first, second, first + second)
    )
    np.testing.assert_allclose(both, alone + other, atol=0.01 * min(abs(alone).max(), abs(other).max()))


@pytest.mark.parametrize("flaw", ["lens", "board"])
def test_the_stand_in_explains_what_a_real_flaw_does_to_a_detectors_poses(flaw):
    plain, lens = plain_fit("eye-in-hand"), Intrinsics(640, 480, K, np.zeros(5))
    C, points = plain.views.T_camera_target, POINTS - POINTS.mean(0)
    bowed = points + np.outer(points[:, 0] ** 2 - np.mean(points[:, 0] ** 2), [0, 0, 0.1])
    true_lens = lens.adjusted(np.array([0, 0, 3, -2, 0.03, 0, 0, 0, 0]) * (flaw == "lens"))
    pixels = true_lens.project(se3.transformed(C[:, None], bowed if flaw == "board" else points)).reshape(len(C), -1, 2)
    steps = se3.local_coordinates(Resection.of(C, points, pixels, lens).T_camera_target, C)
    errors = se3.apply(plain.loop.jacobian_detection, steps).ravel()
    (variable,) = offered(BoardBias if flaw == "board" else LensBias)(plain)
    jacobian = pose_jacobian(variable, plain.loop).reshape(len(errors), -1)
    values = np.linalg.lstsq(jacobian, errors, rcond=None)[0]
    change = loop_at(plain, plain.state.plus(variable.retract(values))).residuals - plain.loop.residuals
    assert np.linalg.norm(change.ravel() - errors) < 0.25 * np.linalg.norm(errors)


def test_the_turn_bias_explains_a_blurred_marker_that_seems_further_away_as_it_tilts():
    plain = plain_fit("eye-in-hand")
    C = plain.views.T_camera_target
    excess = 0.01 / abs(C[:, 2, 2])
    steps = np.c_[np.zeros((len(C), 3)), (excess - excess.mean())[:, None] * C[:, :3, 3]]
    errors, variable = se3.apply(plain.loop.jacobian_detection, steps).ravel(), offered(TurnBias)(plain)[0]
    values = np.linalg.lstsq(pose_jacobian(variable, plain.loop).reshape(len(errors), -1), errors, rcond=None)[0]
    change = loop_at(plain, plain.state.plus(variable.retract(values))).residuals - plain.loop.residuals
    assert np.linalg.norm(change.ravel() - errors) < 0.25 * np.linalg.norm(errors)


def test_a_new_variable_must_be_given_a_role_and_an_effect():
    class Forgotten(Variable):
        name = "forgotten"

    with pytest.raises(TypeError, match="Forgotten has no role"):
        role_of(Forgotten.zero(sigmas=1.0))
    with pytest.raises(TypeError, match="Forgotten has no effect"):
        MeasurementModel.of(State([Forgotten.zero(sigmas=1.0)]), None)
