"""Each block's Jacobian against finite differences."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from handeye_gan.calibration.adjustment import blocks, solver
from handeye_gan.calibration.adjustment.blocks.clock import Clock
from handeye_gan.calibration.adjustment.blocks.depth import Depth
from handeye_gan.calibration.adjustment.blocks.drift import Drift
from handeye_gan.calibration.adjustment.blocks.joints import Joints
from handeye_gan.calibration.adjustment.blocks.lens import Lens
from handeye_gan.calibration.adjustment.blocks.move import Move
from handeye_gan.calibration.adjustment.blocks.poses import plain_model
from handeye_gan.calibration.adjustment.blocks.readout import Readout
from handeye_gan.calibration.adjustment.blocks.scale import Scale
from handeye_gan.calibration.adjustment.blocks.slip import Slip
from handeye_gan.calibration.adjustment.blocks.warp import Warp
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.frames import MOUNTINGS
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.sim.corners import seen_corners
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import Sensors
from handeye_gan.vision.board import Board

POINTS, K = Board(9, 6, 0.025).points, [600, 0.2, 322, 0, 605, 237, 0, 0, 1]
LENSES = [
    Intrinsics(640, 480, K, [-0.15, 0.05, 0.001, -0.002, 0.01], R=se3.rotation_exp(np.array([0.01, 0.02, 0]))),
    Intrinsics(640, 480, K, [0.5, -0.2, 0.001, 0.002, 0.01, 0.6, -0.1, 0.02, *[1e-3] * 6]),
    Intrinsics(640, 480, K, [0.1, -0.02, 0.01, 0.001], "equidistant"),
]
OFFERS = {
    "poses": lambda fit: [],
    "clock": lambda fit: [],
    "scale": Scale.offered,
    "depth": Depth.offered,
    "warp": lambda fit: Warp.offered(plain_fit(fit.recording.settings.mounting, joints=False)),
    "joints": Joints.offered,
    "slip": Slip.offered,
    "lens": Lens.offered,
    "readout": Readout.offered,
    "move": lambda fit: Move.either(fit.views.ids[:9], np.zeros(6), np.zeros(6)),
    "drift": lambda fit: [Drift.through(fit.views.times_s, np.zeros((len(fit.views), 6)))],
}


@cache
def plain_fit(mounting, joints=True, lens=None):
    rig = Rig(mounting, 1, cycle_s=10)
    recording = Recording(
        Sensors(robot_hz=100, joints=joints).streams(rig, 6), Settings(mounting), np.random.default_rng(0)
    )
    if lens:
        camera = seen_corners(rig, np.arange(0, 6, 0.1), Optics(POINTS, lens), lens, np.random.default_rng(0), 0)
        recording = Recording((recording.given[0], camera), Settings(mounting), np.random.default_rng(0))
        return Fit.of(recording, plain_model(rig.X, rig.Y, Clock.at(0, 3)), recording.views[5:-5].at_most(20))
    return Fit.of(recording, plain_model(rig.X, rig.Y, Clock.at(0.04, 3)), recording.views[5:-5].at_most(20))


def test_every_block_is_checked_and_the_solver_names_none():
    assert {file.stem for file in Path(blocks.__file__).parent.glob("*.py")} - {"__init__", "shift"} == set(OFFERS)
    assert "blocks." not in Path(solver.__file__).read_text().split('"""', 2)[2]


@pytest.mark.parametrize("name", sorted(OFFERS.keys() - {"lens", "readout"}))
@settings(max_examples=8)
@given(st.sampled_from(MOUNTINGS), st.integers(0, 2**32 - 1))
def test_a_jacobian_is_the_residuals_derivative(name, mounting, seed):
    plain, rng = plain_fit(mounting), np.random.default_rng(seed)
    model = plain.model.plus(*OFFERS[name](plain))
    model = model.moved(
        rng.normal(size=len(model.values)) * np.concatenate([b.sigmas.clip(0, 0.1) for b in model.blocks]) / 4
    )
    # The Jacobians are those at zero residual, so the views are made to fit this model.
    scene = Fit.of(plain.recording, model, plain.views).scene
    C = scene.predicted_C
    views = replace(plain.views, C=se3.from_parts(C[:, :3, :3], C[:, :3, 3] / scene.beliefs.stretch))
    scene = Fit.of(plain.recording, model, views).scene
    for block, columns in model.columns.items():
        if isinstance(block, Clock) != (name == "clock"):
            continue
        step = np.zeros(len(model.values))
        step[columns] = 1e-6 * rng.normal(size=len(block.values))
        ahead, behind = (Fit.of(plain.recording, model.moved(sign * step), views).scene.errors for sign in (1, -1))
        # The path's slope is smoothed over 80 ms, against a fast driver's noise.
        tolerance = (0.03 if name == "clock" else 1e-4) * abs(ahead).max()
        np.testing.assert_allclose(block.jacobian(scene) @ step[columns], (ahead - behind) / 2, atol=tolerance)


@pytest.mark.parametrize("name", ["lens", "readout"])
@settings(max_examples=12)
@given(st.sampled_from(MOUNTINGS), st.sampled_from(LENSES), st.integers(0, 2**32 - 1))
def test_so_is_that_of_a_block_that_moves_the_pixels(name, mounting, lens, seed):
    plain = plain_fit(mounting, lens=lens)
    (block,) = OFFERS[name](plain)
    step = 1e-4 * block.sigmas * np.random.default_rng(seed).normal(size=len(block.values))
    behind, here, ahead = (
        Fit.of(plain.recording, plain.model.plus(block.moved(k * step)), plain.views).scene for k in (-1, 0, 1)
    )
    change = (ahead.errors - behind.errors) / 2
    np.testing.assert_allclose(block.jacobian(here) @ step, change, atol=2e-3 * abs(change).max())
    by_pixels = block.by_pixels(here)
    left = (by_pixels + here.resection.by_pose @ here.resection.pose_step(by_pixels)) @ step
    np.testing.assert_allclose(left, (ahead.resection.left - behind.resection.left) / 2, atol=2e-3 * abs(left).max())
