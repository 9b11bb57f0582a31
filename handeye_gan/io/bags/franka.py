"""Franka's own state messages: franka_ros's FrankaState, and both forms of franka_ros2's FrankaRobotState."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from handeye_gan.geometry import panda, se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, usable_rows
from handeye_gan.geometry.tf_tree import Edge, edge_of, stamp_of

STEADY_M = 0.001  # O_T_EE beside the nominal flange wanders more only if the tool was changed on the way


def state_of(state: Any) -> tuple[Edge, Array]:
    """Returns O_T_EE and the seven joint angles."""
    pose = state.O_T_EE if hasattr(state, "O_T_EE") else state.o_t_ee
    angles = np.reshape(state.q if hasattr(state, "q") else state.measured_joint_state.position, 7)
    if hasattr(pose, "pose"):
        edge = edge_of(pose)
        return edge._replace(stamp_s=edge.stamp_s or stamp_of(state.header)), angles
    row = PoseStream(np.reshape(pose, (1, 4, 4)).swapaxes(1, 2)).xyz_xyzw[0]  # it is stored column by column
    return Edge(state.header.frame_id.lstrip("/"), "", stamp_of(state.header), tuple(row)), angles


def prefix_of(state: Any, frames: Iterable[str]) -> str | None:
    """Returns the prefix, as in fr3_link0, of the message's joint names or else of the first frame that has one."""
    joints = state.measured_joint_state.name if hasattr(state, "measured_joint_state") else []
    names = (re.fullmatch(r"(|.*_)(joint1|link0|link8|hand|hand_tcp|EE)", name) for name in (*joints, *frames))
    return next((name[1] for name in names if name), None)


def flange_to_tool(poses: PoseStream, angles: Array) -> Array | None:
    """Returns T_flange_tool of the tool that O_T_EE is for, or None if that was changed on the way."""
    usable = np.flatnonzero(usable_rows(poses) & np.isfinite(angles).all(1))[:: 1 + len(poses) // 1000]
    tools = se3.inverse(panda.chain().forward_kinematics(angles[usable])) @ poses[usable].as_matrices()
    if not len(tools) or np.ptp(tools[:, :3, 3], axis=0).max() > STEADY_M:
        return None
    return se3.median(tools)
