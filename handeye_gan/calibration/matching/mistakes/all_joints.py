"""Hypotheses about several joints at once: their zeros follow another convention, or each has a gain as well."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from handeye_gan.calibration.adjustment.variables.joint_origins import IDLE, MAX_ERRORS, shown_zeros
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.matching.mistakes.hypothesis import Hypothesis, refusing, unchanged
from handeye_gan.calibration.matching.mistakes.joints import LEAST_TRAVEL_RAD, mixed
from handeye_gan.calibration.matching.mistakes.screen import PairedScreen, best_pairs
from handeye_gan.calibration.registration.match import COMPARABLE_NOISE
from handeye_gan.calibration.registration.pairs import loop_distances, solve_pairs
from handeye_gan.geometry import se3
from handeye_gan.geometry.angles import wrapped
from handeye_gan.geometry.chain import ArmStream, embed
from handeye_gan.geometry.se3 import Array

KINDS = "several joints' zeros", "a gain for each joint"
LEAST_STOPS = 8  # of these, six are fitted: 36 values for two poses and a seven-joint arm's 12 unknowns
MOST_STARTS = 4**5  # every quarter turn of a seven-joint arm's five inner joints
REFINED_STARTS, STEPS = 6, 12  # these bound the time
NUDGE = 1e-5  # of a numerical derivative
SETTLED = 0.95  # of the cost: a step that leaves more only follows the noise
STEP_SIZES = np.array([0, 0.1, 0.4, 1])  # of a Gauss-Newton step, which overshoots from afar
GROSS_RAD = MAX_ERRORS[0]  # no arm that was built to its drawing reads an angle so wrongly
MISHOMED_RAD = MAX_ERRORS[2]
GROSS_GAIN = 0.15  # from 1. Fits to a few stops of a real TIAGo's true angles reach 0.13
SLIGHT_GAIN = 0.02  # a sound arm's other flaws pass for less


def zeros_and_gains(arm: ArmStream, screen: PairedScreen, is_near: bool) -> Iterator[Hypothesis]:
    """Yields those that the screen clearly favours, the simpler first. `is_near` says that the streams nearly fit."""
    (robot, camera), joints = screen.sample, arm.chain.joints
    assert isinstance(robot, ArmStream)
    if len(robot) < LEAST_STOPS:
        return
    count, middle, travel = len(joints), robot.angles.mean(0), np.ptp(robot.angles, axis=0)
    turning = [k for k, joint in enumerate(joints) if not (joint.mimics or joint.is_prismatic)]
    shown = [k for k in shown_zeros(arm) if k in turning]
    # A guess holds each joint's offset at the middle of its travel, and then its gain less one.
    turns = np.array(list(islice(product(range(1 if is_near else 4), repeat=len(shown)), MOST_STARTS)))
    starts = np.zeros((len(turns), 2 * count))
    starts[:, shown] = turns * np.pi / 2
    # Values in no unit of angle, such as an encoder's counts, start at the gain that turns the hand about as far.
    T_camera_target = camera.as_matrices()
    turned_rad = np.median(se3.distance(T_camera_target[1:], T_camera_target[:-1])[0])
    gain = turned_rad / np.median(np.linalg.norm(np.diff(robot.angles[:, turning], axis=0), axis=1)).clip(IDLE)
    moving = [count + k for k in turning if gain * travel[k] > GROSS_RAD]
    scaled = starts[: 0 if is_near else None].copy()
    scaled[:, moving] = gain - 1
    (limit,) = screen.errors([unchanged]) / COMPARABLE_NOISE
    for kind, free in zip(KINDS, (shown, shown + moving), strict=True):
        offsets, gains = np.split(_fitted(screen, starts, free), 2)
        change = mixed(np.diag(1 + gains), offsets - gains * middle)
        starts = np.vstack([starts, scaled, np.r_[offsets, gains]])
        stills_a_joint = ((abs(1 + gains) * travel < LEAST_TRAVEL_RAD) & (gains != 0)).any()
        if not stills_a_joint and (error := screen.errors([change])[0]) < limit:
            limit = error / COMPARABLE_NOISE
            if message := _in_words(robot, offsets, gains):
                yield refusing(kind, change, Finding("joint_convention", message))


def _in_words(arm: ArmStream, offsets: Array, gains: Array) -> str:
    """Returns how to convert the values. It is empty if the changes are slight, or just one joint's zero."""
    is_scaled = abs(gains) > SLIGHT_GAIN
    zeros = wrapped(offsets - is_scaled * gains * arm.angles.mean(0))
    is_shifted = (abs(zeros) > GROSS_RAD) & (offsets != 0)  # the first and the last zero are not fitted
    factors = np.where(is_scaled, [f" times {1 + gain:.4g}" for gain in gains], "")
    shifts = np.where(is_shifted, [f" {zero:+.0f}°" for zero in np.degrees(zeros)], "")
    listed = ", ".join(
        arm.chain.joints[k].label + factors[k] + shifts[k] for k in np.flatnonzero(is_scaled | is_shifted)
    )
    if ((abs(gains) > GROSS_GAIN) & (abs(gains) * np.ptp(arm.angles, axis=0) > GROSS_RAD)).any():
        hint = "They may be normalised to each joint's range, as LeRobot's -100 to 100 are. "
        return (
            f"The streams fit if each joint has a gain of its own and an offset: {listed}. "
            f"{hint if is_scaled.mean() > 1 / 2 else ''}Convert the values to the URDF's angles."
        )
    if gains.any() or is_shifted.sum() < 2 or abs(zeros).max() < MISHOMED_RAD:
        return ""
    return (
        f"The streams fit if these are added to the joints' values: {listed}. The URDF counts from other zeros "
        "than the robot does. Use the URDF of its convention, or convert the values."
    )


def _loops(screen: PairedScreen, guesses: Array) -> tuple[Array, Array]:
    """Returns H and C of the loop H·X·C = Y under each of (..., size) guesses."""
    robot, camera = screen.sample
    assert isinstance(robot, ArmStream)
    offsets, gains = np.split(guesses[..., None, :], 2, -1)
    changes = offsets + gains * (robot.angles - robot.angles.mean(0))
    hands = robot.chain.forward_kinematics(robot.angles + changes @ robot.chain.following)
    return screen.oriented(hands, np.broadcast_to(camera.as_matrices(), hands.shape))


def _residuals(screen: PairedScreen, guesses: Array, kept: Array) -> Array:
    """Returns the closed form's residuals on (starts, pairs) kept pairs, under (starts, versions, size) guesses."""
    H, C = (np.take_along_axis(each, kept[:, None, :, None, None], 2) for each in _loops(screen, guesses))
    X, Y = solve_pairs(H, C)
    return (embed(H @ X[:, :, None] @ C) - embed(Y)[:, :, None]).reshape(*guesses.shape[:2], -1)


def _fitted(screen: PairedScreen, starts: Array, free: list[int]) -> Array:
    """Returns the best guess that Gauss-Newton reaches from the best starts, on the pairs that fit best."""
    H, C = _loops(screen, starts)
    guesses = starts[np.median(loop_distances(H, C, *solve_pairs(H, C)), 1).argsort()[:REFINED_STARTS]]
    axes = np.eye(starts.shape[1])[free]
    for _ in range(STEPS):
        kept = best_pairs(*_loops(screen, guesses))
        residuals = _residuals(screen, guesses[:, None] + NUDGE * np.insert(axes, 0, 0, 0), kept)
        jacobian = (residuals[:, 1:] - residuals[:, :1]) / NUDGE
        tried = guesses[:, None] - STEP_SIZES[:, None] * (
            residuals[:, :1] @ np.linalg.pinv(jacobian, 10 * NUDGE) @ axes
        )
        costs = (_residuals(screen, tried, kept) ** 2).sum(2)
        guesses = tried[np.arange(len(tried)), costs.argmin(1)]
        if (costs.min(1) > SETTLED * costs[:, 0]).all():
            break
    # A reversed first joint with half a turn of the second only turns the base over, so the smallest change wins.
    alike = guesses[costs.min(1) <= COMPARABLE_NOISE * costs.min()]
    return alike[abs(wrapped(alike)).sum(1).argmin()]
