"""The next view in words and as an outline. Directions are those of the camera's image."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.adjustment.variables import Drift
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.guidance.next_view import AHEAD, NextView, next_view
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import REPEATABILITY_M
from handeye_gan.geometry.se3 import Array

NOTABLE_RAD = np.radians(8)  # nobody sets a smaller angle by eye
OFF_CENTRE = 0.08  # of the range

_EDGES = ("right", "lower right", "lower", "lower left", "left", "upper left", "upper", "upper right")


@dataclass(frozen=True, eq=False)
class Advice:
    text: str = ""
    view: NextView | None = None
    outline: Array | None = None  # (4, 2): the target's outer corners, as shares of the image's width and height


def advise(diagnosis: Diagnosis) -> Advice:
    fit, miss = diagnosis.full.fit, diagnosis.miss
    if diagnosis.physical.fit.state.find(Drift):  # a track has no board to place
        return Advice(f"To improve it, {fit.recording.excitation.remedy(fit.recording.settings.mounting)}.")
    view = next_view(diagnosis.full, miss if miss and miss.tasks else None)
    best = diagnosis.corrected or diagnosis.published
    now_m = miss.rms_m(best.models) if miss else np.sqrt(view.variance)
    ahead_m = np.sqrt(max(0, now_m**2 - view.gain))
    # The best step and the findings ask the same function whether to record more.
    least_m = miss.after_more_views_m(best.models, diagnosis.physical.fit.state) if miss else 0
    if min(ahead_m, least_m) > now_m - REPEATABILITY_M:
        return Advice("More motion would gain little.", view)
    parts = [_placing(fit, view), _posture(fit, view)]
    if ahead_m < now_m - REPEATABILITY_M:
        figure = "the miss, once corrected," if diagnosis.corrected else "the miss"
        parts.append(f"{AHEAD} well-chosen views would lower {figure} by about {1 - ahead_m / now_m:.0%}.")
    return Advice(" ".join(filter(None, parts)), view, _outline(fit, view))


def _edge(direction: Array) -> str:
    return _EDGES[round(np.arctan2(direction[1], direction[0]) / (np.pi / 4)) % 8]


def _placing(fit: Fit, view: NextView) -> str:
    T_camera_target, seen = view.T_camera_target, fit.views.T_camera_target[fit.inliers]
    middle, normal = (
        se3.transformed(T_camera_target, fit.recording.target_centre),
        T_camera_target[:3, 2] * np.sign(T_camera_target[2, 2]),
    )
    range_m, tilt_rad = np.linalg.norm(middle), np.arccos(normal[2].clip(-1, 1))
    place = f"{_edge(middle)} part" if np.linalg.norm(middle[:2]) > OFF_CENTRE * range_m else "middle"
    text = f"Move the hand until the target is in the {place} of the image, {100 * range_m:.0f} cm away"
    if tilt_rad > NOTABLE_RAD:
        text += f", tilted {_degrees(tilt_rad)} with its {_edge(normal)} side nearer"
    turn_rad = np.angle(complex(*T_camera_target[:2, 0]) * complex(*seen[:, :2, 0].mean(0)).conjugate())
    if abs(turn_rad) > NOTABLE_RAD:
        text += f", turned {_degrees(abs(turn_rad))} {'' if turn_rad > 0 else 'anti'}clockwise from its usual angle"
    return f"{text}."


def _posture(fit: Fit, view: NextView) -> str:
    """Says where a seven-joint arm's elbow goes. Angles from TF have no true zero, so none is named."""
    arm = fit.recording.arm
    if view.angles is None or arm is None or len(arm.chain.joints) < 7:
        return ""
    joints, T_base_joints = arm.chain.joints[-7:], arm.chain.joint_frames(view.angles)[0][-7:]
    if any(joint.is_prismatic or joint.is_upward for joint in joints):
        return ""
    shoulder, elbow, wrist = T_base_joints[[1, 3, 5], :3, 3]
    along = wrist - shoulder
    left = np.cross([0, 0, 1], along)
    lean_rad = np.arctan2((elbow - shoulder) @ left * np.linalg.norm(along), (elbow - shoulder) @ np.cross(along, left))
    if abs(lean_rad) < NOTABLE_RAD:
        return "Keep the elbow upright."
    return (
        f"Lean the elbow {_degrees(abs(lean_rad))} to the {'left' if lean_rad > 0 else 'right'}, as seen from the base."
    )


def _degrees(radians: float) -> str:
    return f"{5 * round(np.degrees(radians) / 5)}°"


def _outline(fit: Fit, view: NextView) -> Array | None:
    optics, T_camera_target = fit.recording.optics, view.T_camera_target
    if optics is None:
        return None
    (left, top, z), (right, bottom, _) = optics.points.min(0), optics.points.max(0)
    corners = np.array([[left, top, z], [right, top, z], [right, bottom, z], [left, bottom, z]])
    return optics.lens.project(se3.transformed(T_camera_target, corners)) / [optics.lens.width, optics.lens.height]
