"""Whether the physical estimate may move a robot. With so many values, an arm's joints fit a detector's errors too."""

import numpy as np

from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.adjustment.variables import JointOrigins, KinematicSurrogate, TargetScale
from handeye_gan.calibration.diagnosis.candidates import exceeds_tolerance
from handeye_gan.calibration.miss.expected_miss import AT_WORST_SIGMAS
from handeye_gan.calibration.roles import Role, with_role

CLEARLY_LESS = 0.8  # of a figure. Two solves of one cell differ by nearly as much
ACCOUNTED_FOR = 0.2  # of the held-out error. A wrong URDF leaves less once corrected, and a poor detector more
MAX_PRINT_ERROR = 0.03  # a larger error of the scale is a wrong size that was typed, or no error of the board at all


def is_usable(physical: CameraSolution) -> bool:
    """Returns whether it holds a sound flaw, and none that hardware cannot have."""
    if not (physical.fit.recording.arm or physical.fit.recording.optics):
        return False  # from two streams of poses alone, the robot's own errors pass for a wrong scale
    flaws = list(filter(exceeds_tolerance, with_role(physical.fit.state, Role.EXPORTED, Role.REPORTED)))
    sound = [each for each in flaws if is_sound(each, physical.cell)]
    return bool(sound) and all(each in sound or _is_plausible(each, physical.cell) for each in flaws)


def is_sound(flaw: Variable, physical: Solution) -> bool:
    """Returns whether a robot may rely on its estimate.

    Joints must clearly lower the held-out error, and nearly end it if no real arm is that far off.
    """
    if not isinstance(flaw, JointOrigins):
        return not isinstance(flaw, KinematicSurrogate) and _is_plausible(flaw, physical)
    cameras = [physical.of(name) for name, fit in physical.fits.items() if flaw.key in fit.state.keys]
    share = CLEARLY_LESS if flaw.is_plausible else ACCOUNTED_FOR
    return any(each.held_out_error_m() < share * each.held_out_error_m(without=flaw.key) for each in cameras)


def _is_plausible(flaw: Variable, physical: Solution) -> bool:
    """Returns whether real hardware can be so far off."""
    if isinstance(flaw, TargetScale):  # its estimate may be too large by chance
        (sigma,) = np.sqrt(np.diag(physical.posterior)[physical.state.columns([flaw.key])])
        return abs(flaw.values[0]) - AT_WORST_SIGMAS * sigma <= MAX_PRINT_ERROR
    return not isinstance(flaw, JointOrigins) or flaw.is_plausible
