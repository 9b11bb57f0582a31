"""Hypotheses about how poses were written down: their direction, their rotation's form, their handedness, their row."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from handeye_gan.calibration.adjustment.variables import Move
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.matching.mistakes.hypothesis import SIDES, Hypothesis, Mistake, on_side, refusing
from handeye_gan.calibration.recording.cleaning import Streams, by_row
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.registration.match import Match
from handeye_gan.calibration.registration.plausibility import held_and_fixed, implausibility, implausibility_of
from handeye_gan.geometry import se3
from handeye_gan.geometry.angles import AngleStream, conventions
from handeye_gan.geometry.stream import PoseStream

MAX_SHIFT = 4  # rows. OpenCV's capture buffers so many frames
INVERTED, MIRRORED = "an inverted stream", "mirrored images or a left-handed frame"


def directions(recording: Recording) -> Iterator[Hypothesis]:
    yield Hypothesis(INVERTED, on_side("camera", PoseStream.inverted), _direction, is_common=True)
    for side in _sides_of_poses(recording):
        message = (
            f"The streams fit if the {side}'s rotations are inverted, but not its positions. Its matrices may be "
            "transposed, or its angles may count the other way."
        )
        yield refusing(INVERTED, on_side(side, partial(_negated, columns=[3, 4, 5])), Finding("direction", message))


def quaternion_orders(recording: Recording) -> Iterator[Hypothesis]:
    choices = {"The robot's": ("robot",), "The camera's": ("camera",), "Both streams'": SIDES}
    for shift, (held, read) in {-1: ("w x y z", "x y z w"), 1: ("x y z w", "w x y z")}.items():
        for whose, sides in choices.items():
            if set(sides) <= set(_sides_of_poses(recording)):
                message = (
                    f"{whose} quaternions fit as {held}, but were read as {read}. Reorder them, name the columns "
                    f"in a header, or pass {held.replace(' ', '')} to --robot-format or --camera-format."
                )
                change = partial(_rolled, shift, sides)
                yield refusing(
                    "another order of quaternions", change, Finding("quaternion_order", message), is_common=True
                )


def angle_conventions(recording: Recording) -> Iterator[Hypothesis]:
    for side, stream in zip(SIDES, recording.given, strict=True):
        for unit, word in conventions() if isinstance(stream, AngleStream) else ():
            message = f"The {side}'s three angles fit as {word}, in {unit}. Add {unit},{word} to --{side}-format."
            change = on_side(side, partial(_read_as, unit, word))
            yield refusing("another convention of angles", change, Finding("angle_convention", message))


def reflections(recording: Recording) -> Iterator[Hypothesis]:
    # Reflections of either stream, about any axis, differ by turns that the camera's and the target's pose absorb.
    message = (
        "The streams fit as each other's mirror image. The camera's driver may mirror its images, left to right "
        "or top to bottom: print in a photograph then reads backwards. Switch that off, and record again."
    )
    if not recording.arm:
        message += " Or else the robot's frame is left-handed, as Unity's is, and its poses must be converted."
    yield refusing(MIRRORED, on_side("camera", partial(_negated, columns=[0, 4, 5])), Finding("mirrored", message))
    for k, axis in enumerate("" if recording.arm else "xyz"):
        message = (
            f"The streams fit if the robot's {axis} is negated. An axis that counts the other way makes its frame "
            "left-handed, so change the sign of that column."
        )
        yield refusing(MIRRORED, on_side("robot", partial(_negated, columns=[k])), Finding("mirrored", message))


def shifted_rows(recording: Recording) -> Iterator[Hypothesis]:
    """Yields them only where the user vouches for the rows, as the search on the path needs none."""
    if not recording.settings.paired:
        return
    for shift in (sign * count for count in range(1, MAX_SHIFT + 2) for sign in (-1, 1)):
        change = partial(_shifted, recording.driven, shift)
        yield Hypothesis(f"all rows out of step by up to {MAX_SHIFT}", change, partial(_out_of_step, shift))


def _sides_of_poses(recording: Recording) -> list[str]:
    """Returns the streams that somebody wrote down as poses. We compute the others from joint angles or corners."""
    return [side for side, source in zip(SIDES, (recording.arm, recording.optics), strict=True) if source is None]


def _direction(inverted: Match) -> Mistake:
    """Words the mistake from the match of the inverted camera poses. The other mounting exchanges its two poses."""
    fit, settings = inverted.fit, inverted.fit.recording.settings
    mounting = settings.mounting
    other_mounting = "eye-to-hand" if mounting == "eye-in-hand" else "eye-in-hand"
    other_pose = "camera-in-target" if settings.camera_pose == "target-in-camera" else "target-in-camera"
    held, fixed = held_and_fixed(fit)
    given = se3.inverse(fit.views.T_camera_target)
    remedies = {
        f"the mounting is the other one (--mounting {other_mounting})": implausibility(
            given, held, fixed, other_mounting
        ),
        f"the camera's poses run the other way (--camera-pose {other_pose})": implausibility_of(fit),
        "the robot's poses are the base in the hand, and must be inverted": implausibility(
            given, fixed, held, mounting
        ),
    }
    likely = " or ".join(remedy for remedy, odd in remedies.items() if not odd)
    message = "The streams fit if one of them is inverted." + (f" Most likely {likely}." if likely else "")
    for remedy, odd in remedies.items():
        if odd:
            message += f" They also fit if {remedy}, but then {odd}."
    return Mistake(inverted, Finding("direction", message))


def _negated(stream: PoseStream, columns: list[int]) -> PoseStream:
    rows = stream.xyz_xyzw.copy()
    rows[:, columns] *= -1
    return PoseStream(rows, stream.stamps_s)


def _rolled(shift: int, sides: tuple[str, ...], *streams: PoseStream) -> Streams:
    robot, camera = (
        PoseStream(np.c_[each.xyz_xyzw[:, :3], np.roll(each.xyz_xyzw[:, 3:], shift, 1)], each.stamps_s)
        if side in sides
        else each
        for side, each in zip(SIDES, streams, strict=True)
    )
    return robot, camera


def _read_as(unit: str, word: str, stream: PoseStream) -> PoseStream:
    assert isinstance(stream, AngleStream)
    return stream.read_as(unit, word)


def _shifted(driven: PoseStream, shift: int, _: PoseStream, camera: PoseStream) -> Streams:
    """Pairs the rows anew. `driven` also holds the robot's rows whose own view failed."""
    return by_row(driven, camera, shift)


def _out_of_step(shift: int, match: Match) -> Mistake:
    count, way, end = abs(shift), "before" if shift < 0 else "after", "first" if shift < 0 else "last"
    if count > MAX_SHIFT:  # tried only to notice that the best shift lies beyond the others
        message = f"The camera's rows belong to the robot's poses over {MAX_SHIFT} rows {way} their own. Line them up."
        return Mistake(match, Finding("rows_shifted", message))
    if match.fit.state.find(Move):  # in a regular sweep, rows that are still in step pass for a move
        message = (
            f"Some of the camera's rows fit the robot's pose {count} row(s) {way} their own. They may fall out of step "
            "midway, as after a missing photograph. Line them up."
        )
        return Mistake(match, Finding("rows_shifted", message))
    cause = "it may hand out buffered images" if shift < 0 else "an early one may be missing"
    message = f"The camera's photographs or poses fit the robot's pose {count} row(s) {way} their own: {cause}."
    applied = Finding("rows_shifted", f"They were paired that way, without its {end} {count} row(s).")
    return Mistake(match, Finding("rows_shifted", message), lambda: replace(match, findings=(applied, *match.findings)))
