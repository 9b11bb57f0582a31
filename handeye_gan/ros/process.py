"""Run one node until Ctrl-C, and exit 0."""

import signal
import sys
from contextlib import suppress
from importlib import import_module

from handeye_gan.errors import HandEyeError


def run(name: str) -> int:
    stops: list[int] = []
    # Before the slow imports. rclpy's own handler would pull the context from under a running callback.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: stops.append(number))
    try:
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        print(f"error: {name} needs ROS 2 ({error}). Source a ROS install, or scripts/env.", file=sys.stderr)
        return 2

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = getattr(import_module(f"handeye_gan.ros.{name}"), name.title().replace("_", "") + "Node")()
    except HandEyeError as error:
        print(f"error: {name}: {error}", file=sys.stderr)
        rclpy.try_shutdown()
        return 2
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stops:
            executor.spin_once(0.2)
    finally:
        node.close()
        node.destroy_node()
        with suppress(RuntimeError):
            rclpy.try_shutdown()
    return 0
