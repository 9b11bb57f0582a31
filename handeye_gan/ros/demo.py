"""What scripts/demo runs: the nodes on a simulated Panda, one solve, its result beside the truth, and a reach."""

import argparse
import math
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from tqdm import tqdm

from handeye_gan.errors import HandEyeError
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import MOUNTINGS
from handeye_gan.io import saved
from handeye_gan.ros import messages
from handeye_gan.ros.base import latched
from handeye_gan.ros.demo_reach import reach
from handeye_gan.sim.rig import BOARD, FRAMES, SQUARE_M, Rig

VIEWS = 350
LIMIT_MM = 1.2


class Demo:
    def __init__(self, mounting: str, folder: Path, stack: ExitStack, has_page: bool) -> None:
        self._node, self._has_corrector = rclpy.create_node("demo", namespace="/handeye"), False
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._poses: dict[str, se3.Array] = {}
        self._views, self._rig, self._saved = 0, Rig(mounting, flaw=1), folder / "demo.yaml"
        self._node.create_subscription(TFMessage, "/tf_static", self._on_static, latched(10))
        self._node.create_subscription(
            TransformStamped, "truth", lambda message: self._keep("truth", message), latched(1)
        )
        self._node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        values = {
            "mounting": mounting,
            "board": BOARD,
            "square_m": SQUARE_M,
            "period_s": 10 if has_page else 0,
            "flawed_arm": True,
            "calibration_file": self._saved,
            "urdf": folder / "panda.urdf",
        }
        (folder / "panda.urdf").write_text(self._rig.arm.urdf())
        self._flags = [
            "--ros-args",
            "-r",
            "__ns:=/handeye",
            *(f for key, value in values.items() for f in ("-p", f"{key}:={value}")),
        ]
        self._log = stack.enter_context((folder / "nodes.log").open("a+"))
        stack.callback(self._stop)
        for name in ("simulator", "checkerboard", "pose_buffer", "calibrator", *["page"] * has_page):
            self._start(name)

    def _start(self, name: str) -> None:
        command = [sys.executable, str(Path(sys.prefix, "lib", "handeye_gan", name)), *self._flags]
        self._processes[name] = subprocess.Popen(command, stdout=self._log, stderr=self._log)

    def run(self, report: Path) -> bool:
        print(
            "A simulated Panda with a real one's errors moves, and a camera watches a board: images -> TF -> /tf_static"
        )
        with tqdm(total=VIEWS, desc="Collecting views", bar_format="{l_bar}{bar}| {n}/{total}", disable=None) as bar:

            def collected() -> bool:
                bar.update(min(self._views, VIEWS) - bar.n)
                return self._views >= VIEWS

            self._wait(collected, "views of the board")
        print("Calling /handeye/recalibrate:", self._call("recalibrate"))
        self._wait(lambda: len(self._poses) == 2, "the transform")
        print(f"\n{'':10}{'x':>9}{'y':>9}{'z mm':>9}{'qx':>10}{'qy':>10}{'qz':>10}{'qw':>10}")
        for name in ("published", "truth"):
            row = se3.as_xyz_xyzw(self._poses[name])
            print(f"{name:10}" + "".join(f"{1e3 * v:9.2f}" for v in row[:3]) + "".join(f"{v:10.5f}" for v in row[3:]))
        deg, mm = se3.distance_deg_mm(self._poses["published"], self._poses["truth"])
        print(f"They differ by {mm:.2f} mm and {deg:.3f}°: the published pose makes up for some of the arm's errors.")
        report.parent.mkdir(parents=True, exist_ok=True)
        report.write_bytes(Path(self._call("report")).read_bytes())
        print(f"Report: {report.absolute()}")
        self._start("corrector")
        self._wait(lambda: self._has_corrector, "the corrector")
        return 1e3 * reach(self._node, self._wait, self._rig, saved.load(self._saved)[0]) <= LIMIT_MM

    def watch(self) -> None:
        """Until Ctrl-C, or until a node ends."""
        self._wait(lambda: bool(self._address()), "the page")
        print(f"Open {self._address()}\nCtrl-C ends the demo.", flush=True)
        self._wait(lambda: False, "Ctrl-C", math.inf)

    def _address(self) -> str:
        self._log.seek(0)
        return next(iter(re.findall(r"(http://\S+)\s", self._log.read())), "")

    def _keep(self, name: str, transform: Any) -> None:
        self._poses[name] = se3.from_xyz_xyzw(messages.as_edge(transform).xyz_xyzw)

    def _on_static(self, message: TFMessage) -> None:
        for transform in message.transforms:
            if transform.child_frame_id == FRAMES.child:
                self._keep("published", transform)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self._has_corrector |= status.name.endswith("/corrector")
            self._views = max([self._views, *(int(pair.value) for pair in status.values if pair.key == "camera_poses")])

    def _call(self, service: str) -> str:
        client = self._node.create_client(Trigger, service)
        self._wait(client.service_is_ready, f"the service {service}")
        future = client.call_async(Trigger.Request())
        self._wait(future.done, f"the answer of {service}")
        if not future.result().success:
            raise HandEyeError(future.result().message)
        return future.result().message

    def _wait(self, done: Callable[[], bool], what: str, patience_s: float = 120) -> None:
        end_s = time.monotonic() + patience_s
        while not done():
            ended = [name for name, process in self._processes.items() if process.poll() is not None]
            if ended or time.monotonic() > end_s:
                self._log.seek(0)
                raise HandEyeError(f"gave up waiting for {what}. The nodes said:\n{self._log.read()[-3000:]}")
            rclpy.spin_once(self._node, timeout_sec=0.1)

    def _stop(self) -> None:
        for process in self._processes.values():
            process.send_signal(signal.SIGINT)
        for process in self._processes.values():
            try:
                process.wait(15)
            except subprocess.TimeoutExpired:
                process.kill()


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="scripts/demo", description="Calibrate a simulated Panda through the real nodes."
    )
    parser.add_argument("--mounting", choices=MOUNTINGS, default=MOUNTINGS[0])
    parser.add_argument(
        "--report", type=Path, default=Path("out/demo.html"), metavar="FILE", help="default: %(default)s"
    )
    parser.add_argument("--watch", action="store_true", help="keep running, and print the address of the page")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with ExitStack() as stack:
            rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.try_shutdown)
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            demo = Demo(args.mounting, folder, stack, args.watch)
            if args.watch:
                demo.watch()
            return 0 if demo.run(args.report) else 1
    except (HandEyeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0 if args.watch else 130


if __name__ == "__main__":
    sys.exit(main())
