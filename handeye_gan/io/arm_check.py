"""Whether a URDF is the one that the robot ran during a calibration. With another, an arm may be corrected twice."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import LEVER_M, SAME
from handeye_gan.io.urdf import Element, Urdf
from handeye_gan.online.nominal_arm import NominalArm
from handeye_gan.online.record import Record

ROUNDED = 3e-4  # radians and metres: π/2 typed with three decimals, which costs a published pose nothing
MENDED_ZERO_RAD = np.radians(1.5)  # a zero offset is named from 2°, and its owner may then mend it in the URDF
CAMERAS = 16  # the most in a cell

_AS_IT_RAN = "Give the URDF that the robot ran then; one that is corrected already must not be corrected twice"


@lru_cache(CAMERAS)  # the nodes ask many times a second
def description_fault(record: Record, urdf: Urdf | None) -> str:
    """Says why the published pose does not hold on a robot with this description, which may be of only a part."""
    with suppress(InputError):  # a joint of a kind that we cannot follow
        if urdf and (fault := arm_fault(record, urdf, is_whole=False)):
            return f"the pose holds only for the arm of its calibration, and {fault}"
    return ""


def arm_fault(record: Record, urdf: Urdf, is_whole: bool = True) -> str:
    """Says how the URDF differs from what the record knows of the arm. It is empty if it does not."""
    frames, arm = record.frames, record.arm
    for joint in _known_joints(record):
        element = urdf.joints.get(joint["child"])
        if element is None and not is_whole:
            continue
        if element is None or element.get("parent", "link") != joint["parent"]:
            return f"{urdf.path} has no joint from {joint['parent']!r} to {joint['child']!r}, which was calibrated"
        if _difference(urdf, element, joint) > (SAME if record.corrects_joints else ROUNDED):
            return f"joint {element.name!r} in {urdf.path} is not where it was during the calibration"
    if arm and arm.fixed and urdf.tree.path(frames.base, frames.effector):
        ran, given = map(se3.from_xyz_xyzw, (arm.fixed, NominalArm.of(urdf.chain(frames.base, frames.effector)).fixed))
        if ran.shape != given.shape or abs(ran - given).max() > ROUNDED:
            ends = f"from {frames.base!r} to {frames.effector!r}"
            return f"the fixed links {ends} in {urdf.path} are not where they were during the calibration"
    return ""


def check_correctable(record: Record, urdf: Urdf) -> None:
    """Raises if the URDF is another, or if it may hold a part of the correction without our seeing that."""
    if fault := arm_fault(record, urdf):
        raise InputError(f"{fault}. {_AS_IT_RAN}")
    with_zeros = {joint["child"] for joint in _known_joints(record) if "origin_xyz_xyzw" in joint}
    for joint in record.corrected_joints:
        element, (turn, shift) = urdf.joints.get(joint["child"]), np.reshape(joint["step"], (2, 3)) @ joint["axis"]
        zero_rad = shift / LEVER_M if element and element.kind == "prismatic" else turn
        if element and joint["child"] not in with_zeros and abs(zero_rad) > MENDED_ZERO_RAD:
            raise InputError(
                f"the correction moves the zero of {element.name!r}, and a calibration from /tf alone cannot tell "
                f"whether {urdf.path} has that mended already. Calibrate again with --urdf, or live with the "
                "robot's description on its topic"
            )


def with_description(record: Record, urdf: Urdf | None) -> Record:
    """Returns the record with the zeros of the URDF that it was made beside, if that fits, as /tf shows none."""
    frames = record.frames
    if not (urdf and record.arm and urdf.tree.path(frames.base, frames.effector)):
        return record
    try:
        arm = NominalArm.of(urdf.chain(frames.base, frames.effector))
        return record if arm_fault(record, urdf) else replace(record, arm=arm)
    except InputError:  # a joint of a kind that we cannot follow
        return record


def _known_joints(record: Record) -> list[dict[str, Any]]:
    """Returns the record's arm, or else its corrected joints. One without a correction may have stood still."""
    shown = [joint for joint in record.corrected_joints if "origin_xyz_xyzw" in joint or any(joint["step"])]
    return record.arm.joints if record.arm else shown


def _difference(urdf: Urdf, element: Element, joint: Mapping[str, Any]) -> float:
    origin, axis = urdf.origin(element), urdf.numbers(element, "axis", "xyz", "1 0 0")
    axis = origin[:3, :3] @ axis / max(np.linalg.norm(axis), SAME)
    if "origin_xyz_xyzw" in joint:
        return abs(np.r_[(origin - se3.from_xyz_xyzw(joint["origin_xyz_xyzw"])).ravel(), axis - joint["axis"]]).max()
    # /tf shows neither a zero nor the sense of an axis, and of a prismatic joint's position only its line.
    away = origin[:3, 3] - joint["position_m"]
    away = np.cross(away, axis) if element.kind == "prismatic" else away
    return abs(np.r_[away, np.cross(axis, joint["axis"])]).max()
