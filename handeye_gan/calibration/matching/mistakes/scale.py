"""The hypothesis that one stream's distances are in other units, or that the square size is far off."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from handeye_gan.calibration.adjustment.variables import TargetScale
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.diagnosis import candidates
from handeye_gan.calibration.diagnosis.flaw_wording import scale_finding
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.matching.matcher import Matcher
from handeye_gan.calibration.matching.mistakes.hypothesis import Hypothesis, Mistake
from handeye_gan.calibration.recording.cleaning import Streams
from handeye_gan.calibration.recording.thinning import median_range
from handeye_gan.calibration.registration.match import Match
from handeye_gan.geometry.stream import PoseStream

UNITS = {"millimetres": 1000, "centimetres": 100, "inches": 39.37}
UNIT_TOLERANCE = 0.08  # a badly printed board on top of the wrong unit
SLIGHT_SCALE = 0.02  # such a factor cannot keep streams from matching, and is the diagnosis's to weigh
OUT_OF_SIGHT = 8  # a robot that travels this many times the camera's range is in other units
LEAST_RANGE_M = 0.02  # no lens focuses nearer


def scales(given: Streams, matcher_of: Callable[[Streams], Matcher | None]) -> Iterator[Hypothesis]:
    # The search measures in metres, so first bring a robot that travels far out of any camera's sight back.
    robot, camera = given
    reach = median_range(camera.xyz_xyzw[:, :3])
    travel = np.linalg.norm(np.ptp(robot.xyz_xyzw[:, :3], axis=0))
    coarse = 10.0 ** round(np.log10(travel / reach)) if travel > OUT_OF_SIGHT * reach > 0 else 1.0
    of_robot, of_camera = (1.0, coarse) if reach < LEAST_RANGE_M else (1 / coarse, 1.0)
    matcher = matcher_of(_rescaled(of_robot, of_camera, robot, camera))
    for factor in matcher.likely_scales() if matcher else []:
        change = partial(_rescaled, of_robot, of_camera * factor)
        conclude = partial(_concluded, coarse * factor)
        yield Hypothesis("other units or another square size", change, conclude, is_common=True)


def _concluded(rough_factor: float, rough: Match) -> Mistake | None:
    fit = rough.fit
    fit = adjust(fit.recording, fit.state.plus(candidates.target_scale(fit)), fit.views)
    factor = rough_factor * fit.state.only(TargetScale).factor
    # A hand that only pivots fits at any scale, and best where the noise has shrunk with the distances.
    if abs(factor - 1) <= SLIGHT_SCALE or median_range(fit.loop.T_camera_target[:, :3, 3]) < LEAST_RANGE_M:
        return None
    return Mistake(Match(fit), _units(factor) or scale_finding(factor, fit.recording.settings.square_m))


def _rescaled(of_robot: float, of_camera: float, robot: PoseStream, camera: PoseStream) -> Streams:
    return _scaled(robot, of_robot), _scaled(camera, of_camera)


def _units(factor: float) -> Finding | None:
    """Returns a finding if the factor from the camera's distances to the robot's is that of a unit."""
    for unit, ratio in UNITS.items():
        for whose, wanted in (("robot", ratio), ("camera", 1 / ratio)):
            if abs(factor / wanted - 1) < UNIT_TOLERANCE:
                message = f"The streams fit if the {whose}'s positions are in {unit}. Convert them to metres"
                return Finding("units", f"{message}, or name the unit with --{whose}-format.")
    return None


def _scaled(stream: PoseStream, factor: float) -> PoseStream:
    return PoseStream(stream.xyz_xyzw * np.repeat([factor, 1], [3, 4]), stream.stamps_s)
