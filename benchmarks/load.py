"""Messages lost from fast drivers, through the real nodes, while the calibrator solves without a pause."""

import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import parser, print_table
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import serialize_message
from simulation.sensors import Sensors
from tf2_msgs.msg import TFMessage

from handeye_gan.geometry import se3
from handeye_gan.ros import messages
from handeye_gan.ros.base import best_effort, latched
from handeye_gan.sim.drivers import Drivers, edge
from handeye_gan.sim.rig import FRAMES, Rig

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
from ros_graph import Graph

EPOCH_S, DOMAIN = 1.7e9, 16
WARM_UP_S = 5


def recording(topic: str, rate_hz: float, duration_s: float) -> list[tuple[float, str, bytes]]:
    """Serialised beforehand, so that this process keeps the pace."""
    drivers, entries = Drivers(Rig(), False, 0, EPOCH_S), []
    drivers.sensors = replace(drivers.sensors, robot_hz=rate_hz if topic == "/tf" else 15, camera_hz=30)
    for time_s, stamp_s, edges, _ in drivers.events(0, duration_s):
        grip = se3.from_rotvec_xyz([0, 0, 0, 0, 0.02 + 0.02 * np.sin(time_s), 0])
        fingers = [edge(FRAMES.effector, name, stamp_s, grip) for name in ("left", "right")] * (len(edges) > 1)
        entries.append((time_s, "/tf", messages.tf_message(edges + fingers)))
    if topic != "/tf":
        hand = Sensors(robot_hz=rate_hz).robot(drivers.rig, 0, duration_s)
        for time_s, row in zip(hand.stamps_s, hand.xyz_xyzw, strict=True):
            entries.append((time_s, topic, messages.pose(messages.header(FRAMES.base, EPOCH_S + time_s), row)))
    return sorted((time_s, name, serialize_message(message)) for time_s, name, message in entries)


def measure(graph: Graph, topic: str, rate_hz: float, duration_s: float) -> list[object]:
    graph.start("pose_buffer", **({} if topic == "/tf" else {"robot_topic": topic}))
    graph.start("calibrator", period_s=0)
    entries, node = recording(topic, rate_hz, duration_s), graph.node
    publishers = {"/tf": node.create_publisher(TFMessage, "/tf", 100)}
    if topic != "/tf":
        publishers[topic] = node.create_publisher(PoseStamped, topic, best_effort(1))
    static = messages.tf_message(Drivers(Rig(), False, 0, EPOCH_S).static_edges())
    node.create_publisher(TFMessage, "/tf_static", latched(1)).publish(static)
    graph.wait(lambda: all(each.get_subscription_count() for each in publishers.values()))
    call, solves = graph.ask("recalibrate"), 0
    graph.answer(call)  # by now torch is loaded

    began_s = looked_s = time.monotonic()
    for time_s, name, raw in entries:
        time.sleep(max(0.0, began_s + time_s - time.monotonic()))
        publishers[name].publish(raw)
        if time.monotonic() - looked_s > 0.02:
            looked_s = time.monotonic()
            graph.spin(0)
            if call.done() and time_s > WARM_UP_S:
                solves, call = solves + call.result().success, graph.ask("recalibrate")
    pace = duration_s / (time.monotonic() - began_s)
    status, sent = graph.status("pose_buffer", state="no_robot_camera"), round(rate_hz * duration_s)
    lost = 1 - int(status["robot_received"]) / sent, 1 - int(status["camera_received"]) / (30 * duration_s)
    return [rate_hz * pace, sent, solves, *(f"{share:.2%}" for share in lost)]


def main(argv: Sequence[str] | None = None) -> int:
    args, rows = parser(__doc__).parse_args(argv), []
    cases = [("best-effort pose topic", "/hand", 1000.0), ("nine links on /tf", "/tf", 200.0)]
    for name, topic, rate_hz in cases[: 1 if args.quick else None]:
        with tempfile.TemporaryDirectory() as folder, Graph(Path(folder), DOMAIN) as graph:
            rows.append([name, *measure(graph, topic, rate_hz, 7 if args.quick else 60)])
    print_table("Intake during solves", ("driver", "Hz", "sent", "solves", "robot lost", "camera lost"), rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
