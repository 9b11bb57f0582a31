"""The demo's nodes as processes, and a client that waits on them."""

import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger

from handeye_gan.errors import HandEyeError

LAUNCHERS = Path(__file__).resolve().parents[1] / "nodes"
NAMESPACE = "/handeye"
PATIENCE_S, PATIENCE_TO_END_S = 120, 15  # ample on a busy computer
LOG_SHOWN = 3000  # characters


class Nodes:
    """A set of running nodes, which end with the stack. `statuses` holds each one's newest diagnostic values."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.client = rclpy.create_node("demo", namespace=NAMESPACE)
        self.statuses: dict[str, dict[str, str]] = {}
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._log = stack.enter_context((folder / "nodes.log").open("a+"))
        self.client.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        stack.callback(self._stop)

    def start(self, name: str, **parameters: object) -> None:
        flags = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
        command = [sys.executable, str(LAUNCHERS / name), "--ros-args", "-r", f"__ns:={NAMESPACE}", *flags]
        self._processes[name] = subprocess.Popen(command, stdout=self._log, stderr=self._log)

    def log(self) -> str:
        self._log.seek(0)
        return self._log.read()

    def call(self, service: str) -> str:
        client = self.client.create_client(Trigger, service)
        self.wait(client.service_is_ready, f"the service {service}")
        future = client.call_async(Trigger.Request())
        self.wait(future.done, f"the answer of {service}")
        if not future.result().success:
            raise HandEyeError(future.result().message)
        return future.result().message

    def wait(self, done: Callable[[], bool], what: str, patience_s: float = PATIENCE_S) -> None:
        end_s = time.monotonic() + patience_s
        while not done():
            has_ended = any(process.poll() is not None for process in self._processes.values())
            if has_ended or time.monotonic() > end_s:
                raise HandEyeError(f"gave up waiting for {what}. The nodes said:\n{self.log()[-LOG_SHOWN:]}")
            rclpy.spin_once(self.client, timeout_sec=0.1)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self.statuses[status.name.rpartition("/")[2]] = {pair.key: pair.value for pair in status.values}

    def _stop(self) -> None:
        for process in self._processes.values():
            process.send_signal(signal.SIGINT)
        for process in self._processes.values():
            try:
                process.wait(PATIENCE_TO_END_S)
            except subprocess.TimeoutExpired:
                process.kill()
