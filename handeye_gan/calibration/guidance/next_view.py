"""The view that would most reduce the expected working error, by the adjustment's covariance."""

from dataclasses import dataclass, replace

import numpy as np

from handeye_gan.calibration.adjustment.blocks.clock import Clock
from handeye_gan.calibration.adjustment.blocks.drift import Drift
from handeye_gan.calibration.adjustment.blocks.joints import Joints
from handeye_gan.calibration.adjustment.blocks.move import Move
from handeye_gan.calibration.adjustment.blocks.readout import Readout
from handeye_gan.calibration.adjustment.blocks.slip import Slip
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.model import Model
from handeye_gan.calibration.adjustment.resection import Resection
from handeye_gan.calibration.adjustment.scene import Scene
from handeye_gan.calibration.adjustment.solver import gram, inverse
from handeye_gan.calibration.guidance.candidates import Candidates, candidates, centres
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

AHEAD = 10  # views: what one more minute of an operator's time would give
TOOL_M = 0.1  # a usual gripper's length
_OF_THE_PAST = (Clock, Drift, Move, Readout, Slip)  # a new stop tells nothing of these


@dataclass(frozen=True, eq=False)
class NextView:
    T_camera_target: Array
    angles: Array | None
    expected_m: float  # a tool's miss, as far as it comes from the uncertain parameters
    ahead_m: float  # the same after AHEAD such views


def next_view(fit: Fit) -> NextView:
    """`fit` should hold every suspect, so that a flaw which has not shown yet gets its chance."""
    options = candidates(fit, np.random.default_rng(fit.recording.settings.seed))
    imagined = _imagined(fit, options)
    columns = np.r_[tuple(fit.model.columns[block] for block in imagined.model.blocks)]
    covariance = inverse((gram(fit.equations) / fit.redundancy + fit.model.prior)[:-1, :-1])[np.ix_(columns, columns)]

    weight = _miss_weight(imagined)
    rows = imagined.equations[..., :-1] / np.sqrt(imagined.weights)[:, None, None]
    chosen, errors_m = [], [np.sqrt(np.sum(weight * covariance))]
    for _ in range(AHEAD):
        shared = rows @ covariance
        gains = np.linalg.solve(shared @ rows.swapaxes(1, 2) + np.eye(rows.shape[1]), shared)
        chosen.append(int(np.einsum("nik,nik->n", gains, shared @ weight).argmax()))
        covariance = covariance - shared[chosen[-1]].T @ gains[chosen[-1]]
        errors_m.append(np.sqrt(max(0, np.sum(weight * covariance))))
    best = chosen[0]
    angles = None if options.angles is None else options.angles[best]
    return NextView(options.C[best], angles, float(errors_m[0]), float(errors_m[-1]))


def _miss_weight(imagined: Fit) -> Array:
    """The mean square by which a tool misses the target, as a quadratic form in the parameters' errors."""
    scene, model, recording = imagined.scene, imagined.model, imagined.recording
    to_centre = np.c_[-se3.hat(recording.centre), np.eye(3)]
    J = to_centre @ np.concatenate([block.jacobian(scene) for block in model.blocks], 2)
    J[..., model.columns[model.blocks[1]]] = 0  # a robot aims by the view alone, not by the target's fitted place
    if (joints := model.first(Joints)) and recording.settings.mounting == "eye-in-hand":
        # The arm errs again on its way to the target. What looking and reaching share is no miss.
        goals, away = scene.H.copy(), centres(scene.Y, recording.centre) - scene.H[:, :3, 3]
        goals[:, :3, 3] += away * (1 - TOOL_M / np.linalg.norm(away, axis=1, keepdims=True).clip(TOOL_M))
        angles = joints.chain.reach(goals, scene.angles, (-np.inf, np.inf), steps=8)
        H = joints.chain.hand(angles)
        reaching = replace(scene, angles=angles, H=H, C=se3.inverse(H @ scene.X) @ scene.Y)
        J[..., model.columns[joints]] -= to_centre @ joints.jacobian(reaching)
    return gram(J) / len(J)


def _imagined(fit: Fit, options: Candidates) -> Fit:
    """The candidates as stops that came out just as predicted."""
    scene, recording, C, count = fit.scene, fit.recording, options.C, len(options.C)
    beliefs = replace(scene.beliefs, camera_shift=None, target_shift=None, robot_times_s=np.zeros(count))
    resection, optics = None, recording.optics
    if optics and scene.resection:
        lens, points = beliefs.lens or optics.lens, optics.points @ C[:, :3, :3].swapaxes(1, 2) + C[:, None, :3, 3]
        resection = Resection.of(C, optics.points, lens.project(points).reshape(count, -1, 2), lens)
    X, Y = (np.broadcast_to(each[-1], C.shape) for each in (scene.X, scene.Y))
    stops = Scene(
        recording,
        Views(C, None, np.arange(count)),
        beliefs,
        reported_H=recording.upright(options.hands),
        angles=options.angles,
        H=options.H,
        X=X,
        C=C,
        Y=Y,
        rate=np.zeros((count, 6)),
        covered=np.ones(count, bool),
        resection=resection,
    )
    model = Model(tuple(block for block in fit.model.blocks if not isinstance(block, _OF_THE_PAST)))
    return Fit(model, stops, replace(fit.noise, pixel_px=fit.pixel_px))
