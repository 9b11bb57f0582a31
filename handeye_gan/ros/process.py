"""The main function of every node's process."""

import gc
import signal
import sys
from contextlib import suppress
from importlib import import_module

from handeye_gan.errors import HandEyeError

REFUSED = 2
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run(name: str) -> int:
    """Runs the node until Ctrl-C, and returns the exit status."""
    stops: list[int] = []
    # Before the slow imports. rclpy's own handler would pull the context from under a running callback.
    for number in _SIGNALS:
        signal.signal(number, lambda number, _: stops.append(number))
    try:
        return _spin(name, stops)
    finally:
        # On its way out Python drops our handlers, and a second signal would then kill it. An ignored one stays so.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        gc.freeze()  # or Python would walk all of torch's objects on its way out


def _spin(name: str, stops: list[int]) -> int:
    try:
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        print(f"error: {name} needs ROS 2 ({error}). Source a ROS install, or scripts/env.", file=sys.stderr)
        return REFUSED

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"error: {name}: ROS cannot use its arguments or its parameter file: {error}", file=sys.stderr)
        return REFUSED
    try:
        node = getattr(import_module(f"handeye_gan.ros.{name}"), name.title().replace("_", "") + "Node")()
    except HandEyeError as error:
        print(f"error: {name}: {error}", file=sys.stderr)
        rclpy.try_shutdown()
        return REFUSED
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    gc.freeze()  # or each full collection would walk the imported modules, and stall the node for 50 ms
    try:
        while not stops:
            node.spin_once(executor)
    finally:
        node.close()
        node.destroy_node()
        with suppress(RuntimeError):
            rclpy.try_shutdown()
    return 0
