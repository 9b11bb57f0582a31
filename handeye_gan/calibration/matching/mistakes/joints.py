"""Hypotheses about one joint's reported angle: its sign, unit, coupling, column and zero."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations, product

import numpy as np

from handeye_gan.calibration.adjustment.variables import JointOrigins
from handeye_gan.calibration.adjustment.variables.joint_origins import IDLE, MAX_ERRORS, shown_zeros
from handeye_gan.calibration.adjustment.variables.poses import plain_state
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.diagnosis.flaw_wording import zero_in_words
from handeye_gan.calibration.diagnosis.full_model import LEAST_COMPARED
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.matching.mistakes.hypothesis import (
    Change,
    Hypothesis,
    Mistake,
    on_side,
    refusing,
    unchanged,
)
from handeye_gan.calibration.matching.mistakes.screen import Screen
from handeye_gan.calibration.matching.refinement import refined
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.registration.match import Match
from handeye_gan.geometry.angles import wrapped
from handeye_gan.geometry.chain import LEVER_M, ArmStream, Joint
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream

# Factors on what was read, with the unit that the joint is then in and the one that it was read in.
ANGLE_UNITS = {np.pi / 180: ("degrees", "radians"), 180 / np.pi: ("radians", "degrees")}
LENGTH_UNITS = {0.001: ("millimetres", "metres"), 1000.0: ("metres", "millimetres")}
LEAST_TRAVEL_RAD = np.radians(3)  # a unit that leaves less only stills the joint, which stale views fit too
SLIGHT_ZERO_RAD = np.radians(2)  # a hobby arm's zeros are all off by so much, which is the diagnosis's to correct
ZERO_VALUES, ZERO_ROUNDS = 8, 4  # each round looks between the best value's neighbours: 45° apart, and at last 0.7°


def joint_conventions(arm: ArmStream, screen: Screen | None) -> Iterator[Hypothesis]:
    """Yields them. With a screen, a joint from /tf gets the offset that fits best, as its zero is unknown."""
    joints = arm.chain.joints
    for kind, k, mixing, words in _mixings(arm):
        offsets = np.zeros(len(joints))
        if not joints[k].has_zero:
            middle = arm.angles.mean(0)
            offsets = middle - mixing @ middle
            offsets[k] += _best_zero(screen, mixed(mixing, offsets), joints[k], k) if screen else 0
        yield refusing(kind, mixed(mixing, offsets), Finding("joint_convention", f"The streams fit if {words}."))


def _mixings(arm: ArmStream) -> Iterator[tuple[str, int, Array, str]]:
    """Yields the kind, the joint, the matrix from the reported angles to the true ones, and the mistake in words."""
    joints = arm.chain.joints
    identity = np.eye(len(joints))
    # What is wrong with a joint that stands still can only be its zero.
    moving = [k for k, travel in enumerate(np.ptp(arm.angles, axis=0)) if travel > IDLE and not joints[k].mimics]

    def with_entry(row: int, column: int, value: float) -> Array:
        mixing = identity.copy()
        mixing[row, column] = value
        return mixing

    for k in moving:
        joint = joints[k]
        words = f"{joint.label} counts the other way than the URDF's axis. Negate its values, or turn that axis round"
        yield "a joint's sign", k, with_entry(k, k, -1), words
        units = LENGTH_UNITS if joint.is_prismatic else ANGLE_UNITS
        for factor, (held, read) in units.items() if joint.has_zero else ():
            words = f"{joint.label} is in {held}, but was read in {read}. Give each joint's unit in the header"
            if factor * np.ptp(arm.angles[:, k]) > LEAST_TRAVEL_RAD * _per_radian(joint):
                yield "a joint's unit", k, with_entry(k, k, factor), words
    for first, second in combinations(moving, 2):
        a, b = joints[first], joints[second]
        if a.is_prismatic != b.is_prismatic:
            continue
        if a.has_zero and b.has_zero:
            mixing = identity.copy()
            mixing[[first, second]] = identity[[second, first]]
            yield "two joints swapped", first, mixing, f"{a.label} and {b.label} are swapped. Exchange their columns"
        are_neighbours = all(joint.mimics for joint in joints[first + 1 : second])
        for (k, other), sign in product([(first, second), (second, first)], (1, -1)) if are_neighbours else ():
            words = (
                f"{joints[k].label} is coupled to {joints[other].label}, as a parallelogram or FANUC's pendant has "
                f"it: its reported value is its own {'minus' if sign > 0 else 'plus'} that joint's. "
                + ("Add that joint's value to it" if sign > 0 else "Subtract that joint's value from it")
            )
            yield "a joint's coupling to its neighbour", k, with_entry(k, other, sign), words


def joint_zeros(recording: Recording, arm: ArmStream, screen: Screen) -> Iterator[Hypothesis]:
    if len(recording.views) < LEAST_COMPARED:
        return
    for k in shown_zeros(arm):
        joint = arm.chain.joints[k]
        if not joint.mimics:
            zero = _best_zero(screen, unchanged, joint, k)
            change = mixed(np.eye(len(arm.chain.joints)), zero * np.eye(len(arm.chain.joints))[k])
            yield Hypothesis("a joint's zero", change, partial(_concluded, recording, joint, zero))


def _best_zero(screen: Screen, change: Change, joint: Joint, k: int) -> float:
    zero, spacing = 0.0, 2 * np.pi / ZERO_VALUES * _per_radian(joint)
    for _ in range(ZERO_ROUNDS):
        values = zero + spacing * (np.arange(ZERO_VALUES) - ZERO_VALUES // 2)
        zero = float(values[screen.errors_by_zero(change, k, values).argmin()])
        spacing *= 2 / ZERO_VALUES
    return zero


def _concluded(recording: Recording, joint: Joint, rough_zero: float, rough: Match) -> Mistake | None:
    fit = rough.fit
    fit = adjust(fit.recording, fit.state.plus(JointOrigins.zero_of(recording, joint, 0)), fit.views)
    zero = rough_zero + float(fit.state.only(JointOrigins).values[0])
    if not joint.is_prismatic:
        zero = float(wrapped(zero))
    size_rad, match = abs(zero) / _per_radian(joint), replace(rough, fit=fit)
    if size_rad < SLIGHT_ZERO_RAD or fit.stop_count < LEAST_COMPARED:
        return None
    is_mimicked = any(other.mimics and other.mimics[0] == joint.name for other in recording.chain.joints)
    if size_rad > MAX_ERRORS[2] or is_mimicked:  # more is no bad homing, but a pendant's own zero
        remedy = "No export corrects that. Convert its values to the URDF's zero, or home it again."
        return Mistake(match, Finding("joint_convention", f"{zero_in_words(joint, zero)} {remedy}"))

    def repaired() -> Match:
        """Returns a match of the angles as they were reported, so that only the corrected arm holds the change."""
        state = plain_state(fit.T_link_camera, fit.T_link_target, match.clock)
        state = state.plus(JointOrigins.zero_of(recording, joint, zero))
        return refined(recording, state, rough.source, np.random.default_rng(recording.settings.seed))

    # Its size is the diagnosis's to tell, which also allows for the other joints' errors.
    message = f"The zero of {joint.label} is best mended by homing it; then calibrate again."
    return Mistake(match, Finding("kinematics", message), repaired)


def _per_radian(joint: Joint) -> float:
    """Returns how much of the joint's own unit counts as a radian."""
    return LEVER_M if joint.is_prismatic else 1.0


def mixed(mixing: Array, offsets: Array) -> Change:
    def change(robot: PoseStream) -> PoseStream:
        assert isinstance(robot, ArmStream)
        changes = robot.angles @ mixing.T + offsets - robot.angles
        return ArmStream.of(robot.chain, robot.angles + changes @ robot.chain.following, robot.stamps_s)

    return on_side("robot", change)
