"""The links of a TF chain over time. Their own motion shows each joint's axis and angle, so no URDF is needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream, Chain, Joint
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, stamps_of

RATE_HZ = 10  # an arm's error changes so slowly that angles in between may be interpolated
EXACT = 2e-5  # radians and metres: what single precision leaves of a joint's own motion


class Hop(NamedTuple):
    parent: str
    child: str
    is_downward: bool
    fixed: tuple[float, ...] | None  # the pose of a static link


class LinkStream(PoseStream):
    """A stream of poses that also holds those of its chain's links, as (n, moving hops, 7)."""

    def __init__(self, poses: PoseStream, hops: Sequence[Hop], links: Array) -> None:
        super().__init__(poses.xyz_xyzw, poses.stamps_s)
        self.hops, self.links = tuple(hops), links


@dataclass(frozen=True, eq=False)
class LinkTrack:
    hops: tuple[Hop, ...]
    stamps_s: Array
    links: Array

    @classmethod
    def thinned(cls, hops: tuple[Hop, ...], stamps_s: Array, links: Array) -> "LinkTrack":
        """Returns a track at RATE_HZ. It keeps the last row, so that nothing is extrapolated."""
        kept = np.diff(np.floor(stamps_s * RATE_HZ), prepend=np.nan) != 0
        kept[-1:] = True
        return cls(hops, stamps_s[kept], links[kept].astype(np.float32))


def joined(tracks: Sequence[LinkTrack | None]) -> LinkTrack | None:
    """Returns the tracks as one, or None unless all are of one chain."""
    present = [track for track in tracks if track and len(track.stamps_s)]
    if not present or None in tracks or len({track.hops for track in present}) > 1:
        return None
    stamps_s, links = (np.concatenate([getattr(track, name) for track in present]) for name in ("stamps_s", "links"))
    return LinkTrack(present[0].hops, stamps_s, links)


def with_arm(robot: PoseStream, track: LinkTrack | None) -> PoseStream:
    """Returns the stream as an ArmStream if every moving link is a joint, and else as it is."""
    if track is None or not len(robot):
        return robot
    stamps_s, order = np.unique(track.stamps_s, return_index=True)
    moving, before = iter(se3.from_xyz_xyzw(track.links[order]).swapaxes(0, 1)), np.eye(4)
    joints, angles = [], []
    for hop in track.hops:
        if hop.fixed is not None:
            T = se3.from_xyz_xyzw(hop.fixed)
            before = before @ (T if hop.is_downward else se3.inverse(T))
            continue
        found = _as_joint(hop, next(moving), before)
        if found is None:
            return robot
        joints.append(found[0])
        angles.append(np.interp(stamps_of(robot), stamps_s, found[1]))
        before = np.eye(4)
    return ArmStream(robot, Chain(tuple(joints), before), np.transpose(angles))


def _as_joint(hop: Hop, T: Array, before: Array) -> tuple[Joint, Array] | None:
    """Returns the joint that explains the link's motion, and its angles from the first sample, as TF has no zero."""
    motion = se3.inverse(T[0]) @ T
    is_prismatic = bool(abs(motion[:, :3, 3]).max() > EXACT)
    along = motion[:, :3, 3] if is_prismatic else se3.vee(motion[:, :3, :3])
    axis = np.linalg.eigh(along.T @ along)[1][:, -1]
    axis *= np.sign(axis[abs(axis).argmax()])
    angles = along @ axis
    if not is_prismatic:
        angles = np.unwrap(np.arctan2(angles, (np.einsum("nii->n", motion[:, :3, :3]) - 1) / 2))
    joint = Joint(hop.parent, hop.child, T[0], axis, is_prismatic, before, not hop.is_downward, has_zero=False)
    return (joint, angles) if abs(joint.T_parent_child(angles) - T).max() < 2 * EXACT else None
