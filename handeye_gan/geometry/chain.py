"""A chain of joints through a tree of links, and a stream of its tip's poses that knows the angles behind them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream

LEVER_M = 0.3  # one radian counts as this many metres
METRIC = np.repeat([LEVER_M, 1.0], 3)  # turns a six-vector into metres
SAME = 2e-5  # metres and radians: /tf's single precision, and far less than any correction


@dataclass(frozen=True, eq=False)
class Joint:
    """As in URDF: `origin` is the child in the parent at angle zero, and `axis` a unit vector in the child."""

    parent: str
    child: str
    origin: Array
    axis: Array
    is_prismatic: bool = False
    before: Array = field(default_factory=lambda: np.eye(4))  # the fixed links since the chain's previous joint
    is_upward: bool = False  # the chain passes from the child to the parent

    def T_parent_child(self, angles: Array) -> Array:
        angles, (first, second) = angles[..., None, None], self._derivatives
        if self.is_prismatic:
            return self.origin + angles * first
        return self.origin + (np.sin(angles) * first + (1 - np.cos(angles)) * second)  # Rodrigues' formula

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        """The first two of T_parent_child, at angle zero."""
        twist = np.zeros((4, 4))
        if self.is_prismatic:
            twist[:3, 3] = self.axis
        else:
            twist[:3, :3] = se3.hat(self.axis)
        return self.origin @ twist, self.origin @ twist @ twist

    def is_same(self, other: Joint) -> bool:
        """Whether both are in one place. /tf shows no zero, and of a joint that stood still not even the kind."""
        offset = other.origin[:3, 3] - self.origin[:3, 3]
        for slide in (joint for joint in (self, other) if joint.is_prismatic):
            axis = slide.origin[:3, :3] @ slide.axis
            offset = offset - axis * (offset @ axis)
        return self.parent == other.parent and bool(abs(offset).max() < SAME)

    @property
    def sign(self) -> int:
        """Of the motion that the joint's own gives the chain's tip."""
        return -1 if self.is_upward else 1


@dataclass(frozen=True, eq=False)
class Chain:
    """It may go up one branch of the tree and down another. Angles are (..., joints), in radians or in metres."""

    joints: tuple[Joint, ...]
    tip: Array = field(default_factory=lambda: np.eye(4))  # the fixed links after the last joint

    def frames(self, angles: Array) -> tuple[list[Array], Array]:
        """Each joint's parent in the chain's first link, and the tip."""
        T, parents = np.broadcast_to(np.eye(4), (*angles.shape[:-1], 4, 4)), []
        for k, joint in enumerate(self.joints):
            T_near, T_parent_child = T @ joint.before, joint.T_parent_child(angles[..., k])
            T = T_near @ (se3.inverse(T_parent_child) if joint.is_upward else T_parent_child)
            parents.append(T if joint.is_upward else T_near)
        return parents, T @ self.tip

    def hand(self, angles: Array) -> Array:
        """The tip in the first link."""
        return self.frames(angles)[1]

    def reversed(self) -> Chain:
        """The same chain from its other end. It takes the angles in reverse order."""
        *befores, tip = (se3.inverse(T) for T in [self.tip, *(joint.before for joint in self.joints[::-1])])
        pairs = zip(self.joints[::-1], befores, strict=True)
        return Chain(tuple(replace(joint, before=T, is_upward=not joint.is_upward) for joint, T in pairs), tip)

    def joint_frames(self, angles: Array) -> tuple[Array, Array]:
        """(n, joints, 4, 4): each joint's child at angle zero, in the chain's first link. And the tip."""
        parents, T_tip = self.frames(angles)
        return np.stack([T @ joint.origin for T, joint in zip(parents, self.joints, strict=True)], 1), T_tip

    def jacobian(self, angles: Array) -> tuple[Array, Array]:
        """(n, 6, joints): the tip's step along the first link's axes, by each angle. And the tip."""
        places, T_tip = self.joint_frames(angles)
        slides = np.array([[joint.is_prismatic] for joint in self.joints])
        axes = se3.apply(places[..., :3, :3], np.array([joint.sign * joint.axis for joint in self.joints]))
        shifts = np.where(slides, axes, np.cross(axes, T_tip[:, None, :3, 3] - places[..., :3, 3]))
        return np.concatenate([axes * ~slides, shifts], -1).swapaxes(1, 2), T_tip

    def reach(
        self,
        hands: Array,
        start: Array,
        limits: tuple[Array | float, Array | float],
        steps: int = 25,
        stride: float = 0.2,
    ) -> Array:
        """Angles within the limits that come closest to the poses, by damped least squares.

        Each step moves a joint by at most the stride, in radians or metres.
        """
        q = np.broadcast_to(start, (len(hands), len(self.joints))).copy()
        is_free = np.broadcast_to(np.less(*limits), q.shape)[..., None]
        for _ in range(steps):
            jacobian, T_now = self.jacobian(q)
            J = jacobian.swapaxes(1, 2) * METRIC * is_free
            pull = se3.apply(J, se3.local_coordinates(T_now, hands) * METRIC) + 1e-5 * (start - q)
            step = np.linalg.solve(J @ J.swapaxes(1, 2) + 2e-3 * np.eye(q.shape[1]), pull[..., None])[..., 0]
            q = (q + step.clip(-stride, stride)).clip(*limits)
        return q

    def corrected(self, corrections: Mapping[str, Array]) -> Chain:
        """`corrections` act in each joint's parent frame, and are keyed by its child."""
        joints = (
            replace(j, origin=corrections[j.child] @ j.origin) if j.child in corrections else j for j in self.joints
        )
        return replace(self, joints=tuple(joints))

    def true_hand(self, corrections: Mapping[str, Array], reported: Array, angles: Array) -> Array:
        """The error changes slowly with the angles, so rough ones serve beside an exact reported pose."""
        return self.corrected(corrections).hand(angles) @ se3.inverse(self.hand(angles)) @ reported


def correction(position: Array, step: Array) -> Array:
    """The transform that turns a joint about its position and shifts it, both along its parent's axes."""
    R = se3.rotation_exp(step[:3])
    return se3.from_parts(R, position + step[3:] - R @ position)


class ArmStream(PoseStream):
    """`angles` has a row for each pose."""

    def __init__(self, poses: PoseStream, chain: Chain, angles: Array) -> None:
        super().__init__(poses.xyz_xyzw, poses.stamps_s)
        self.chain, self.angles = chain, angles

    @classmethod
    def of(cls, chain: Chain, angles: Array, stamps_s: Array | None) -> ArmStream:
        parts = np.array_split(angles, 1 + len(angles) // 50_000)  # bounds the memory
        with np.errstate(invalid="ignore"):
            rows = np.concatenate([PoseStream(chain.hand(part)).xyz_xyzw for part in parts])
        return cls(PoseStream(rows, stamps_s), chain, angles)

    def __getitem__(self, index: Array | slice) -> ArmStream:
        return ArmStream(super().__getitem__(index), self.chain, self.angles[index])

    def inverted(self) -> ArmStream:
        return ArmStream(super().inverted(), self.chain.reversed(), self.angles[:, ::-1])
