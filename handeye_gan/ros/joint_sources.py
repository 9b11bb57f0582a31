"""The topics to take the joints from. One that repeats them under new stamps makes a dead driver look alive."""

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


class JointSources:
    """A driver's own topic is kept once it is found, so that the driver's end cannot bring the repeater back."""

    def __init__(self, node: BaseNode, topic: str) -> None:
        self._node, self._given, self._decoder = node, node.resolved(topic), JointStateDecoder()
        self._mailboxes: dict[str, Mailbox] = {}
        self._of_drivers: set[str] = set()  # the joints that have come on a driver's topic
        self._is_repeated = False
        self._follow(self._given)

    @property
    def mailboxes(self) -> list[Mailbox]:
        return list(self._mailboxes.values())

    @property
    def topics(self) -> str:
        return " and ".join(topic for topic in self._mailboxes if topic != self._given or not self._is_repeated)

    def search(self) -> bool:
        """Returns whether it has found a driver, so that what has come before must be dropped."""
        before = len(self._mailboxes), self._is_repeated
        publishers = self._node.get_publishers_info_by_topic(self._given)
        repeaters = [each for each in publishers if REPEATER in each.node_name]
        sources = [topic for each in repeaters for topic in self._sources(each.node_name, each.node_namespace)]
        self._is_repeated = bool(sources) and len(repeaters) == len(publishers)  # a driver may send there itself
        franka = f"{self._given.rpartition('/')[0]}/{FRANKA}"
        for topic in sources + [franka] * bool(self._node.count_publishers(franka)):
            self._follow(topic)
        return before != (len(self._mailboxes), self._is_repeated)

    def __iter__(self) -> Iterator[tuple[list[str], list[float], float]]:
        """Yields the names, the positions and the stamp of each message that counts."""
        for topic, mailbox in reversed(self._mailboxes.items()):
            for names, positions, stamp_s in map(self._decoder.decode, mailbox):
                if topic != self._given:
                    self._of_drivers.update(names)
                elif self._is_repeated:
                    continue
                elif self._of_drivers:
                    names = ["" if name in self._of_drivers else name for name in names]
                yield names, positions, stamp_s

    def _follow(self, topic: str) -> None:
        if topic not in self._mailboxes:
            self._mailboxes[topic] = Mailbox(self._node, JointState, topic, best_effort(QUEUE), raw=True)

    def _sources(self, name: str, namespace: str) -> list[str]:
        with suppress(RuntimeError):  # it has just ended
            topics = self._node.get_subscriber_names_and_types_by_node(name, namespace)
            return [topic for topic, kinds in topics if KIND in kinds and topic != self._given]
        return []
