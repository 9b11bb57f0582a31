"""The demo's last act: a simulated nominal controller reaches for points, without the corrector and through it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import edge_of
from handeye_gan.online.record import Record
from handeye_gan.ros import messages
from handeye_gan.sim.reaching import Reaches
from handeye_gan.sim.rig import Rig

POINTS = 40
JOINTS = [f"panda_joint{k}" for k in range(1, 8)]

Wait = Callable[[Callable[[], bool], str], None]


def reach(node: Any, wait: Wait, rig: Rig, record: Record) -> float:
    """Prints the misses, and returns the true one through the corrector, which must be running."""
    calibration = record.calibration
    assert calibration.work_box
    reaches = Reaches.within(calibration.work_box, rig, POINTS)
    commands = _commands(node, wait, reaches, record.frames.camera)
    true_m = reaches.miss_m(reaches.as_published(record.T_parent_camera)), reaches.miss_m(commands)
    stated_m = calibration.expected_miss_m, (calibration.corrected or calibration).expected_miss_m
    print(f"\nA controller with the nominal model sends a tool to {len(commands)} points that the camera sees:")
    print(f"{'':24}{'true miss':>12}{'stated':>12}")
    for name, *misses_m in zip(("with the published pose", "through the corrector"), true_m, stated_m, strict=True):
        print(f"{name:24}" + "".join(f"{'unknown':>12}" if m is None else f"{1e3 * m:9.2f} mm" for m in misses_m))
    return true_m[1]


def _commands(node: Any, wait: Wait, reaches: Reaches, camera_frame: str) -> Array:
    joints, goals = (
        node.create_publisher(JointState, "/joint_states", 10),
        node.create_publisher(PoseStamped, "goal", 10),
    )
    answers: list[PoseStamped] = []
    node.create_subscription(PoseStamped, "command", answers.append, 10)
    wait(lambda: all(each.get_subscription_count() for each in (joints, goals)), "the corrector")
    wait(lambda: bool(node.count_publishers(node.resolve_topic_name("command"))), "the corrector")
    for q, goal in zip(reaches.looks, se3.as_xyz_xyzw(reaches.T_camera_goal), strict=True):
        stamped, count = messages.header(camera_frame, node.get_clock().now().nanoseconds / 1e9), len(answers)
        joints.publish(JointState(header=stamped, name=JOINTS, position=q.tolist()))
        goals.publish(messages.pose(stamped, goal))
        wait(lambda count=count: len(answers) > count, "a command")  # type: ignore[misc]
    return se3.from_xyz_xyzw(np.array([edge_of(answer).xyz_xyzw for answer in answers]))
