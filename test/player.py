"""Publishes prepared messages from the test's own node, at a multiple of their pace."""

from collections import deque
from functools import cache

from rclpy.serialization import deserialize_message, serialize_message
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from handeye_gan.geometry import se3
from handeye_gan.ros import messages
from handeye_gan.ros.base import latched
from handeye_gan.sim.drivers import Drivers
from handeye_gan.sim.rig import Rig

TICK_S = 0.02
EPOCH_S, HEAD_START_S, FEED_TICK_S = 1.7e9, 18, 0.1
KNOCK = se3.from_rotvec_xyz([0.02, -0.025, 0.01, 0.008, 0.004, -0.004])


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


class Feed:
    """The simulator's default messages. Once /tf has a listener, the first seconds come at once and the rest live."""

    def __init__(self, graph):
        self.rig = Rig()
        self._drivers, self._time_s = Drivers(self.rig, False, 1, EPOCH_S), 0.0
        static = messages.tf_message(self._drivers.static_edges())
        graph.node.create_publisher(TFMessage, "/tf_static", latched(1)).publish(static)
        graph.node.create_publisher(String, "robot_description", latched(1)).publish(String(data=self.rig.arm.urdf()))
        self._tf = graph.node.create_publisher(TFMessage, "/tf", 2000)
        self.timer = graph.node.create_timer(FEED_TICK_S, self._tick)

    def knock_camera(self):
        self.rig.X = self.rig.X @ KNOCK

    def advance(self, duration_s):
        """Sends the next seconds at once. The buffer's queue holds 28 of them."""
        for event in self._drivers.events(self._time_s, self._time_s + duration_s):
            self._tf.publish(messages.tf_message(event.edges))
        self._time_s += duration_s

    def _tick(self):
        if self._time_s:
            self.advance(FEED_TICK_S)
        elif self._tf.get_subscription_count():
            self._time_s = HEAD_START_S
            for message in _head_start():
                self._tf.publish(message)


@cache
def _head_start():
    events = Drivers(Rig(), False, 0, EPOCH_S).events(0, HEAD_START_S)
    return [serialize_message(messages.tf_message(event.edges)) for event in events]


def tf_entries(drivers, start_s, end_s, keep=lambda event: True):
    static = start_s, "/tf_static", messages.tf_message(drivers.static_edges())
    events = filter(keep, drivers.events(start_s, end_s))
    return [static, *((event.time_s, "/tf", messages.tf_message(event.edges)) for event in events)]


def bag_entries(path):
    with AnyReader([path]) as bag:
        return [(ns / 1e9, each.topic, deserialize_message(bytes(raw), TFMessage)) for each, ns, raw in bag.messages()]
