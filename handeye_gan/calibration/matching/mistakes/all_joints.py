"""Hypotheses about several joints at once: their zeros follow another convention, or each has a gain as well."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from handeye_gan.calibration.adjustment.variables.joint_origins import MAX_ERRORS, shown_zeros
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.matching.mistakes.hypothesis import Hypothesis, refusing, unchanged
from handeye_gan.calibration.matching.mistakes.joints import mixed
from handeye_gan.calibration.matching.mistakes.screen import PairedScreen
from handeye_gan.calibration.recording.recording import GROSS_ERROR_VIEWS
from handeye_gan.calibration.registration.match import MUCH_MORE_NOISE
from handeye_gan.calibration.registration.pairs import solve_pairs
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream, embed
from handeye_gan.geometry.se3 import Array

KINDS = "several joints' zeros", "a gain for each joint"
MOST_STARTS = 4**5  # every quarter turn of a seven-joint arm's five inner joints
REFINED_STARTS, STEPS = 3, 12
STEP_SIZES = np.array([0, 0.1, 0.4, 1])  # of a Gauss-Newton step, which overshoots from afar
GROSS_RAD = MAX_ERRORS[0]  # no arm that was built to its drawing reads an angle so wrongly
MISHOMED_RAD = MAX_ERRORS[2]


def zeros_and_gains(arm: ArmStream, screen: PairedScreen, is_near: bool) -> Iterator[Hypothesis]:
    """Yields those that the screen clearly favours, the simpler first. If the streams nearly fit, no zero is far off."""
    robot, joints = screen.sample[0], arm.chain.joints
    assert isinstance(robot, ArmStream)
    if len(robot) < GROSS_ERROR_VIEWS:
        return
    count, middle, travel = len(joints), robot.angles.mean(0), np.ptp(robot.angles, axis=0)
    turning = [k for k, joint in enumerate(joints) if not (joint.mimics or joint.is_prismatic)]
    shown = [k for k in shown_zeros(arm) if k in turning]
    # A guess holds each joint's offset at the middle of its travel, and then its gain less one.
    turns = np.array(list(islice(product(range(1 if is_near else 4), repeat=len(shown)), MOST_STARTS)))
    starts = np.zeros((len(turns), 2 * count))
    starts[:, shown] = turns * np.pi / 2
    starts = starts[(_residuals(screen, starts) ** 2).sum(1).argsort()[:REFINED_STARTS]]
    (limit,) = screen.errors([unchanged]) / MUCH_MORE_NOISE
    for kind, free in zip(KINDS, (shown, shown + [count + k for k in turning if travel[k] > GROSS_RAD]), strict=True):
        offsets, gains = np.split(_fitted(screen, starts, free), 2)
        change = mixed(np.diag(1 + gains), offsets - gains * middle)
        offsets = (offsets + np.pi) % (2 * np.pi) - np.pi
        if (abs(gains) * travel > GROSS_RAD).any():
            listed = ", ".join(f"{joints[k].label} {1 + gains[k]:.2f}" for k in turning if gains[k])
            message = (
                f"The streams fit if each joint's values are multiplied by a gain of its own: {listed}. They may be "
                "normalised to each joint's range, as LeRobot's -100 to 100 are. Convert them to angles."
            )
        elif kind == KINDS[0] and (abs(offsets) > GROSS_RAD).sum() > 1 and (abs(offsets) > MISHOMED_RAD).any():
            listed = ", ".join(f"{joints[k].label} {np.degrees(offsets[k]):+.0f}°" for k in shown)
            message = (
                f"The streams fit if these are added to the joints' values: {listed}. The URDF counts from other zeros "
                "than the robot does. Use the URDF of its convention, or convert the values."
            )
        else:
            continue
        if (error := screen.errors([change])[0]) < limit:
            limit = error / MUCH_MORE_NOISE
            yield refusing(kind, change, Finding("joint_convention", message))
        starts = np.vstack([starts, np.r_[offsets, gains]])


def _residuals(screen: PairedScreen, guesses: Array) -> Array:
    """Returns the closed form's residuals under each guess. Each pair counts by the root of its error, as some are bad."""
    robot, camera = screen.sample
    assert isinstance(robot, ArmStream)
    offsets, gains = np.split(guesses[:, None], 2, -1)
    changes = offsets + gains * (robot.angles - robot.angles.mean(0))
    hands = robot.chain.forward_kinematics(robot.angles + changes @ robot.chain.following)
    H, C = screen.oriented(hands, np.broadcast_to(se3.from_xyz_xyzw(camera.xyz_xyzw), hands.shape))
    X, Y = solve_pairs(H, C)
    return (embed(H @ X[:, None] @ C) - embed(Y)[:, None]).reshape(len(guesses), -1)


def _fitted(screen: PairedScreen, starts: Array, free: list[int]) -> Array:
    """Returns the best guess that Gauss-Newton reaches. It is batched, as SciPy's would take a tenth of a second."""
    guesses, size, nudge = starts, starts.shape[1], 1e-5
    axes = np.eye(size)[free]
    for _ in range(STEPS):
        nudged = guesses[:, None] + nudge * np.vstack([np.zeros(size), axes])
        residuals = _residuals(screen, nudged.reshape(-1, size)).reshape(*nudged.shape[:2], -1)
        steps = -(residuals[:, :1] @ np.linalg.pinv((residuals[:, 1:] - residuals[:, :1]) / nudge, 1e-4)) @ axes
        tried = guesses[:, None] + STEP_SIZES[:, None] * steps
        costs = (_residuals(screen, tried.reshape(-1, size)) ** 2).sum(1).reshape(len(guesses), -1)
        guesses = tried[np.arange(len(tried)), costs.argmin(1)]
        if (costs.min(1) > 0.99 * costs[:, 0]).all():
            break
    return guesses[costs.min(1).argmin()]
