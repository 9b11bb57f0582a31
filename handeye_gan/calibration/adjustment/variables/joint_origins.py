"""Where the robot's joints really are. Every camera whose chain passes a joint shares that joint's origin."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.variable import Hyperprior, Variable
from handeye_gan.calibration.adjustment.variables.poses import DAMPING_SIGMA
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream, Chain, Joint, correction
from handeye_gan.geometry.se3 import Array

# A joint's six errors, in a frame whose z is its axis, are of three kinds: tilts, its zero, and shifts.
KINDS = np.array([0, 0, 1, 2, 2, 2])
TYPICAL = np.array([np.radians(0.17), np.radians(0.3), 0.0005])[KINDS]  # the rms of measured Pandas
# No arm that was built to its drawing is further off.
MAX_ERRORS = np.array([np.radians(5), np.radians(15), 0.02])[KINDS]
IDLE = 1e-3  # radians or metres: a joint that moves less is a fixed link


@dataclass(frozen=True, eq=False)
class JointOrigins(Variable):
    """An arm's joints are one variable, as they share their priors and are installed together."""

    joints: Mapping[str, Joint]  # nominal, by child link
    is_free: Array  # (joints, 6): which of their errors are in `values`
    # The child links of joints that were homed wrongly. Such a zero has any size, and says nothing of the others'.
    zero_offsets: frozenset[str] = frozenset()

    name, belongs_to = "joint origins", "arm"

    @classmethod
    def shown_by(cls, streams: Sequence[ArmStream]) -> list["JointOrigins"]:
        """Returns one for each set of chains that share joints, with the errors that at least one of them shows."""
        joints: dict[str, Joint] = {}
        travel: dict[str, float] = {}
        is_free: dict[str, Array] = {}
        arms: list[set[str]] = []
        for stream in streams:
            own = zip(stream.chain.joints, np.ptp(stream.angles, axis=0), _observable(stream), strict=True)
            for joint, own_travel, is_shown in own:
                if own_travel > travel.get(joint.child, -1):  # on /tf, only a joint that moves shows its axis
                    joints[joint.child], travel[joint.child] = joint, own_travel
                is_free[joint.child] = is_free.get(joint.child, False) | is_shown
            children = {joint.child for joint in stream.chain.joints}
            joined = children.union(*(arm for arm in arms if arm & children))
            arms = [*(arm for arm in arms if not arm & children), joined]
        variables = []
        for arm in arms:
            own_joints = {child: joint for child, joint in joints.items() if child in arm}
            mask = np.array([is_free[child] for child in own_joints])
            sigmas, kinds = (np.broadcast_to(each, mask.shape)[mask] for each in (TYPICAL, KINDS))
            hyperprior = Hyperprior(sigmas, groups=kinds)
            variables.append(cls.zero(own_joints, mask, sigmas=sigmas, owner=min(arm), hyperprior=hyperprior))
        return variables

    @classmethod
    def zero_of(cls, recording: Recording, joint: Joint, value: float) -> "JointOrigins":
        """Returns one in which only that joint's zero is free, and may have any size."""
        joints = {each.child: each for each in recording.chain.joints}
        is_free = np.zeros((len(joints), 6), bool)
        is_free[list(joints).index(joint.child), _zero_column(joint)] = True
        values, sigmas = np.array([value]), np.array([DAMPING_SIGMA])
        return cls(joints, is_free, frozenset([joint.child]), values=values, prior_sigmas=sigmas)

    def with_zero_offsets_of(self, others: Iterable["JointOrigins"]) -> "JointOrigins":
        """Returns it with the others' zero offsets, each at its value there and under a prior as wide as that."""
        steps = {
            child: step
            for other in others
            for child, step in zip(other.joints, other.steps, strict=True)
            if child in other.zero_offsets and child in self.joints
        }
        started = replace(self.with_steps(steps), zero_offsets=frozenset(steps))
        assert self.hyperprior
        is_offset = started._is_offset[self.is_free]
        return replace(
            started,
            prior_sigmas=np.where(is_offset, abs(started.values), self.prior_sigmas),
            hyperprior=self.hyperprior._replace(groups=np.where(is_offset, -1, self.hyperprior.groups)),
        )

    @property
    def is_plausible(self) -> bool:
        """Whether a real arm can be so far from its drawing."""
        return bool(((abs(self.errors) <= MAX_ERRORS) | self._is_offset).all())

    def lies_on(self, chain: Chain) -> bool:
        return chain.joints[0].child in self.joints and bool(self.is_free[self.rows(chain)].any())

    def with_every_error(self) -> "JointOrigins":
        """Returns it with all errors free. Those that the chains do not show are zero, with the prior of their kind."""
        kinds, sigmas = np.where(self._is_offset, -1, KINDS), np.tile(TYPICAL, (len(self.joints), 1))
        for kind, sigma in zip(kinds[self.is_free], self.prior_sigmas, strict=True):
            sigmas[kinds == kind] = sigma
        is_free = np.ones_like(self.is_free)
        return replace(self, is_free=is_free, values=self.errors.ravel(), prior_sigmas=sigmas.ravel(), hyperprior=None)

    def tip_jacobian(self, chain: Chain, angles: Array) -> Array:
        """Returns the (n, 6, size) step of a nominal chain's tip, along the axes of its first link."""
        rows = self.rows(chain)
        steps, signs = self.steps[rows], np.array([joint.sign for joint in chain.joints])[:, None, None]
        # In each parent: the axes of its three turns, those of its three shifts, and the pivot.
        in_parents = np.zeros((len(rows), 4, 7))
        in_parents[:, :3, 3:6] = signs * self._axes[rows]
        in_parents[:, :3, :3] = se3.left_jacobian(steps[:, :3]) @ in_parents[:, :3, 3:6]
        in_parents[:, :3, 6], in_parents[:, 3, 6] = self._positions[rows] + steps[:, 3:], 1
        in_first, T_first_tip = chain.corrected(self.corrections).from_parents(angles, in_parents)
        vectors = in_first[..., :3, :].swapaxes(2, 3)
        turns, shifts, pivots = vectors[:, :, :3], vectors[:, :, 3:6], vectors[:, :, 6:]
        transposed = np.zeros((len(angles), *self.is_free.shape, 6))
        transposed[:, rows, :3, :3], transposed[:, rows, 3:, 3:] = turns, shifts
        transposed[:, rows, :3, 3:] = se3.cross(turns, T_first_tip[:, None, None, :3, 3] - pivots)
        return transposed[:, self.is_free].swapaxes(1, 2)

    def zero_offset(self, child: str) -> float:
        return self.errors[list(self.joints).index(child), _zero_column(self.joints[child])]

    def step_sigmas(self, covariance: Array) -> Array:
        """Returns the (joints, 6) σ of `steps`, from the covariance of `values`."""
        variances = np.zeros(self.is_free.shape)
        variances[self.is_free] = np.diag(covariance)
        return np.sqrt(variances.reshape(-1, 2, 3) @ self._axes.swapaxes(1, 2) ** 2).reshape(-1, 6)

    def with_steps(self, by_child: Mapping[str, Array]) -> "JointOrigins":
        steps = np.array([by_child.get(child, np.zeros(6)) for child in self.joints])
        return replace(self, values=(steps.reshape(-1, 2, 3) @ self._axes).reshape(-1, 6)[self.is_free])

    @cached_property
    def corrections(self) -> dict[str, Array]:
        """The transforms that `Chain.corrected` takes."""
        return dict(zip(self.joints, correction(self._positions, self.steps), strict=True))

    def corrected(self, T_targetlink_cameralink: Array, recording: Recording, angles: Array | None) -> Array:
        assert angles is not None
        return recording.chain.corrected_tip(self.corrections, T_targetlink_cameralink, angles)

    def rows(self, chain: Chain) -> list[int]:
        """Returns the row of `is_free` for each of that chain's joints."""
        children = list(self.joints)
        return [children.index(joint.child) for joint in chain.joints]

    @cached_property
    def _is_offset(self) -> Array:
        """The (joints, 6) mask of the `zero_offsets`."""
        is_offset = np.zeros_like(self.is_free)
        for row, (child, joint) in enumerate(self.joints.items()):
            is_offset[row, _zero_column(joint)] = child in self.zero_offsets
        return is_offset

    @cached_property
    def _positions(self) -> Array:
        return np.array([joint.origin[:3, 3] for joint in self.joints.values()])

    @cached_property
    def _axes(self) -> Array:
        """The (joints, 3, 3) directions in each parent frame, as columns, with the joint's axis last."""
        along = np.array([joint.axis_in_parent for joint in self.joints.values()])
        first = se3.cross(along, np.eye(3)[abs(along).round(6).argmin(1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        return np.stack([first, se3.cross(along, first), along], 2)

    @cached_property
    def steps(self) -> Array:
        """The (joints, 6) errors along each parent's axes."""
        return (self.errors.reshape(-1, 2, 3) @ self._axes.swapaxes(1, 2)).reshape(-1, 6)

    @cached_property
    def errors(self) -> Array:
        """The (joints, 6) errors along `_axes`."""
        errors = np.zeros(self.is_free.shape)
        errors[self.is_free] = self.values
        return errors


def _observable(stream: ArmStream) -> Array:
    """Returns the (joints, 6) errors that the poses at the chain's ends cannot absorb. An idle joint has none."""
    joints, moving = stream.chain.joints, np.flatnonzero(np.ptp(stream.angles, axis=0) > IDLE)
    is_shown = np.zeros((len(joints), 6), bool)
    if not len(moving):
        return is_shown
    is_shown[moving] = True
    first, last = moving[0], moving[-1]
    for k, parent_faces_the_end in ((first, not joints[first].is_upward), (last, joints[last].is_upward)):
        if parent_faces_the_end:  # only fixed links lie between that pose and the joint's origin
            is_shown[k] = False
        else:  # the joint's motion lies between, and only the errors that commute with it get through
            is_shown[k, [2, 3, 4, 5] if joints[k].is_prismatic else [2, 5]] = False
    return is_shown


def shown_zeros(stream: ArmStream) -> list[int]:
    """Returns the joints whose zero the chain shows."""
    is_shown = _observable(stream)
    return [k for k, joint in enumerate(stream.chain.joints) if is_shown[k, _zero_column(joint)]]


def _zero_column(joint: Joint) -> int:
    """Returns where its zero stands among its six errors."""
    return 5 if joint.is_prismatic else 2
