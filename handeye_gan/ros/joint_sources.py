"""The topics to take the joints from. One that repeats them under new stamps makes a dead driver look alive."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from sensor_msgs.msg import JointState

from handeye_gan.ros.base import BaseNode, best_effort
from handeye_gan.ros.joint_messages import JointStateDecoder
from handeye_gan.ros.mailbox import Mailbox

QUEUE = 2000  # two seconds of the fastest driver
KIND = "sensor_msgs/msg/JointState"
REPEATER = "joint_state_publisher"  # the node that merges drivers' topics, and restamps them
FRANKA = "franka/joint_states"  # franka_ros2's own topic, beside the merged one
UNKNOWN = "_NODE_NAME_UNKNOWN_"  # what ROS calls a publisher's node until it has discovered that too
DISCOVERY_S = 3.0  # Fast DDS's period of announcements. A name or a subscription that is still missing may never come


@dataclass
class _Topic:
    mailbox: Mailbox
    has_driver: bool = False  # whether one of its publishers can be a driver
    driver_from_s: dict[bytes, float] = field(default_factory=dict)  # when each publisher starts to count as one
    joints: set[str] = field(default_factory=set)  # all that have come on it


class JointSources:
    """A reader that follows repeaters from the given topic to their sources, and takes joints only from drivers.

    A joint that has come on a source is never taken from the given topic again, so a driver's end shows.
    """

    def __init__(self, node: BaseNode, topic: str) -> None:
        self._node, self._given, self._decoder = node, node.resolved(topic), JointStateDecoder()
        self._franka = f"{self._given.rpartition('/')[0]}/{FRANKA}"
        self._topics: dict[str, _Topic] = {}
        self._follow(self._given)

    @property
    def mailboxes(self) -> list[Mailbox]:
        return [topic.mailbox for topic in self._topics.values()]

    @property
    def has_driver(self) -> bool:
        return any(topic.has_driver for topic in self._topics.values())

    @property
    def topics(self) -> str:
        """Names the topics on which a driver is expected, and not those that only repeaters feed."""
        names = [name for name, topic in self._topics.items() if topic.has_driver or not topic.driver_from_s]
        return self._franka if self._awaits_franka else " and ".join(names) or self._given

    def search(self) -> bool:
        """Returns whether it has found a new source, so that what has come before must be dropped."""
        before = list(self._topics)
        if self._node.count_publishers(self._franka):
            self._follow(self._franka)
        for name in list(self._topics):
            self._check_publishers(name)
        return list(self._topics) != before

    def __iter__(self) -> Iterator[tuple[list[str], list[float], float]]:
        """Yields the names, the positions and the stamp of each message that counts."""
        given, *sources = self._topics.values()
        for source in sources:
            for names, positions, stamp_s in self._messages(source):
                source.joints.update(names)
                yield names, positions, stamp_s
        taken = {name for source in sources for name in source.joints}
        for names, positions, stamp_s in self._messages(given):
            if not self._awaits_franka:
                yield ["" if name in taken else name for name in names], positions, stamp_s

    @property
    def _awaits_franka(self) -> bool:
        """Returns whether Franka's topic has yet to send. Until then, any joint may be a repeat of its own."""
        return self._franka in self._topics and not self._topics[self._franka].joints

    def _messages(self, topic: _Topic) -> Iterator[tuple[list[str], list[float], float]]:
        """Empties the topic's mailbox, and yields nothing unless it has a driver."""
        return (self._decoder.decode(raw) for raw in topic.mailbox if topic.has_driver)

    def _follow(self, name: str) -> None:
        if name not in self._topics:
            self._topics[name] = _Topic(Mailbox(self._node, JointState, name, best_effort(QUEUE), raw=True))

    def _check_publishers(self, name: str) -> None:
        """Finds whether the topic has a driver, and follows the sources of its repeaters."""
        topic, now_s = self._topics[name], time.monotonic()
        publishers = {bytes(each.endpoint_gid): each for each in self._node.get_publishers_info_by_topic(name)}
        from_s = {gid: topic.driver_from_s.get(gid, now_s + DISCOVERY_S) for gid in publishers}
        for gid, each in publishers.items():
            inputs, is_repeater = self._inputs(each.node_name, each.node_namespace), REPEATER in each.node_name
            for source in inputs:
                if is_repeater or source == self._franka:  # another node's input may be its commands
                    self._follow(source)
            if is_repeater and inputs:  # for good, as its name and inputs may end before its publisher does
                from_s[gid] = math.inf
            elif not is_repeater and each.node_name != UNKNOWN and from_s[gid] < math.inf:
                from_s[gid] = now_s
        topic.driver_from_s, topic.has_driver = from_s, any(each <= now_s for each in from_s.values())

    def _inputs(self, name: str, namespace: str) -> list[str]:
        """Returns the topics of joints that the node subscribes to."""
        with suppress(RuntimeError):  # it has just ended, or ROS has no name for it
            topics = self._node.get_subscriber_names_and_types_by_node(name, namespace)
            return [topic for topic, kinds in topics if KIND in kinds]
        return []
