"""The demo's last act: a simulated nominal controller reaches for points, without the corrector and through it."""

import math
import shutil
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from demo.nodes import Nodes
from demo.reaching import Reaches
from handeye_gan.calibration.summary import printable
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import edge_of
from handeye_gan.io import saved
from handeye_gan.online.record import Record
from handeye_gan.ros import messages
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.rig import FRAMES, Rig

POINTS = 40
JOINTS = [f"panda_joint{k}" for k in range(1, 8)]
STANDING_S = 1e-4  # less than any answer takes, so that the stamps never step back
RESEND_S = 2.0  # well after the corrector has given up on a goal
SAME_DEG, SAME_MM = 2.0, 20.0  # ten times what the arm's errors do to a pose. Other seeds' cameras lie further apart


def reach(nodes: Nodes, calibration_file: Path, folder: Path) -> float:
    """Prints each camera's misses, and returns the largest true one through the corrector."""
    cameras = saved.load_any(calibration_file)
    tasks = {name: _task(record, calibration_file) for name, record in cameras.items()}
    # ROS reads a parameter as YAML, which a user's own file name may not survive.
    copy, urdf = shutil.copyfile(calibration_file, folder / "reach.yaml"), folder / "panda.urdf"
    urdf.write_text(PANDA.urdf())
    nodes.start("corrector", calibration_file=copy, urdf=urdf)
    program, misses_m = _Program(nodes), []
    for name, record in cameras.items():
        task, calibration = tasks[name], record.calibration
        commands = program.commands(task, record)
        true_m = task.miss_m(task.as_published(record.T_parent_camera)), task.miss_m(commands)
        stated_m = calibration.expected_miss_m, (calibration.corrected or calibration).expected_miss_m
        camera = f"the camera {printable(name)}" if name else "the camera"
        print(f"\nA controller with the nominal model sends a tool to {len(commands)} points that {camera} sees:")
        print(f"{'':24}{'true miss':>12}{'expected':>12}")
        for route, *both_m in zip(("as published", "through the corrector"), true_m, stated_m, strict=True):
            print(f"{route:24}" + "".join(f"{'unknown':>12}" if m is None else f"{1e3 * m:9.2f} mm" for m in both_m))
        misses_m.append(true_m[1])
    return max(misses_m)


def _task(record: Record, calibration_file: Path) -> Reaches:
    """Returns the points to reach for. It raises unless the record is of the one cell whose truth is known."""
    rig, box = Rig(record.calibration.mounting, flaw=1), record.calibration.work_box
    deg, mm = se3.distance_deg_mm(record.T_parent_camera, rig.X)
    is_panda = (record.frames.base, record.frames.effector) == (FRAMES.base, FRAMES.effector)
    if not (is_panda and box and record.corrects_joints and deg < SAME_DEG and mm < SAME_MM):
        raise InputError(
            f"{calibration_file} does not correct the demo's simulated arm; "
            "calibrate a bag from `handeye-gan simulate --flawed-arm`, with the default seed"
        )
    return Reaches.within(box, rig, POINTS)


class _Program:
    """A stand-in for a user's program, and for the robot's driver."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, client = nodes, nodes.client
        self._joints = client.create_publisher(JointState, "/joint_states", 10)
        self._goals = client.create_publisher(PoseStamped, "goal", 10)
        self._answers: list[PoseStamped] = []
        client.create_subscription(PoseStamped, "command", self._answers.append, 10)
        nodes.wait(self._is_connected, "the corrector")

    def _is_connected(self) -> bool:
        client = self._nodes.client
        is_heard = all(each.get_subscription_count() for each in (self._joints, self._goals))
        is_answering = bool(client.count_publishers(client.resolve_topic_name("command")))
        return "corrector" in self._nodes.statuses and is_heard and is_answering

    def commands(self, task: Reaches, record: Record) -> Array:
        goals = se3.as_xyz_xyzw(task.T_camera_goal)
        return np.array([self._command(q, goal, record) for q, goal in zip(task.looks, goals, strict=True)])

    def _command(self, q: Array, goal_xyz_xyzw: Array, record: Record) -> Array:
        """Returns a goal's command. The goal is sent until answered, as a late joint state gets it refused."""
        stamps, sent_s, offset_s = [], -math.inf, record.calibration.time_offset_s or 0

        def is_answered() -> bool:
            nonlocal sent_s
            if time.monotonic() > sent_s + RESEND_S:
                now_s = self._nodes.client.get_clock().now().nanoseconds / 1e9
                # The arm stands there around the image, whose stamp is on the camera's clock.
                for stamp_s in (now_s - STANDING_S, now_s):
                    self._joints.publish(
                        JointState(header=messages.header("", stamp_s), name=JOINTS, position=q.tolist())
                    )
                header = messages.header(record.frames.camera, now_s - STANDING_S / 2 + offset_s)
                self._goals.publish(messages.pose(header, goal_xyz_xyzw))
                stamps.append(header.stamp)
                sent_s = time.monotonic()
            return bool(self._answers) and self._answers[-1].header.stamp in stamps

        self._nodes.wait(is_answered, "a command")
        return se3.from_xyz_xyzw(edge_of(self._answers[-1]).xyz_xyzw)
