"""When the streams do not fit as they are, find the usual mistake under which they do."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.match import Match
from handeye_gan.calibration.recording import MIN_POSES, Recording, oriented
from handeye_gan.calibration.refine import refine
from handeye_gan.calibration.search import Search
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.solvers.interface import Progress

_UNITS = {"millimetres": 1000, "centimetres": 100, "inches": 39.37}
_DIRECTION = Finding(
    "direction",
    "The streams fit if one of them is inverted. Either the mounting is the other one (eye-in-hand: camera on the "
    "hand; eye-to-hand: target on the hand), or the poses run the wrong way: the robot's must be the effector in the "
    "base, and the camera's the target in the camera (see --camera-pose). The data cannot tell which.",
)


@dataclass(frozen=True)
class Diagnosis:
    """Tests on the streams as the user gave them, since a mistake precedes any inversion of ours."""

    robot: PoseStream
    camera: PoseStream
    settings: Settings
    rng: np.random.Generator
    progress: Progress

    def mistake(self, rival: Match | None) -> Finding | None:
        """The mistake that explains the data, and clearly better than `rival` does."""
        if self._best is None or (rival and rival.holds and self._best[0].rank[1] > 0.5 * rival.rank[1]):
            return None
        return self._best[1]

    @property
    def convinces(self) -> bool:
        return self._best is not None and self._best[0].convinces

    @cached_property
    def _best(self) -> tuple[Match, Finding] | None:
        found = []
        for match, finding in self._explanations():
            if match.convinces:
                return match, finding
            found += [(match, finding)] * match.holds
        return min(found, key=lambda entry: entry[0].rank, default=None)

    def _explanations(self) -> Iterator[tuple[Match, Finding]]:
        robot, camera = oriented(self.robot, self.camera, self.settings)
        if match := self._fitted(robot, camera.inverted()):
            yield match, _DIRECTION
        yield from self._rescaled(robot, camera)
        for shift, (held, read) in {-1: ("w x y z", "x y z w"), 1: ("x y z w", "w x y z")}.items():
            for whose, a, b in (("The robot's", shift, 0), ("The camera's", 0, shift), ("Both streams'", shift, shift)):
                if match := self._fitted(*oriented(_rolled(self.robot, a), _rolled(self.camera, b), self.settings)):
                    message = (
                        f"{whose} quaternions fit as {held}, but were read as {read}. Reorder them, name the columns "
                        f"in a header, or pass {held.replace(' ', '')} to --robot-format or --camera-format."
                    )
                    yield match, Finding("quaternion_order", message)

    def _rescaled(self, robot: PoseStream, camera: PoseStream) -> Iterator[tuple[Match, Finding]]:
        # The search measures in metres, so first bring a robot that travels far out of any camera's sight back.
        reach = np.median(np.linalg.norm(camera.xyz_xyzw[:, :3], axis=1))
        travel = np.linalg.norm(np.ptp(robot.xyz_xyzw[:, :3], axis=0))
        coarse = 10.0 ** round(np.log10(travel / reach)) if travel > 8 * reach > 0 else 1.0
        robot, camera = (_scaled(robot, 1 / coarse), camera) if reach > 0.02 else (robot, _scaled(camera, coarse))
        search = self._search(robot, camera)
        for factor in search.likely_scales() if search else []:
            again = self._search(robot, _scaled(camera, factor))
            if again and (match := _searched(again, free_scale=True)):
                yield match, scale_finding(coarse * factor * match.fit.model.scale, self.settings.square_m)

    def _search(self, robot: PoseStream, camera: PoseStream) -> Search | None:
        self.progress("diagnose", 0)
        recording = Recording(robot, camera, self.rng)
        return (
            Search(recording, self.rng, self.progress)
            if min(len(recording.H), len(recording.centres)) >= MIN_POSES
            else None
        )

    def _fitted(self, robot: PoseStream, camera: PoseStream) -> Match | None:
        search = self._search(robot, camera)
        return _searched(search) if search else None


def _searched(search: Search, free_scale: bool = False) -> Match | None:
    _ = search.try_stamps() or search.try_triples(2 if search.clocks else 6)
    if search.best is None or not free_scale:
        return search.best
    fit = search.best.fit
    return Match(refine(search.recording, fit.model, fit.views, y_of=fit.y_of, free_scale=True))


def scale_finding(factor: float, square_m: float) -> Finding:
    """`factor` turns the camera's distances into the robot's."""
    for unit, ratio in _UNITS.items():
        for whose, wanted in (("robot", ratio), ("camera", 1 / ratio)):
            if abs(factor / wanted - 1) < 0.08:
                message = f"The streams fit if the {whose}'s positions are in {unit}. Convert them to metres"
                return Finding("units", f"{message}, or name the unit with --{whose}-format.")
    size = f"{factor:.4g} times the size given"
    if square_m:
        size = f"{factor * square_m:.5g} m, not {square_m:g} m"
    message = f"The camera's distances are {abs(1 / factor - 1):.1%} too {'long' if factor < 1 else 'short'}. "
    return Finding(
        "scale", message + f"The square size that fits is {size}. Measure the print, and check the intrinsics."
    )


def _scaled(stream: PoseStream, factor: float) -> PoseStream:
    return PoseStream(stream.xyz_xyzw * np.repeat([factor, 1], [3, 4]), stream.stamps_s)


def _rolled(stream: PoseStream, shift: int) -> PoseStream:
    return PoseStream(np.c_[stream.xyz_xyzw[:, :3], np.roll(stream.xyz_xyzw[:, 3:], shift, 1)], stream.stamps_s)
