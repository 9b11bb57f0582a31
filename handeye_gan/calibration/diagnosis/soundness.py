"""Whether the physical estimate may move a robot. With so many values, an arm's joints fit a detector's errors too."""

import numpy as np

from handeye_gan.calibration.adjustment.solution import CameraSolution, Solution
from handeye_gan.calibration.adjustment.variable import Role, Variable
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.miss.expected_miss import AT_WORST_SIGMAS

CLEARLY_LESS = 0.8  # of a figure. Two solves of one cell differ by nearly as much
ACCOUNTED_FOR = 0.2  # of the held-out error. A wrong URDF leaves less once corrected, and a poor detector more


def is_sound(flaw: Variable, physical: Solution) -> bool:
    """Joints must clearly lower the held-out error, and nearly end it if no real arm is that far off."""
    if not isinstance(flaw, JointOrigins):
        return not flaw.is_surrogate and _may_be_real(flaw, physical)
    cameras = [physical.of(name) for name, fit in physical.fits.items() if flaw.key in fit.state.keys]
    share = CLEARLY_LESS if flaw.is_plausible else ACCOUNTED_FOR
    return any(each.held_out_error_m() < share * each.held_out_error_m(without=flaw.key) for each in cameras)


def is_usable(physical: CameraSolution) -> bool:
    """Whether it holds a sound flaw, and none that hardware cannot have."""
    if not (physical.fit.recording.arm or physical.fit.recording.optics):
        return False  # from two streams of poses alone, the robot's own errors pass for a wrong scale
    found = physical.fit.state.where(lambda each: each.role in (Role.EXPORTED, Role.NAMED))
    flaws = [each for each in found if each.is_beyond_tolerance]
    sound = [each for each in flaws if is_sound(each, physical.cell)]
    return bool(sound) and all(each in sound or _may_be_real(each, physical.cell) for each in flaws)


def _may_be_real(flaw: Variable, physical: Solution) -> bool:
    """Whether hardware can have it, if its estimate is too large by what chance allows."""
    if flaw.is_plausible or isinstance(flaw, JointOrigins):
        return flaw.is_plausible
    chance = AT_WORST_SIGMAS * np.sqrt(np.diag(physical.posterior)[physical.state.columns([flaw.key])])
    return flaw.retract(-flaw.values.clip(-chance, chance)).is_plausible
