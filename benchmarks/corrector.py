"""The corrector's delay and its share of a core, on real DDS, while joints arrive at 1 kHz."""

import os
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from common import parser, print_table
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

import handeye_gan
from handeye_gan.geometry import se3
from handeye_gan.geometry.tf_tree import stamp_of
from handeye_gan.ros import messages
from handeye_gan.ros.base import best_effort
from handeye_gan.ros.corner_messages import camera_info
from handeye_gan.ros.mailbox import Mailbox
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INFO_TOPIC, INTRINSICS, edge
from handeye_gan.sim.rig import FRAMES, Rig

TESTS = Path(__file__).resolve().parents[1] / "test"
sys.path.append(str(TESTS))
from ros_graph import Graph  # noqa: E402

CALIBRATION, DOMAIN = TESTS / "stored" / "format1_corrected.yaml", 10
JOINTS_HZ, GOALS_HZ, TF_HZ = 1000, 10, 30
CASES = {  # the goal's frame, and the age of its stamp
    "in the base": (FRAMES.base, 0.0),
    "in the camera, stamped 50 ms ago": (FRAMES.camera, 0.05),
    "in the camera, stamped now": (FRAMES.camera, 0.0),
}
# What the transport and rclpy take with no work at all: it reads the joints, and sends each goal back.
ECHO = """
import contextlib, rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import JointState
rclpy.init()
node = rclpy.create_node("echo")
node.create_subscription(JointState, "/joint_states", lambda _: None, 10)
node.create_subscription(PoseStamped, "goal", node.create_publisher(PoseStamped, "command", 10).publish, 10)
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
"""


def cpu_s(process_id: int) -> float:
    """Of all its threads, those of DDS too."""
    fields = Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class Bench:
    """Stands in for the drivers, with a goal now and then."""

    def __init__(self, graph: Graph, command: list[str] | None = None) -> None:
        """`command` replaces the corrector."""
        (graph.folder / "panda.urdf").write_text(PANDA.urdf())
        self.process = graph.start("corrector", command, calibration_file=CALIBRATION, urdf=graph.folder / "panda.urdf")
        node, self._rig, self._model = graph.node, Rig(), handeye_gan.load(CALIBRATION)
        self._joints = node.create_publisher(JointState, "/joint_states", 10)
        self._tf, self._goals = (
            node.create_publisher(TFMessage, "/tf", 100),
            node.create_publisher(PoseStamped, "goal", 10),
        )
        self._info = camera_info(messages.header(FRAMES.camera, 0), INTRINSICS.as_dict())
        self._infos = node.create_publisher(type(self._info), INFO_TOPIC, best_effort(2))
        self._commands = Mailbox(node, PoseStamped, "command", 1000)
        graph.wait(lambda: self._goals.get_subscription_count() and node.count_publishers("/handeye/command"))

    def run(self, frame: str, age_s: float, duration_s: float) -> list[object]:
        ticks, model = np.arange(round(duration_s * JOINTS_HZ)), self._model
        angles = self._rig.joints(ticks / JOINTS_HZ)
        T_base_goal = PANDA.chain.forward_kinematics(PANDA.homes["eye-in-hand"])
        T_base_goal[2, 3] -= 0.3
        T_base_frame = model.T_base_camera(angles) if frame == FRAMES.camera else np.eye(4)[None].repeat(len(ticks), 0)
        goals = se3.as_xyz_xyzw(se3.inverse(T_base_frame) @ T_base_goal)
        state = JointState(name=model.joint_names, velocity=[0.0] * 7, effort=[0.0] * 7)
        links = messages.tf_message(edge(joint.parent, joint.child, 0, joint.origin) for joint in PANDA.chain.joints)
        sent_s, began_s, began_cpu_s = {}, time.time(), cpu_s(self.process.pid)
        for tick in ticks:
            time.sleep(max(0.0, began_s + tick / JOINTS_HZ - time.time()))
            state.header, state.position = messages.header("", time.time()), angles[tick].tolist()
            self._joints.publish(state)
            if tick % (JOINTS_HZ // TF_HZ) == 0:
                for message in (self._info, *links.transforms):
                    message.header.stamp = state.header.stamp
                self._tf.publish(links)
                self._infos.publish(self._info)
            # At a prime distance, so that goals meet every phase of the node's timers.
            if tick % (JOINTS_HZ // GOALS_HZ + 1) == 0 and 200 < tick < len(ticks) - 200:
                goal = messages.pose(messages.header(frame, time.time() - age_s), goals[tick])
                sent_s[stamp_of(goal.header)] = time.time()
                self._goals.publish(goal)
        share = (cpu_s(self.process.pid) - began_cpu_s) / (time.time() - began_s)
        # By DDS's own time of arrival, so that this busy process adds nothing.
        arrivals = iter(lambda: self._commands.handle.take_message(PoseStamped, False), None)
        delays_s = [info["received_timestamp"] / 1e9 - sent_s[stamp_of(command.header)] for command, info in arrivals]
        delays_ms = 1e3 * np.percentile(delays_s or [np.nan], [50, 95, 99, 100])
        return [len(sent_s), len(delays_s), *delays_ms, f"{share:.1%}"]


def main(argv: Sequence[str] | None = None) -> int:
    args = parser(__doc__).parse_args(argv)
    duration_s, cases = (1, list(CASES.items())[-1:]) if args.quick else (30, list(CASES.items()))
    with tempfile.TemporaryDirectory() as folder, Graph(Path(folder), DOMAIN) as graph:
        bench = Bench(graph, [sys.executable, "-c", ECHO])
        rows = [["a plain rclpy node that echoes them", *bench.run(FRAMES.base, 0, duration_s)]]
    with tempfile.TemporaryDirectory() as folder, Graph(Path(folder), DOMAIN) as graph:
        bench = Bench(graph)
        rows += [[name, *bench.run(*case, duration_s)] for name, case in cases]
    header = "goals", "sent", "answered", "median delay, ms", "95th percentile", "99th", "longest", "share of a core"
    print_table("From goal to command", header, rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
