"""The corrected joints and lens as the plain data that a result holds."""

from dataclasses import replace
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.adjustment.variables import CameraPose, JointOrigins, KeptLens, Lens, Readout
from handeye_gan.geometry.chain import correction
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array


def details_of(solution: CameraSolution) -> dict[str, Any]:
    state, details = solution.fit.state, dict[str, Any]()
    if (lens := state.find(Lens)) and not isinstance(lens, KeptLens):
        details["camera_info"] = lens.intrinsics.as_dict()
    if readout := state.find(Readout):
        details["readout_s"] = readout.time_s
    if joints := state.find(JointOrigins):
        details["joints"] = _joint_details(joints, solution)
    return details


def _joint_details(joints: JointOrigins, solution: CameraSolution) -> list[dict[str, Any]]:
    arm, sigmas, details = solution.fit.recording.arm, joints.step_sigmas(solution.covariance(joints.key)), []
    assert arm
    for own, row in zip(arm.chain.joints, joints.rows(arm.chain), strict=True):
        shared = joints.joints[own.child]  # it may be from another camera's /tf, and have its axis the other way
        nominal = (own if own.has_zero else replace(shared, has_zero=False)).as_dict()
        step = {"position_m": shared.origin[:3, 3], "step": joints.steps[row], "sigma": sigmas[row]}
        details.append(nominal | {key: values.tolist() for key, values in step.items()})
    return details


def models_in_use(full: State, T_link_camera: Array, details: dict[str, Any]) -> State:
    """Returns the variables of a user who has this pose and these details, which may be an earlier solve's."""
    models: list[Variable] = [replace(full.only(CameraPose), T=T_link_camera)]
    for lens in full.every(Lens):
        if "camera_info" in details and not isinstance(lens, KeptLens):
            used = Intrinsics(**details["camera_info"])
            if used.D.shape == lens.given.D.shape:  # or else the camera has since been set to another model
                models.append(lens.with_intrinsics(used))
    steps = {joint["child"]: joint["step"] for joint in details.get("joints", [])}
    return State([*models, *(joints.with_steps(steps) for joints in full.every(JointOrigins))])


def corrections_in(joints: list[dict[str, Any]]) -> dict[str, Array]:
    """Returns the details' joints as `Chain.corrected` takes them."""
    return {joint["child"]: correction(np.array(joint["position_m"]), np.array(joint["step"])) for joint in joints}
