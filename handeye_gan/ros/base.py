"""What every node shares: checked parameters, steady timers, diagnostics and topics of unknown type."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from std_srvs.srv import Trigger

from handeye_gan.errors import HandEyeError, InputError
from handeye_gan.ros.parameters import NODES, checked, default_target_frame, misspellings

CALLS_QUEUED = 1000  # with ROS's default of 10, a burst loses calls, and their callers wait for ever
_ROS_OWN = {"use_sim_time", "start_type_description_service"}

Answer = tuple[bool, str]  # a Trigger's success and message


def latched(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def best_effort(depth: int) -> QoSProfile:
    """Returns a profile that matches any publisher, and never slows one."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class BaseNode(Node):
    def __init__(self, name: str, has_status: bool = True) -> None:
        # Declaring all that was given is rclpy's public way to list it, misspelt names included.
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        given = set(self.get_parameters_by_prefix("")) - _ROS_OWN
        for key in given:
            self.undeclare_parameter(key)
        self.values: dict[str, Any] = {}
        defaults = {"target_frame": default_target_frame(self.get_namespace())}
        for key, parameter in NODES[name].items():
            # Dynamic, so that `period_s:=0` may stand for 0.0; `checked` does the checking.
            descriptor = ParameterDescriptor(
                description=parameter.text, additional_constraints=parameter.limits, read_only=True, dynamic_typing=True
            )
            declared = self.declare_parameter(key, defaults.get(key, parameter.default), descriptor)
            self.values[key] = checked(key, declared.value, parameter)
        for warning in misspellings(given):
            self.get_logger().warning(warning)
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        # At once, so that subscribers have found it before the first status.
        self._diagnostics: Any = self.create_publisher(DiagnosticArray, "/diagnostics", 10) if has_status else None
        self._said: tuple[int, str] | None = None
        self._warned = ""

    def spin_once(self, executor: Any) -> None:
        """Runs at most one callback, and returns soon, so that a signal is noticed."""
        executor.spin_once(0.2)

    def close(self) -> None:
        """Ends whatever runs outside the executor."""

    def every(self, period_s: float, callback: Callable[[], None]) -> Any:
        """Returns a timer that runs on when a bag's clock stops or jumps."""
        return self.create_timer(period_s, callback, clock=self._steady)

    def serve(self, service: str, action: Callable[[], "Answer | Future"]) -> None:
        """Offers a Trigger service. A slow action returns a future of its answer, and the node runs on meanwhile."""

        async def on_call(_: Any, response: Any) -> Any:
            answer = action()
            response.success, response.message = await answer if isinstance(answer, Future) else answer
            return response

        qos = QoSProfile(depth=CALLS_QUEUED)
        self.create_service(Trigger, service, on_call, qos_profile=qos, callback_group=ReentrantCallbackGroup())

    def now_s(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def diagnostic_status(self, level: int, message: str, values: Mapping[str, object]) -> DiagnosticStatus:
        pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        name = self.get_fully_qualified_name()
        return DiagnosticStatus(
            level=bytes([level]), name=name, message=message, hardware_id="handeye_gan", values=pairs
        )

    def diagnose(
        self, level: int, state: str, message: str, values: Mapping[str, object], is_logged: bool = False
    ) -> None:
        """Publishes to /diagnostics. When the level or the state changes, it logs the message unless it `is_logged`."""
        array = DiagnosticArray(status=[self.diagnostic_status(level, message, {"state": state, **values})])
        array.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(array)
        is_news, self._said = self._said != (level, state) and not is_logged, (level, state)
        if is_news and level:  # rclpy allows one severity for each line that logs
            self.get_logger().warning(message)
        elif is_news:
            self.get_logger().info(message)

    def warn_once(self, text: str) -> None:
        """Logs a lasting warning when it appears or changes. An empty one is none."""
        if text and text != self._warned:
            self.get_logger().warning(text)
        self._warned = text

    def described(self, error: Exception) -> str:
        """Returns the error in one line, and logs the traceback of a bug."""
        if not isinstance(error, HandEyeError):
            self.get_logger().error("".join(traceback.format_exception(error)))
        return f"{type(error).__name__}: {error}"

    def resolved(self, topic: str) -> str:
        try:
            return self.resolve_topic_name(topic)
        except (InvalidTopicNameException, RuntimeError, ValueError) as error:
            raise InputError(f"{topic!r} is not a valid topic name") from error


class LateSubscription:
    """A subscription that starts once a publisher shows which of the types the topic has."""

    def __init__(
        self, node: BaseNode, topic: str, kinds: Sequence[type], callback: Callable[[Any], None], depth: int
    ) -> None:
        self._node, self.topic, self._callback, self._depth = node, node.resolved(topic), callback, depth
        self._kinds = {f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}": kind for kind in kinds}
        self.trouble = ""
        self._timer = node.every(0.2, self._look)

    def _look(self) -> None:
        found = {info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)}
        kind = next((kind for name, kind in self._kinds.items() if name in found), None)
        if kind:
            self._node.create_subscription(kind, self.topic, self._callback, best_effort(self._depth))
            self._timer.cancel()
            self.trouble = ""
        elif found:
            self.trouble = f"{self.topic} carries {', '.join(found)}; expected {' or '.join(self._kinds)}."
        else:
            self.trouble = f"Nothing publishes {self.topic}."
