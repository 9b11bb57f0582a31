"""The corrected arm: the user's own URDF, or the kinematics file of its description package."""

import re
from collections.abc import Sequence
from xml.sax.saxutils import quoteattr

import numpy as np

from handeye_gan.calibration.corrections import corrections_in
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import SAME
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.arm_check import check_correctable
from handeye_gan.io.camera_mount import CameraMount, camera_mount
from handeye_gan.io.exports import fixed_joint, origin_attributes
from handeye_gan.io.text import yaml_text
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.record import Record

_UR_JOINTS = ("shoulder", "upper_arm", "forearm", "wrist_1", "wrist_2", "wrist_3")


def _origins(record: Record, urdf: Urdf) -> dict[str, Array]:
    """Returns the corrected ones, by child link."""
    check_correctable(record, urdf)
    corrections = corrections_in([joint for joint in record.corrected_joints if any(joint["step"])])
    return {child: T @ urdf.origin(urdf.joints[child]) for child, T in corrections.items()}


def corrected_origins(records: Sequence[Record], urdf: Urdf) -> dict[str, Array]:
    """Merges the joints of each camera's chain, and raises unless they agree on those that they share."""
    origins: dict[str, Array] = {}
    for record in records:
        for child, T in _origins(record, urdf).items():
            if abs(origins.setdefault(child, T) - T).max() > SAME:
                raise InputError(f"the cameras differ on the correction of {child!r}, so they were not solved together")
    return origins


def _fixed_to(urdf: Urdf, parent: str, child: str, T_parent_child: Array) -> tuple[int, int, str]:
    """Returns the span of the file to replace, and its new text."""
    if child in urdf.joints:  # the camera's old mount
        mount = urdf.joints[child]
        if mount.kind != "fixed":
            raise InputError(
                f"{urdf.path}: {child!r} hangs on the moving joint {mount.name!r}, and cannot be the camera"
            )
        return mount.start, mount.end, fixed_joint(mount.name, parent, child, T_parent_child, level=1)
    name, taken = f"{child}_joint", {joint.name for joint in urdf.joints.values()}
    while name in taken:
        name += "_"
    link = "" if child in urdf.links else f"  <link name={quoteattr(child)} />\n"
    end = urdf.data.rindex(b"</", 0, urdf.robot.end)
    return end, end, f"{link}  {fixed_joint(name, parent, child, T_parent_child, level=1)}\n"


def camera_mounts(records: Sequence[Record], urdf: Urdf) -> list[CameraMount]:
    mounts, placed = [camera_mount(record, urdf) for record in records], dict[str, str]()
    for record, mount in zip(records, mounts, strict=True):
        for link in (*mount.poses, *mount.origins):
            if (other := placed.setdefault(link, record.frames.camera)) != record.frames.camera:
                raise InputError(
                    f"{urdf.path}: {link!r} belongs to both {other!r} and {record.frames.camera!r}, and can take only "
                    "one pose; calibrate one frame of each camera body"
                )
    return mounts


def corrected_urdf(records: Sequence[Record], urdf: Urdf) -> str:
    """Returns the URDF's text with the corrected arm and every camera."""
    origins, edits = corrected_origins(records, urdf), []
    for record in records:
        if record.calibration.parent_frame not in urdf.links:
            raise InputError(
                f"{urdf.path} has no link {record.calibration.parent_frame!r}, to which the camera is fixed"
            )
    for record, mount in zip(records, camera_mounts(records, urdf), strict=True):
        parent = record.calibration.parent_frame
        edits += [_fixed_to(urdf, parent, link, T_parent_link) for link, T_parent_link in mount.poses.items()]
        origins |= mount.origins
    for name, T in origins.items():
        joint = urdf.joints[name]
        old, new = joint.child("origin"), '<origin xyz="{xyz}" rpy="{rpy}" />'.format(**origin_attributes(T))
        edits.append((old.start, old.end, new) if old else (joint.inside, joint.inside, new))
    data = urdf.data
    for start, end, text in sorted(edits, reverse=True):
        data = data[:start] + text.encode() + data[end:]
    # It is printed as UTF-8, whatever it was read from.
    return re.sub(r"""^(<\?xml[^>]*encoding=["'])(?!(?i:utf-8))[^"']*""", r"\1UTF-8", data.decode())


def _places(records: Sequence[Record], urdf: Urdf, children: list[str], maker: str) -> list[dict[str, float]]:
    """Returns each joint's origin, by the end of its child's name."""
    origins, places = corrected_origins(records, urdf), []
    effector = max((record.frames.effector for record in records), key=lambda link: len(urdf.ancestry(link)))
    line = set(urdf.ancestry(urdf.ends("", effector if effector in urdf.links else "")[1]))
    for ending in children:
        found = [child for child in urdf.joints if child.endswith(ending)]
        found = [child for child in found if child in line or urdf.joints[child].get("parent", "link") in line]
        if len(found) != 1:
            raise InputError(f"{urdf.path} has {len(found)} links that end in {ending!r}; a {maker} arm has one")
        T = origins.pop(found[0], urdf.origin(urdf.joints[found[0]]))
        places.append(
            dict(
                zip(
                    ("x", "y", "z", "roll", "pitch", "yaw"),
                    np.r_[T[:3, 3], se3.as_rpy(T)].round(12).tolist(),
                    strict=True,
                )
            )
        )
    if origins:
        raise InputError(
            f"a {maker} kinematics file cannot hold the corrections of {', '.join(origins)}; use corrected-urdf"
        )
    return places


def _with_cameras(records: Sequence[Record], urdf: Urdf, content: dict[str, object]) -> str:
    notes = ""
    for record, mount in zip(records, camera_mounts(records, urdf), strict=True):
        for link, T_parent_link in mount.poses.items():
            origin = origin_attributes(T_parent_link)
            notes += f"# Holds only with {link!a} fixed to {record.calibration.parent_frame!a} at\n"
            notes += f'# xyz="{origin["xyz"]}" rpy="{origin["rpy"]}"\n'
    return notes + yaml_text(content)


def franka_kinematics(records: Sequence[Record], urdf: Urdf) -> str:
    places = _places(records, urdf, [f"link{k}" for k in range(1, 9)], "Franka")
    return _with_cameras(records, urdf, {f"joint{k}": {"kinematic": place} for k, place in enumerate(places, 1)})


def ur_kinematics(records: Sequence[Record], urdf: Urdf) -> str:
    places = _places(records, urdf, [f"{name}_link" for name in _UR_JOINTS], "Universal Robots")
    return _with_cameras(
        records, urdf, {"kinematics": {**dict(zip(_UR_JOINTS, places, strict=True)), "hash": "calib_handeye_gan"}}
    )


ARM_EXPORTS = {"corrected-urdf": corrected_urdf, "franka-kinematics": franka_kinematics, "ur-kinematics": ur_kinematics}
