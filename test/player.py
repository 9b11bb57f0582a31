"""Publishes prepared messages from the test's own node, at a multiple of their pace."""

from collections import deque

from rclpy.serialization import deserialize_message
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from handeye_gan.ros import messages
from handeye_gan.ros.base import latched

TICK_S = 0.02


class Player:
    def __init__(self, graph, speed=10, clock=False):
        self._graph, self._speed, self._clock, self._publishers = graph, speed, clock, {}
        self._queue, self._time_s = deque(), 0.0
        graph.node.create_timer(TICK_S, self._tick)

    def publisher(self, topic, kind):
        if topic not in self._publishers:
            qos = latched(10) if topic == "/tf_static" else 1000
            self._publishers[topic] = self._graph.node.create_publisher(kind, topic, qos)
        return self._publishers[topic]

    def play(self, entries):
        """Entries are (time, topic, message). Returns once all are sent."""
        for _, topic, message in entries:
            self.publisher(topic, type(message))
        self._graph.wait(lambda: all(self._publishers[topic].get_subscription_count() for _, topic, _ in entries))
        self._graph.status("pose_buffer")
        self._queue, self._time_s = deque(entries), entries[0][0]
        self._graph.wait(lambda: not self._queue)

    def _tick(self):
        if self._queue and self._clock:
            self.publisher("/clock", Clock).publish(Clock(clock=messages.header("", self._time_s).stamp))
        self._time_s += TICK_S * self._speed
        while self._queue and self._queue[0][0] <= self._time_s:
            _, topic, message = self._queue.popleft()
            self._publishers[topic].publish(message)


def tf_entries(drivers, start_s, end_s, keep=lambda event: True):
    static = start_s, "/tf_static", messages.tf_message(drivers.static_edges())
    events = filter(keep, drivers.events(start_s, end_s))
    return [static, *((event.time_s, "/tf", messages.tf_message(event.edges)) for event in events)]


def bag_entries(path):
    with AnyReader([path]) as bag:
        return [(ns / 1e9, each.topic, deserialize_message(bytes(raw), TFMessage)) for each, ns, raw in bag.messages()]
