"""The topics to take the joints from. One that repeats them under new stamps makes a dead driver look alive."""

import time
from collections.abc import Iterator
from contextlib import suppress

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


class JointSources:
    """The given topic counts only while a publisher on it can be a driver, and for joints that no other topic has had.

    A driver's own topic is kept once it is found, so that the driver's end cannot bring the repeater back.
    """

    def __init__(self, node: BaseNode, topic: str) -> None:
        self._node, self._given, self._decoder = node, node.resolved(topic), JointStateDecoder()
        self._franka = f"{self._given.rpartition('/')[0]}/{FRANKA}"
        self._mailboxes: dict[str, Mailbox] = {}
        self._joints_by_topic: dict[str, set[str]] = {}  # what has come on each driver's own topic
        self._found_s: dict[bytes, float] = {}  # when each publisher of the given topic was first seen
        self._has_driver = False  # on the given topic
        self._follow(self._given)

    @property
    def mailboxes(self) -> list[Mailbox]:
        return list(self._mailboxes.values())

    @property
    def is_searching(self) -> bool:
        """Whether no topic is known to be a driver's."""
        return not (self._has_driver or self._joints_by_topic)

    @property
    def topics(self) -> str:
        is_named = self._is_given_used or self.is_searching
        return " and ".join(topic for topic in self._mailboxes if topic != self._given or is_named)

    def search(self) -> bool:
        """Returns whether it has found a driver's own topic, so that what has come before must be dropped."""
        before, now_s = len(self._mailboxes), time.monotonic()
        publishers = {bytes(each.endpoint_gid): each for each in self._node.get_publishers_info_by_topic(self._given)}
        self._found_s = {gid: self._found_s.get(gid, now_s) for gid in publishers}
        self._has_driver = False
        for gid, each in publishers.items():
            inputs, is_repeater = self._inputs(each.node_name, each.node_namespace), REPEATER in each.node_name
            for topic in inputs:
                if is_repeater or topic == self._franka:  # another node's input may be its commands
                    self._follow(topic)
            is_undecided = (is_repeater or each.node_name == UNKNOWN) and now_s - self._found_s[gid] < DISCOVERY_S
            self._has_driver |= not (is_undecided or (is_repeater and inputs))
        if self._node.count_publishers(self._franka):
            self._follow(self._franka)
        return len(self._mailboxes) > before

    def __iter__(self) -> Iterator[tuple[list[str], list[float], float]]:
        """Yields the names, the positions and the stamp of each message that counts."""
        for topic, joints in self._joints_by_topic.items():
            for names, positions, stamp_s in map(self._decoder.decode, self._mailboxes[topic]):
                joints.update(names)
                yield names, positions, stamp_s
        is_used, taken = self._is_given_used, set[str]().union(*self._joints_by_topic.values())
        for names, positions, stamp_s in map(self._decoder.decode, self._mailboxes[self._given]):
            if is_used:
                yield ["" if name in taken else name for name in names] if taken else names, positions, stamp_s

    @property
    def _is_given_used(self) -> bool:
        """Until Franka's topic has sent something, any joint may be one of its own, repeated."""
        is_franka_silent = self._joints_by_topic.get(self._franka) == set()
        return self._has_driver and not is_franka_silent

    def _follow(self, topic: str) -> None:
        if topic not in self._mailboxes:
            self._mailboxes[topic] = Mailbox(self._node, JointState, topic, best_effort(QUEUE), raw=True)
            if topic != self._given:
                self._joints_by_topic[topic] = set()

    def _inputs(self, name: str, namespace: str) -> list[str]:
        """Returns the topics of joints that the node subscribes to."""
        with suppress(RuntimeError):  # it has just ended, or ROS has no name for it
            topics = self._node.get_subscriber_names_and_types_by_node(name, namespace)
            return [topic for topic, kinds in topics if KIND in kinds and topic != self._given]
        return []
