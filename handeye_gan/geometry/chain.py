"""A chain of joints through a tree of links, and a stream of its tip's poses that knows the angles behind them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream

LEVER_M = 0.3  # one radian counts as this many metres
METRIC = np.repeat([LEVER_M, 1.0], 3)  # turns a six-vector into metres
REPEATABILITY_M = 1e-4  # of an ordinary arm, which no calibration can get below
SAME = 2e-5  # metres and radians: /tf's single precision, and far less than any correction
NO_LIMITS = -np.inf, np.inf

_IDENTITY = np.eye(4)


def embed(T: Array) -> Array:
    """Returns (..., 12) points whose Euclidean distance is that of the poses, in metres."""
    return np.concatenate([T[..., :3, 3], T[..., :3, :3].reshape(*T.shape[:-2], 9) * (LEVER_M / np.sqrt(2))], -1)


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint as in URDF: `origin` is the child in the parent at angle zero, and `axis` a unit vector in the child."""

    parent: str
    child: str
    origin: Array
    axis: Array
    is_prismatic: bool = False
    before: Array = field(default_factory=lambda: np.eye(4))  # the fixed links since the chain's previous joint
    is_upward: bool = False  # the chain passes from the child to the parent
    limits: tuple[float, float] = NO_LIMITS  # of the angle, where they and its zero are known
    has_zero: bool = True  # on /tf it has none, and `origin` is wherever the joint first stood
    name: str = ""  # the URDF's. /tf shows none
    mimics: tuple[str, float] | None = None  # the name of the joint that drives it, and the factor on that one's angle

    def T_parent_child(self, angles: Array) -> Array:
        twist, weights = self.twist, _motion_weights(angles, self.is_prismatic)
        return self.origin @ np.tensordot(weights, [np.eye(4), twist, twist @ twist], 1)

    @property
    def twist(self) -> Array:
        """The (4, 4) motion of the child by a unit of the angle, along its own axes. It is written out for speed."""
        x, y, z = self.axis
        if self.is_prismatic:
            return np.array([[0, 0, 0, x], [0, 0, 0, y], [0, 0, 0, z], [0, 0, 0, 0]], float)
        return np.array([[0, -z, y, 0], [z, 0, -x, 0], [-y, x, 0, 0], [0, 0, 0, 0]], float)

    @property
    def label(self) -> str:
        """The joint's name in messages."""
        return repr(self.name) if self.name else f"the joint from {self.parent!r} to {self.child!r}"

    @property
    def axis_in_parent(self) -> Array:
        return self.origin[:3, :3] @ self.axis

    def as_dict(self) -> dict[str, Any]:
        """Returns what a calibration file keeps of it. Only a URDF tells its zero."""
        values = {"position_m": self.origin[:3, 3], "axis": self.axis_in_parent}
        values |= {"origin_xyz_xyzw": se3.as_xyz_xyzw(self.origin)} if self.has_zero else {}
        return {"parent": self.parent, "child": self.child} | {k: row.round(9).tolist() for k, row in values.items()}

    def is_same(self, other: Joint) -> bool:
        """Returns whether both are in one place. /tf shows no zero, and of a still joint not even the kind."""
        if self.has_zero and other.has_zero:
            changes = np.r_[(other.origin - self.origin).ravel(), other.axis - self.axis]
            return self.parent == other.parent and bool(abs(changes).max() < SAME)
        offset = other.origin[:3, 3] - self.origin[:3, 3]
        for slide in (joint for joint in (self, other) if joint.is_prismatic):
            axis = slide.axis_in_parent
            offset = offset - axis * (offset @ axis)
        return self.parent == other.parent and bool(abs(offset).max() < SAME)

    @property
    def sign(self) -> int:
        """The sign of the motion that the joint's own gives the chain's tip."""
        return -1 if self.is_upward else 1


@dataclass(frozen=True, eq=False)
class Chain:
    """A series of joints, which may go up one branch and down another. Angles are (..., joints)."""

    joints: tuple[Joint, ...]
    tip: Array = field(default_factory=lambda: np.eye(4))  # the fixed links after the last joint

    def forward_kinematics(self, angles: Array) -> Array:
        """Returns the tip in the first link."""
        return self._tip(self._links(angles), angles)

    def from_parents(self, angles: Array, columns: Array) -> tuple[Array, Array]:
        """Returns (joints, 4, k) homogeneous columns in each joint's parent as (..., joints, 4, k) in the first link.

        And the tip.
        """
        links, (count, _, width) = self._links(angles), columns.shape
        T_link_parent = np.where(self._is_upward[:, None, None], np.eye(4), self._befores)
        # One long product for each joint is far faster than one for each pose.
        link_rows = links[np.arange(count) + self._is_upward].reshape(count, -1, 4)
        in_first = (link_rows @ (T_link_parent @ columns)).reshape(count, -1, 4, width).swapaxes(0, 1)
        return in_first.reshape(*angles.shape, 4, width), self._tip(links, angles)

    def _links(self, angles: Array) -> Array:
        """Returns (1 + joints, n, 4, 4): the first link, and in it the link beyond each joint."""
        rows = angles.reshape(math.prod(angles.shape[:-1]), len(self.joints))
        links = np.empty((1 + len(self.joints), len(rows), 4, 4))
        links[0] = _IDENTITY
        for k, T_previous_next in enumerate(self.T_previous_next(rows)):
            links[k + 1] = links[k] @ T_previous_next if k else T_previous_next
        return links

    def T_previous_next(self, rows: Array) -> Array:
        """Returns (joints, n, 4, 4) from (n, joints) angles: each link that the chain reaches, in the one before."""
        weights = _motion_weights(rows.T, self._is_prismatic[:, None])
        return (weights @ self._terms).reshape(len(self.joints), len(rows), 4, 4)

    def _tip(self, links: Array, angles: Array) -> Array:
        return (links[-1].reshape(-1, 4) @ self.tip).reshape(*angles.shape[:-1], 4, 4)

    @cached_property
    def _terms(self) -> Array:
        """The (joints, 3, 16) terms whose sum under `_motion_weights` is the pose of each link in the one before."""
        twists = np.reshape([joint.twist for joint in self.joints], (-1, 1, 4, 4))
        motions = np.concatenate([np.broadcast_to(np.eye(4), twists.shape), twists, twists @ twists], 1)
        terms = self._origins[:, None] @ motions
        for k in np.flatnonzero(self._is_upward):  # the inverse is the opposite motion, and then the origin's inverse
            terms[k] = np.array([1, -1, 1])[:, None, None] * motions[k] @ se3.inverse(self._origins[k])
        return (self._befores[:, None] @ terms).reshape(-1, 3, 16)

    @cached_property
    def _origins(self) -> Array:
        return np.reshape([joint.origin for joint in self.joints], (-1, 4, 4))

    @cached_property
    def _is_upward(self) -> Array:
        return np.array([joint.is_upward for joint in self.joints], bool)

    @cached_property
    def _befores(self) -> Array:
        return np.reshape([joint.before for joint in self.joints], (-1, 4, 4))

    @cached_property
    def _is_prismatic(self) -> Array:
        return np.array([joint.is_prismatic for joint in self.joints], bool)

    @cached_property
    def _axes_and_positions(self) -> Array:
        """The (joints, 4, 2) axes and positions in each parent. A positive angle moves the tip along the axis."""
        columns = np.zeros((len(self.joints), 4, 2))
        columns[:, :3, 0], columns[:, 3, 1] = [joint.sign * joint.axis for joint in self.joints], 1
        return self._origins @ columns

    @cached_property
    def following(self) -> Array:
        """The (joints, joints) matrix whose row k holds how far each joint, be it a mimic, moves with joint k."""
        following, names = np.eye(len(self.joints)), [joint.name for joint in self.joints]
        for k, joint in enumerate(self.joints):
            if joint.mimics and joint.mimics[0] in names:
                following[names.index(joint.mimics[0]), k] = joint.mimics[1]
        return following

    def reversed(self) -> Chain:
        """Returns the same chain from its other end. It takes the angles in reverse order."""
        *befores, tip = (se3.inverse(T) for T in [self.tip, *(joint.before for joint in self.joints[::-1])])
        pairs = zip(self.joints[::-1], befores, strict=True)
        return Chain(tuple(replace(joint, before=T, is_upward=not joint.is_upward) for joint, T in pairs), tip)

    def joint_frames(self, angles: Array) -> tuple[Array, Array]:
        """Returns each joint's child at angle zero as (..., joints, 4, 4) in the chain's first link, and the tip."""
        return self.from_parents(angles, self._origins)

    def jacobian(self, angles: Array) -> tuple[Array, Array]:
        """Returns the tip's (n, 6, joints) step along the first link's axes by each angle, and the tip."""
        columns, T_tip = self.from_parents(angles, self._axes_and_positions)
        axes, positions, slides = columns[..., :3, 0], columns[..., :3, 1], self._is_prismatic[:, None]
        shifts = np.where(slides, axes, se3.cross(axes, T_tip[:, None, :3, 3] - positions))
        return np.concatenate([axes * ~slides, shifts], -1).swapaxes(1, 2), T_tip

    def corrected(self, corrections: Mapping[str, Array]) -> Chain:
        """Returns the chain with `corrections`, which act in each joint's parent frame and are keyed by its child."""
        joints = (
            replace(j, origin=corrections[j.child] @ j.origin) if j.child in corrections else j for j in self.joints
        )
        return replace(self, joints=tuple(joints))

    def corrected_tip(self, corrections: Mapping[str, Array], reported: Array, angles: Array) -> Array:
        """Corrects an exact reported pose. The error changes slowly with the angles, so rough ones serve."""
        return (
            self.corrected(corrections).forward_kinematics(angles)
            @ se3.inverse(self.forward_kinematics(angles))
            @ reported
        )


def _motion_weights(angles: Array, is_prismatic: Array | bool) -> Array:
    """Returns the (..., 3) weights of the identity, the twist and its square, by Rodrigues' formula."""
    weights = np.empty((*angles.shape, 3))
    weights[..., 0] = 1
    weights[..., 1], weights[..., 2] = np.where(is_prismatic, angles, np.sin(angles)), 1 - np.cos(angles)
    return weights


def correction(position: Array, step: Array) -> Array:
    """Returns the transform that turns a joint about its position and shifts it, both along its parent's axes."""
    R = se3.rotation_exp(step[..., :3])
    return se3.from_parts(R, position + step[..., 3:] - (R @ position[..., None])[..., 0])


class ArmStream(PoseStream):
    """A stream of a chain's tip, with a row of `angles` for each pose."""

    def __init__(self, poses: PoseStream, chain: Chain, angles: Array) -> None:
        super().__init__(poses.xyz_xyzw, poses.stamps_s)
        self.chain, self.angles = chain, angles

    @classmethod
    def of(cls, chain: Chain, angles: Array, stamps_s: Array | None) -> ArmStream:
        parts = np.array_split(angles, 1 + len(angles) // 50_000)  # bounds the memory
        with np.errstate(invalid="ignore"):
            rows = np.concatenate([PoseStream(chain.forward_kinematics(part)).xyz_xyzw for part in parts])
        return cls(PoseStream(rows, stamps_s), chain, angles)

    def __getitem__(self, index: Array | slice) -> ArmStream:
        return ArmStream(super().__getitem__(index), self.chain, self.angles[index])

    def inverted(self) -> ArmStream:
        return ArmStream(super().inverted(), self.chain.reversed(), self.angles[:, ::-1])
