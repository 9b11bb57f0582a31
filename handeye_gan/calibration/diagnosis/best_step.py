"""The one step that would lower the expected miss most."""

import numpy as np

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variables import Drift, JointOrigins
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.flaw_wording import REMEDIES
from handeye_gan.calibration.roles import Role, role_of, with_role
from handeye_gan.geometry.chain import REPEATABILITY_M

_MORE_VIEWS = "Record more views, with the target in other places and at other tilts."
_TOOL = "Measure the tool's tip on the robot, as no camera shows where the flange sits along its axis."
_SCATTER = "Approach each goal from one side and look from near it, as backlash and sag cannot be corrected."


def best_step(diagnosis: Diagnosis, published: State, corrected: State | None) -> str:
    """Returns it for a user of these models. Of two steps that do about as well, the earlier here is the easier."""
    miss, physical = diagnosis.miss, diagnosis.physical.fit.state
    if not (miss and miss.is_of_work_box):
        return _step_to_a_miss(diagnosis)
    as_is_m, left_m = miss.rms_m(published), {}
    if corrected:
        exports = (each for each in with_role(corrected, Role.EXPORTED) if each.values.any())
        names = " and ".join("URDF" if isinstance(each, JointOrigins) else "CameraInfo" for each in exports)
        left_m[f"Install the corrected {names}, or use the corrector."] = miss.rms_m(corrected)
    for key, cost in diagnosis.costs.items():
        if role_of(physical[key]) == Role.REPORTED and (remedy := REMEDIES.get(type(physical[key]))):
            gain = cost.ignored_m**2 - cost.allowed_m**2
            left_m[remedy] = np.sqrt(max(cost.allowed_m**2, as_is_m**2 - gain))
    left_m[_MORE_VIEWS] = miss.after_more_views_m(published, None if corrected else physical)
    left_m[_TOOL] = np.sqrt(as_is_m**2 - miss.hidden.mean())
    left_m[_SCATTER] = np.sqrt(as_is_m**2 - miss.scatter.mean() / 2)  # backlash counts once, not on both ways
    least_m = min(left_m.values())
    step = next(text for text, miss_m in left_m.items() if miss_m < least_m + REPEATABILITY_M)
    return step if least_m < as_is_m - REPEATABILITY_M else "None would gain much."


def _step_to_a_miss(diagnosis: Diagnosis) -> str:
    """Says what it takes to have an expected miss."""
    if diagnosis.miss is None:
        return "Record ten stops or more, as these are too few to check each other."
    if diagnosis.full.fit.state.find(JointOrigins):
        return "Give a work box that the tool reaches, in metres in the base frame."
    if diagnosis.physical.fit.state.find(Drift):
        return ""
    return "Give the joint angles, by --joints and --urdf or on /tf, so that the arm's share can be known."
