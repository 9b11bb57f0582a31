"""When the streams do not fit as they are, find the usual mistake under which they do."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.solver import adjust
from handeye_gan.calibration.adjustment.variables.target_scale import TargetScale, scale_finding
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.matching.matcher import Matcher, best_of
from handeye_gan.calibration.recording.cleaning import Streams
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.registration.match import Match
from handeye_gan.calibration.registration.plausibility import held_and_fixed, oddity, oddity_of
from handeye_gan.geometry import se3
from handeye_gan.geometry.angles import AngleStream, conventions
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.solvers.interface import Progress

UNITS = {"millimetres": 1000, "centimetres": 100, "inches": 39.37}
UNIT_TOLERANCE = 0.08  # a misprinted board on top of the wrong unit
SLIGHT_SCALE = 0.02  # such a factor cannot keep streams from matching, and is the diagnosis's to weigh
OUT_OF_SIGHT = 8  # a robot that travels this many times the camera's range is in other units
LEAST_RANGE_M = 0.02  # no lens focuses nearer
CLEARLY_BETTER = 0.5  # of the badness of the streams as they are
TRIPLES = 3  # each finds a clean path four times in five
TURNS_COMPARED, CONVENTIONS_TRIED = 150, 12  # the twelve orders like zyz all turn alike, so only a fit tells them apart
CAMERA_POSES = 400  # show a mistake as well as all of them do


class Mistake(NamedTuple):
    match: Match
    finding: Finding

    def beats(self, rival: Match | None) -> bool:
        return rival is None or not rival.holds or self.match.badness < CLEARLY_BETTER * rival.badness


def find_mistake(recording: Recording, rng: np.random.Generator, progress: Progress) -> Mistake | None:
    best = None
    for mistake in _Trials(recording, rng, progress).mistakes():
        if mistake.match.convinces:
            return mistake
        if mistake.match.holds and (best is None or mistake.match.rank < best.match.rank):
            best = mistake
    return best


class _Trials:
    """On the streams as the user gave them, since a mistake precedes any inversion of ours."""

    def __init__(self, recording: Recording, rng: np.random.Generator, progress: Progress) -> None:
        self._recording, self._rng, self._progress = recording, rng, progress
        self._robot, camera = recording.given
        self._camera = camera[:: 1 + len(camera) // CAMERA_POSES] if camera.stamps_s is None else camera

    def mistakes(self) -> Iterator[Mistake]:
        robot, camera = self._robot, self._camera
        if match := self._matched((robot, camera.inverted())):
            yield Mistake(match, _direction(match))
        yield from self._other_angles()
        yield from self._rescaled()
        for shift, (held, read) in {-1: ("w x y z", "x y z w"), 1: ("x y z w", "w x y z")}.items():
            for whose, a, b in (("The robot's", shift, 0), ("The camera's", 0, shift), ("Both streams'", shift, shift)):
                if match := self._matched((_rolled(robot, a), _rolled(camera, b))):
                    message = (
                        f"{whose} quaternions fit as {held}, but were read as {read}. Reorder them, name the columns "
                        f"in a header, or pass {held.replace(' ', '')} to --robot-format or --camera-format."
                    )
                    yield Mistake(match, Finding("quaternion_order", message))

    def _other_angles(self) -> Iterator[Mistake]:
        given = [self._robot, self._camera]
        for k, (whose, stream) in enumerate(zip(("robot", "camera"), given, strict=True)):
            if not isinstance(stream, AngleStream):
                continue
            sample = stream[:: 1 + len(stream) // TURNS_COMPARED]
            wanted = given[1 - k][:: 1 + len(given[1 - k]) // TURNS_COMPARED]
            misfits = {
                way: abs(self._turns(sample.read_as(*way)) - self._turns(wanted)).mean() for way in conventions()
            }
            for unit, word in sorted(misfits, key=misfits.__getitem__)[:CONVENTIONS_TRIED]:
                other = stream.read_as(unit, word)
                is_same = np.allclose(other.xyz_xyzw, stream.xyz_xyzw)
                if not is_same and (match := self._matched((other, given[1]) if k == 0 else (given[0], other))):
                    message = (
                        f"The {whose}'s three angles fit as {word}, in {unit}. Add {unit},{word} to --{whose}-format."
                    )
                    yield Mistake(match, Finding("angle_convention", message))

    def _turns(self, stream: PoseStream) -> se3.Array:
        """The angles between its poses, which the right reading shares with the other stream."""
        q = stream.xyz_xyzw[:, 3:]
        angles = np.arccos(abs(q @ q.T).clip(0, 1)).ravel()
        return angles if self._recording.is_paired else np.quantile(angles, np.linspace(0.05, 0.95, 19))

    def _rescaled(self) -> Iterator[Mistake]:
        # The search measures in metres, so first bring a robot that travels far out of any camera's sight back.
        reach = np.median(np.linalg.norm(self._camera.xyz_xyzw[:, :3], axis=1))
        travel = np.linalg.norm(np.ptp(self._robot.xyz_xyzw[:, :3], axis=0))
        coarse = 10.0 ** round(np.log10(travel / reach)) if travel > OUT_OF_SIGHT * reach > 0 else 1.0
        robot, camera = _scaled(self._robot, 1 / coarse), self._camera
        if reach < LEAST_RANGE_M:
            robot, camera = self._robot, _scaled(camera, coarse)
        matcher = self._matcher((robot, camera))
        for factor in matcher.likely_scales() if matcher else []:
            if match := self._matched((robot, _scaled(camera, factor))):
                fit = match.fit
                match = Match(adjust(fit.recording, fit.state.plus(*TargetScale.candidates(fit)), fit.views))
                factor *= coarse * match.fit.state.every(TargetScale)[0].factor
                if abs(factor - 1) > SLIGHT_SCALE:
                    yield Mistake(match, _units(factor) or scale_finding(factor, self._recording.settings.square_m))

    def _matcher(self, given: Streams) -> Matcher | None:
        self._progress("diagnose", 0)
        recording = Recording(given, self._recording.settings, self._rng, self._recording.is_paired)
        is_enough = min(len(recording.T_targetlink_cameralink), len(recording.centres)) >= recording.least_poses
        return Matcher(recording, self._rng, self._progress) if is_enough else None

    def _matched(self, given: Streams) -> Match | None:
        matcher = self._matcher(given)
        if matcher is None:
            return None
        triples = 0 if matcher.recording.is_paired or matcher.recording.is_moving else TRIPLES
        return best_of(chain(matcher.from_pairings(), matcher.from_triples(triples)))


def _direction(inverted: Match) -> Finding:
    """`inverted` is the match with the camera's poses inverted. The other mounting only exchanges its two poses."""
    fit, settings = inverted.fit, inverted.fit.recording.settings
    mounting = settings.mounting
    other_mounting = "eye-to-hand" if mounting == "eye-in-hand" else "eye-in-hand"
    other_pose = "camera-in-target" if settings.camera_pose == "target-in-camera" else "target-in-camera"
    held, fixed = held_and_fixed(fit)
    given = se3.inverse(fit.views.T_camera_target)
    remedies = {
        f"the mounting is the other one (--mounting {other_mounting})": oddity(given, held, fixed, other_mounting),
        f"the camera's poses run the other way (--camera-pose {other_pose})": oddity_of(fit),
        "the robot's poses are the base in the effector, and must be inverted": oddity(given, fixed, held, mounting),
    }
    likely = " or ".join(remedy for remedy, odd in remedies.items() if not odd)
    message = "The streams fit if one of them is inverted." + (f" Most likely {likely}." if likely else "")
    for remedy, odd in remedies.items():
        if odd:
            message += f" They also fit if {remedy}, but then {odd}."
    return Finding("direction", message)


def _units(factor: float) -> Finding | None:
    """`factor` turns the camera's distances into the robot's."""
    for unit, ratio in UNITS.items():
        for whose, wanted in (("robot", ratio), ("camera", 1 / ratio)):
            if abs(factor / wanted - 1) < UNIT_TOLERANCE:
                message = f"The streams fit if the {whose}'s positions are in {unit}. Convert them to metres"
                return Finding("units", f"{message}, or name the unit with --{whose}-format.")
    return None


def _scaled(stream: PoseStream, factor: float) -> PoseStream:
    return PoseStream(stream.xyz_xyzw * np.repeat([factor, 1], [3, 4]), stream.stamps_s)


def _rolled(stream: PoseStream, shift: int) -> PoseStream:
    return PoseStream(np.c_[stream.xyz_xyzw[:, :3], np.roll(stream.xyz_xyzw[:, 3:], shift, 1)], stream.stamps_s)
