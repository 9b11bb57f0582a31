"""The robot's poses and joints from a Franka's state, under the names that its URDF has."""

import re
from array import array
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from handeye_gan.errors import option
from handeye_gan.geometry import panda, se3
from handeye_gan.geometry.chain import ArmStream, Chain
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, usable_rows
from handeye_gan.io.bags import codec
from handeye_gan.io.bags.options import BagOptions, as_flags
from handeye_gan.io.bags.records import Message
from handeye_gan.io.bags.streams import TopicStream
from handeye_gan.io.bags.survey import Source, Survey
from handeye_gan.io.urdf import Urdf

JOINTS = 7
_ARM_LINK = re.compile(r"(link\d|hand)$")  # frames of the URDF that are seldom the configured tool
STEADY_M = 0.001  # O_T_EE beside the nominal flange wanders more only if the tool was changed on the way


class FrankaStream(TopicStream):
    """A stream of O_T_EE, which is in link0 although franka_ros2 stamps it with the URDF's root."""

    def __init__(self, survey: Survey, source: Source, options: BagOptions) -> None:
        super().__init__(survey, source)
        self._angles, self._urdf = array("d"), options.urdf
        frames = survey.tree.frames()
        bases = [frame for frame in frames if frame.endswith("link0")]
        clues = source.parent, options.base_frame, options.effector_frame, *(bases if len(bases) == 1 else [])
        prefix = _prefix_of(survey.franka_states[source.topic], clues)
        if prefix is None and not self._urdf:
            survey.bag.warn(
                f"{self._where} does not name the arm, so it is taken for a Panda; {option('urdf')} names it"
            )
        self._prefix = "panda_" if prefix is None else prefix
        self._flange = f"{self._prefix}link8"
        self._advice = f"pass {as_flags(effector_frame=self._flange)}"
        # A result needs a parent that the bag's tree has, and the message names none.
        self.named = source._replace(child=self._flange) if source.parent in frames else source
        if prefix is not None and source.parent not in frames:  # nothing says where the arm stands on that frame
            self.named = source._replace(parent=f"{prefix}link0")
        if not options.effector_frame and not self.named.child:
            self._warn(f"O_T_EE is the configured tool; for a result that fits a URDF, {self._advice}")

    def take(self, message: Message) -> None:
        with suppress(codec.DecodeError, AttributeError, ValueError):  # the survey has reported it
            edge, angles = codec.franka_state(codec.as_object(message))
            self.add(message.received_ns, edge.stamp_s, edge.xyz_xyzw)
            self._angles.extend(angles)

    def stream(self, parent: str, child: str) -> PoseStream:
        tools, angles = self.as_sent(), np.reshape(self._angles, (-1, JOINTS))[self.order()]
        if self._urdf:
            return ArmStream.of(self._chain_in(self._urdf, parent, child), angles, tools.stamps_s)
        T_base_link0, nominal = self._link0_in(parent), panda.chain(self._prefix)
        chain = replace(nominal, joints=(replace(nominal.joints[0], before=T_base_link0), *nominal.joints[1:]))
        T_flange_effector = self.survey.tree.static_pose(self._flange, child, steady=True)
        if T_flange_effector is None and child.endswith("link8"):
            T_flange_effector = np.eye(4)
        if T_flange_effector is not None:
            return ArmStream.of(replace(chain, tip=chain.tip @ T_flange_effector), angles, tools.stamps_s)
        if _ARM_LINK.search(child):
            self._warn(
                f"no static transform leads from the flange to {child!r}, so the configured tool "
                f"gets that name; if they differ, {self._advice}"
            )
        poses = PoseStream(T_base_link0 @ tools.as_matrices(), tools.stamps_s)
        T_flange_tool = _flange_to_tool(tools, angles)
        if T_flange_tool is None:
            self._warn(f"the tool changes, so the joints are not checked; {self._advice}")
            return poses
        return ArmStream(poses, replace(chain, tip=chain.tip @ T_flange_tool), angles)

    def _chain_in(self, urdf: Urdf, base: str, effector: str) -> Chain:
        chain = urdf.chain(base, effector)
        if len(chain.joints) != JOINTS:
            raise self.survey.refuse(
                f"{self.source.topic} has {JOINTS} joints, and {urdf.path} {len(chain.joints)} from {base!r} to "
                f"{effector!r}; name the arm's own ends with {option('base_frame')} and {option('effector_frame')}"
            )
        return chain

    def _link0_in(self, base: str) -> Array:
        link0 = f"{self._prefix}link0"
        T_base_link0 = self.survey.tree.static_pose(base, link0, steady=True)
        if T_base_link0 is not None:
            return T_base_link0
        if base.endswith("link0"):
            return np.eye(4)
        if self.source.parent in ("", base):
            self.survey.bag.warn(f"{self._where} is in {link0!r}, which is taken to coincide with {base!r}")
            return np.eye(4)
        T_base_root = self.survey.tree.static_pose(base, self.source.parent, steady=True)
        if T_base_root is None:
            cause = f"no static transforms join {base!r} to {link0!r}, in which {self.source.topic} is"
            raise self.survey.refuse(cause, [as_flags(base_frame=link0)])
        return T_base_root


def _prefix_of(state: Any, frames: Iterable[str]) -> str | None:
    """Returns the prefix, as in fr3_link0, of the message's joint names or else of the first frame that has one."""
    joints = state.measured_joint_state.name if hasattr(state, "measured_joint_state") else []
    names = (re.fullmatch(r"(|.*_)(joint1|link0|link8|hand|hand_tcp|EE)", name) for name in (*joints, *frames))
    return next((name[1] for name in names if name), None)


def _flange_to_tool(poses: PoseStream, angles: Array) -> Array | None:
    """Returns T_flange_tool of the tool that O_T_EE is for, or None if that was changed on the way."""
    usable = np.flatnonzero(usable_rows(poses) & np.isfinite(angles).all(1))[:: 1 + len(poses) // 1000]
    tools = se3.inverse(panda.chain().forward_kinematics(angles[usable])) @ poses[usable].as_matrices()
    if not len(tools) or np.ptp(tools[:, :3, 3], axis=0).max() > STEADY_M:
        return None
    return se3.median(tools)
