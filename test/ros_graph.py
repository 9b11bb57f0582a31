"""A client on a real DDS domain, which starts our nodes as processes and waits on what they publish."""

import os
import signal
import subprocess
import sys
import time
from contextlib import AbstractContextManager
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from handeye_gan.geometry import se3
from handeye_gan.geometry.tf_tree import TfTree, edge_of
from handeye_gan.ros.base import latched

LAUNCHERS = Path(__file__).resolve().parents[1] / "nodes"
PATIENCE_S = 90
OK, WARN, ERROR = range(3)


class Graph(AbstractContextManager):
    def __init__(self, folder, domain, defaults=None):
        """`defaults` holds, by node, the parameters that `start` gives unless it is told otherwise."""
        self._defaults = defaults or {}
        self.folder, self.domain, self.context = folder, domain, rclpy.Context()
        rclpy.init(args=[], context=self.context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("client", namespace="/handeye", context=self.context)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self.processes, self.statuses, self._clients = {}, {}, {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def __exit__(self, *error):
        for process in self.processes.values():
            process.send_signal(signal.SIGINT)
        for name, process in self.processes.items():
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
            print(f"--- {name}\n{self.log(name)}", file=sys.stderr)
        self._executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()

    def start(self, name, command=None, ros_args=(), **parameters):
        """`name` may start with a namespace, and `command` replaces its launcher.

        ROS_HOME is the test's own folder.
        """
        namespace, _, node = name.rpartition("/")
        parameters = self._defaults.get(node, {}) | parameters
        flags = [*ros_args, "-r", f"__ns:={namespace or '/handeye'}"]
        flags += [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
        command = [*(command or [sys.executable, LAUNCHERS / node]), "--ros-args", *flags]
        env = {**os.environ, "ROS_DOMAIN_ID": str(self.domain), "ROS_HOME": str(self.folder)}
        self.statuses.pop(name, None)
        with self._log_path(name).open("w") as log:
            self.processes[name] = subprocess.Popen(command, env=env, stdout=log, stderr=log)
        return self.processes[name]

    def stop(self, name, number=signal.SIGINT):
        self.processes[name].send_signal(number)
        return self.ended(name)

    def stall(self, name, duration_s, meanwhile=lambda: None):
        """The node gets no processor for that long, as on a busy machine."""
        self.processes[name].send_signal(signal.SIGSTOP)
        try:
            meanwhile()
            self.outlast(duration_s)
        finally:
            self.processes[name].send_signal(signal.SIGCONT)

    def ended(self, name):
        process = self.processes.pop(name)
        try:
            self.wait(lambda: process.poll() is not None)
        finally:
            process.kill()
        # A new node of this name must not be mistaken for the old one.
        for client in self._clients.values():
            self.node.destroy_client(client)
        self._clients = {}
        return process.returncode

    def log(self, name):
        return self._log_path(name).read_text(errors="replace")

    def _log_path(self, name):
        return self.folder / f"{name.replace('/', '_')}.log"

    def wait(self, condition):
        end_s = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            dead = [name for name, process in self.processes.items() if process.poll() is not None]
            assert not dead, f"{dead} ended"
            assert time.monotonic() < end_s, f"gave up waiting; the last diagnostics were {self.statuses}"
            self.spin(0.05)
        return result

    def outlast(self, duration_s):
        """Spins until a node's time limit of that length has passed."""
        end_s = time.monotonic() + duration_s
        self.wait(lambda: time.monotonic() > end_s)

    def spin(self, timeout_s):
        self._executor.spin_once(timeout_s)

    def status(self, name, condition=lambda status: True, **values):
        """The node's next diagnostics that meet the condition and have these values."""

        def matching():
            status = self.statuses.get(name)
            return status and values.items() <= status.items() and condition(status) and status

        self.statuses.pop(name, None)
        return self.wait(matching)

    def collected(self, views):
        return self.status("pose_buffer", lambda status: int(status["camera_poses"]) >= views, state="ready")

    def ask(self, service):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(Trigger, service, qos_profile=QoSProfile(depth=200))
        self.wait(self._clients[service].service_is_ready)
        return self._clients[service].call_async(Trigger.Request())

    def answer(self, future):
        self.wait(future.done)
        return future.result()

    def call(self, service):
        return self.answer(self.ask(service))

    def listen(self, kind, topic, qos):
        """A list that grows with each message."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def _on_diagnostics(self, array):
        for status in array.status:
            values = {pair.key: pair.value for pair in status.values}
            self.statuses[status.name.removeprefix("/handeye/")] = {
                **values,
                "level": status.level[0],
                "message": status.message,
            }


class StaticListener:
    """A new subscriber of /tf_static, for where there is no tf2_ros."""

    def __init__(self, graph):
        self._tree, self.edges = TfTree(), []
        graph.node.create_subscription(TFMessage, "/tf_static", self._take, latched(100))

    def _take(self, message):
        for edge in map(edge_of, message.transforms):
            self.edges.append(edge)
            self._tree.add(edge, static=True)

    def lookup(self, parent, child):
        return self._tree.static_pose(parent, child)


def pose_of(transform):
    return se3.from_xyz_xyzw(edge_of(transform).xyz_xyzw)
