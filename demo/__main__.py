"""What scripts/demo runs: the nodes on a simulated Panda, one solve, its result beside the truth, and a reach."""

import argparse
import math
import re
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rclpy
from geometry_msgs.msg import TransformStamped
from rclpy.signals import SignalHandlerOptions
from tf2_msgs.msg import TFMessage
from tqdm import tqdm

from demo.nodes import Nodes
from demo.reach import reach
from handeye_gan.calibration.settings import MOUNTINGS
from handeye_gan.errors import HandEyeError
from handeye_gan.geometry import se3
from handeye_gan.io import atomic
from handeye_gan.io.report.page import MARK
from handeye_gan.ros import messages
from handeye_gan.ros.base import latched
from handeye_gan.sim.rig import BOARD, FRAMES, SQUARE_M

VIEWS = 350
LIMIT_MM = 1.2


class Demo:
    def __init__(self, nodes: Nodes, mounting: str, calibration_file: Path, has_page: bool) -> None:
        self._nodes = nodes
        self._poses: dict[str, se3.Array] = {}
        nodes.client.create_subscription(TFMessage, "/tf_static", self._on_static, latched(10))
        nodes.client.create_subscription(
            TransformStamped, "truth", lambda message: self._keep("truth", message), latched(1)
        )
        parameters = {
            "mounting": mounting,
            "board": BOARD,
            "square_m": SQUARE_M,
            "period_s": 10 if has_page else 0,
            "flawed_arm": True,
            "calibration_file": calibration_file,
        }
        for name in ("simulator", "checkerboard", "pose_buffer", "calibrator", *["page"] * has_page):
            nodes.start(name, **parameters)

    def calibrate(self, report: Path) -> None:
        nodes = self._nodes
        print("A simulated Panda with a real one's errors moves, while the camera watches a board.", flush=True)
        with tqdm(total=VIEWS, desc="Collecting views", bar_format="{l_bar}{bar}| {n}/{total}", disable=None) as bar:

            def collected() -> bool:
                views = int(nodes.statuses.get("pose_buffer", {}).get("camera_poses", 0))
                bar.update(min(views, VIEWS) - bar.n)
                return views >= VIEWS

            nodes.wait(collected, "views of the board")
        print("Calling /handeye/recalibrate:", nodes.call("recalibrate"))
        nodes.wait(lambda: len(self._poses) == 2, "the transform")
        print(f"\n{'':10}{'x':>9}{'y':>9}{'z mm':>9}{'qx':>10}{'qy':>10}{'qz':>10}{'qw':>10}")
        for name in ("published", "truth"):
            row = se3.as_xyz_xyzw(self._poses[name])
            print(f"{name:10}" + "".join(f"{1e3 * v:9.2f}" for v in row[:3]) + "".join(f"{v:10.5f}" for v in row[3:]))
        deg, mm = se3.distance_deg_mm(self._poses["published"], self._poses["truth"])
        print(f"They differ by {mm:.2f} mm and {deg:.3f}°: the published pose makes up for some of the arm's errors.")
        if aside := atomic.replace_own(report, Path(nodes.call("report")).read_bytes(), MARK):
            print(f"{report} held something else, which is kept as {aside}.")
        print(f"Report: {report.absolute()}")

    def watch(self) -> None:
        """Prints the page's address, and waits until Ctrl-C or until a node ends."""
        self._nodes.wait(lambda: bool(self._address()), "the page")
        print(f"Open {self._address()}\nCtrl-C ends the demo.", flush=True)
        self._nodes.wait(lambda: False, "Ctrl-C", math.inf)

    def _address(self) -> str:
        return next(iter(re.findall(r"(http://\S+)\s", self._nodes.log())), "")

    def _keep(self, name: str, transform: Any) -> None:
        self._poses[name] = se3.from_xyz_xyzw(messages.as_edge(transform).xyz_xyzw)

    def _on_static(self, message: TFMessage) -> None:
        for transform in message.transforms:
            if transform.child_frame_id == FRAMES.child:
                self._keep("published", transform)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/demo", description="Calibrate a simulated Panda through the real nodes."
    )
    parser.add_argument("--mounting", choices=MOUNTINGS, default=MOUNTINGS[0])
    parser.add_argument(
        "--report", type=Path, default=Path("out/demo.html"), metavar="FILE", help="default: %(default)s"
    )
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--watch", action="store_true", help="keep running, and print the address of the page")
    instead.add_argument(
        "--reach", type=Path, metavar="FILE", help="only reach, with a calibration of `simulate --flawed-arm`"
    )
    return parser.parse_args()


def _run(args: argparse.Namespace, nodes: Nodes, folder: Path) -> int:
    if args.reach:
        reach(nodes, args.reach, folder)
        return 0
    calibration_file = folder / "demo.yaml"
    demo = Demo(nodes, args.mounting, calibration_file, args.watch)
    if args.watch:
        demo.watch()
    demo.calibrate(args.report)
    return 0 if 1e3 * reach(nodes, calibration_file, folder) <= LIMIT_MM else 1


def main() -> int:
    args = _arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with ExitStack() as stack:
            rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.try_shutdown)
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            return _run(args, Nodes(folder, stack), folder)
    except (HandEyeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0 if args.watch else 130


if __name__ == "__main__":
    sys.exit(main())
