"""Where the robot's joints really are. Every camera whose chain passes a joint shares that joint's origin."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import Role, Variable, estimated_prior_sigma
from handeye_gan.calibration.findings import Finding, sentences
from handeye_gan.calibration.recording.recording import Recording, Views
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream, Chain, Joint, correction
from handeye_gan.geometry.se3 import Array

# A joint's six errors, in a frame whose z is its axis, are of three kinds: tilts, its zero, and shifts.
KINDS, STRAY = np.array([0, 0, 1, 2, 2, 2]), 3
USUAL = np.array([np.radians(0.17), np.radians(0.3), 0.0005])  # the rms of measured Pandas, on each axis
MOST = np.array([np.radians(5), np.radians(15), 0.02])  # no arm that was built to its drawing is further off
USUAL_WEIGHT = 1.0  # as much as one error that the data show
ANY_ZERO = 1.0  # radians or metres: a prior that says nothing
IDLE = 1e-3  # radians or metres: a joint that moves less is a fixed link


@dataclass(frozen=True, eq=False)
class JointOrigins(Variable):
    """An arm's joints are one variable, as they share their priors and are installed together."""

    joints: Mapping[str, Joint]  # nominal, by child link
    is_free: Array  # (joints, 6): which of their errors are in `values`
    stray_zeros: frozenset[str] = frozenset()  # children. Such a zero has any size, and says nothing of the others'

    name, belongs_to = "joint origins", "arm"
    role = Role.EXPORTED
    rival_name = "errors of the arm"
    remedy = (
        "handeye-gan export CALIBRATION --format corrected-urdf --urdf FILE "
        "(for a controller that keeps its own model, use the node corrector or handeye_gan.load)"
    )
    export_name = "URDF"
    least_effect_m = 0.0003  # a third of the miss that we aim for
    least_misfit_m = 0.0001  # an arm's repeatability. With so many values, the joints fit some of any smooth error

    @classmethod
    def shown_by(cls, streams: Sequence[ArmStream]) -> list["JointOrigins"]:
        """One for each set of chains that share joints, with the errors that at least one of them shows."""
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
            sigmas = np.broadcast_to(USUAL[KINDS], mask.shape)[mask]
            variables.append(
                cls(
                    own_joints,
                    mask,
                    values=np.zeros(len(sigmas)),
                    prior_sigmas=sigmas,
                    owner=min(arm),
                    learns_prior=True,
                )
            )
        return variables

    @classmethod
    def zero_of(cls, recording: Recording, joint: Joint, value: float) -> "JointOrigins":
        """Nothing but that joint's zero is free, and it may have any size."""
        joints = {each.child: each for each in recording.chain.joints}
        is_free = np.zeros((len(joints), 6), bool)
        is_free[list(joints).index(joint.child), _zero_column(joint)] = True
        values, sigmas = np.array([value]), np.array([ANY_ZERO])
        return cls(joints, is_free, frozenset([joint.child]), values=values, prior_sigmas=sigmas)

    def with_stray_zeros_of(self, others: Iterable["JointOrigins"]) -> "JointOrigins":
        """Each starts at its value there, under a prior as wide as that."""
        steps = {
            child: step
            for other in others
            for child, step in zip(other.joints, other._steps, strict=True)
            if child in other.stray_zeros and child in self.joints
        }
        started = replace(self._with_steps(steps), stray_zeros=frozenset(steps))
        is_stray = started._kinds[self.is_free] == STRAY
        return replace(started, prior_sigmas=np.where(is_stray, abs(started.values), self.prior_sigmas))

    @property
    def is_established(self) -> bool:
        return bool(self.stray_zeros)

    @property
    def is_plausible(self) -> bool:
        """Whether a real arm can be so far from its drawing. A stray zero can have any size."""
        return bool((abs(self._errors) <= np.append(MOST, np.inf)[self._kinds]).all())

    def lies_on(self, chain: Chain) -> bool:
        return chain.joints[0].child in self.joints and bool(self.is_free[self.rows(chain)].any())

    def with_every_error(self) -> "JointOrigins":
        """Those that the chains do not show are zero, with the prior of their kind."""
        errors, kinds, sigmas = self._errors, self._kinds, np.tile(USUAL[KINDS], (len(self.joints), 1))
        for kind, sigma in zip(kinds[self.is_free], self.prior_sigmas, strict=True):
            sigmas[kinds == kind] = sigma
        return replace(self, is_free=np.ones_like(self.is_free), values=errors.ravel(), prior_sigmas=sigmas.ravel())

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        return replace(model, chain_corrections=(*model.chain_corrections, self._corrected))

    def jacobian(self, loop: KinematicLoop) -> Array:
        assert loop.robot.angles is not None
        return loop.jacobian_chain @ self.tip_jacobian(loop.recording.chain, loop.robot.angles)

    def tip_jacobian(self, chain: Chain, angles: Array) -> Array:
        """(n, 6, size): the step of a nominal chain's tip, along the axes of its first link."""
        rows = self.rows(chain)
        steps, signs = self._steps[rows], np.array([joint.sign for joint in chain.joints])[:, None, None]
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

    def with_estimated_prior(self, posterior_variances: Array) -> "JointOrigins":
        kinds, sigmas = self._kinds[self.is_free], self.prior_sigmas.copy()
        for kind, usual in enumerate(USUAL):
            own = kinds == kind
            estimates = self.values[own], posterior_variances[own], self.prior_sigmas[own]
            sigmas[own] = estimated_prior_sigma(*estimates, usual, USUAL_WEIGHT)
        return replace(self, prior_sigmas=sigmas)

    def finding(self, loop: KinematicLoop) -> Finding:
        assert loop.recording.arm
        steps = self._steps[self.rows(loop.recording.arm.chain)]
        radians, metres = np.linalg.norm(steps.reshape(-1, 2, 3), axis=2).max(0)
        size = f"{np.degrees(radians):.2f}° and {1e3 * metres:.1f} mm"
        zeros = [
            zero_in_words(joint, self._errors[row, _zero_column(joint)])
            for row, joint in enumerate(self.joints.values())
            if joint.child in self.stray_zeros
        ]
        return Finding(
            "kinematics", sentences(f"The arm's joints are up to {size} from where its model has them.", *zeros)
        )

    def exported(self, loop: KinematicLoop, covariance: Callable[[], Array]) -> dict[str, Any]:
        assert loop.recording.arm
        variances = np.zeros(self.is_free.shape)
        variances[self.is_free] = np.diag(covariance())
        sigmas = np.sqrt(variances.reshape(-1, 2, 3) @ self._axes.swapaxes(1, 2) ** 2).reshape(-1, 6)
        chain = loop.recording.arm.chain
        joints = [
            {
                "parent": joint.parent,
                "child": joint.child,
                "position_m": self._positions[row].tolist(),
                "axis": self._axes[row, :, 2].tolist(),
                "step": self._steps[row].tolist(),
                "sigma": sigmas[row].tolist(),
            }
            | _nominal_fields(joint)
            for joint, row in zip(chain.joints, self.rows(chain), strict=True)
        ]
        return {"joints": joints}

    def imported(self, details: dict[str, Any]) -> "JointOrigins":
        return self._with_steps({joint["child"]: joint["step"] for joint in details.get("joints", [])})

    def _with_steps(self, by_child: Mapping[str, Array]) -> "JointOrigins":
        steps = np.array([by_child.get(child, np.zeros(6)) for child in self.joints])
        return replace(self, values=(steps.reshape(-1, 2, 3) @ self._axes).reshape(-1, 6)[self.is_free])

    @cached_property
    def corrections(self) -> dict[str, Array]:
        """For `Chain.corrected`."""
        return dict(zip(self.joints, correction(self._positions, self._steps), strict=True))

    def _corrected(self, T_targetlink_cameralink: Array, recording: Recording, angles: Array | None) -> Array:
        assert angles is not None
        return recording.chain.corrected_tip(self.corrections, T_targetlink_cameralink, angles)

    def rows(self, chain: Chain) -> list[int]:
        """Of `is_free`, for that chain's joints."""
        children = list(self.joints)
        return [children.index(joint.child) for joint in chain.joints]

    @cached_property
    def _kinds(self) -> Array:
        """(joints, 6): errors of one kind share a prior."""
        kinds = np.tile(KINDS, (len(self.joints), 1))
        for row, (child, joint) in enumerate(self.joints.items()):
            if child in self.stray_zeros:
                kinds[row, _zero_column(joint)] = STRAY
        return kinds

    @cached_property
    def _positions(self) -> Array:
        return np.array([joint.origin[:3, 3] for joint in self.joints.values()])

    @cached_property
    def _axes(self) -> Array:
        """(joints, 3, 3): directions in each parent frame, as columns, with the joint's axis last."""
        along = np.array([joint.axis_in_parent for joint in self.joints.values()])
        first = se3.cross(along, np.eye(3)[abs(along).round(6).argmin(1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        return np.stack([first, se3.cross(along, first), along], 2)

    @cached_property
    def _steps(self) -> Array:
        """(joints, 6), along each parent's axes."""
        return (self._errors.reshape(-1, 2, 3) @ self._axes.swapaxes(1, 2)).reshape(-1, 6)

    @cached_property
    def _errors(self) -> Array:
        """(joints, 6), along `_axes`."""
        errors = np.zeros(self.is_free.shape)
        errors[self.is_free] = self.values
        return errors


def _nominal_fields(joint: Joint) -> dict[str, Any]:
    """What a URDF tells beyond /tf, by which a changed one is noticed: the zero, and the sense of the axis.

    The shared joint's axis may be from another camera's /tf, and point the other way.
    """
    if not joint.has_zero:
        return {}
    return {"axis": joint.axis_in_parent.tolist(), "origin_xyz_xyzw": se3.as_xyz_xyzw(joint.origin).tolist()}


def _observable(stream: ArmStream) -> Array:
    """(joints, 6): the errors that the poses at the chain's two ends cannot absorb. An idle joint is a fixed link."""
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
    """The joints whose zero the chain shows."""
    is_shown = _observable(stream)
    return [k for k, joint in enumerate(stream.chain.joints) if is_shown[k, _zero_column(joint)]]


def zero_in_words(joint: Joint, zero: float) -> str:
    size = f"{1e3 * abs(zero):.0f} mm" if joint.is_prismatic else f"{np.degrees(abs(zero)):.0f}°"
    way = "more" if zero > 0 else "less"
    return f"The zero of {joint.label} is off: its true value is about {size} {way} than reported."


def _zero_column(joint: Joint) -> int:
    """Among its six errors."""
    return 5 if joint.is_prismatic else 2


def corrections_in(exported: dict[str, Any]) -> dict[str, Array]:
    """For `Chain.corrected`."""
    return {j["child"]: correction(np.array(j["position_m"]), np.array(j["step"])) for j in exported.get("joints", [])}
