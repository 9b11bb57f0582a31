"""The corrector's link to the robot's topics: joints and TF in, and the corrected frames out."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from rclpy.serialization import serialize_message
from tf2_msgs.msg import TFMessage

from handeye_gan.correction.history import JointHistory, TfHistory
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.bags import codec
from handeye_gan.ros import messages
from handeye_gan.ros.base import BaseNode, latched
from handeye_gan.ros.joint_sources import QUEUE, JointSources
from handeye_gan.ros.mailbox import Mailbox

ECHOES = 8  # our own messages that may be on their way back


class RobotState:
    def __init__(self, node: BaseNode) -> None:
        self._node, self.joints, self.tf = node, JointHistory(), TfHistory()
        self.sources = JointSources(node, node.values["joint_states_topic"])
        self._transforms = Mailbox(node, TFMessage, "/tf", QUEUE, raw=True)
        self._static = Mailbox(node, TFMessage, "/tf_static", latched(100))
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)
        self._links: Sequence[tuple[str, str]] = ()
        self._message, self._sent_s = TFMessage(), 0.0
        self._sent: deque[bytes] = deque(maxlen=ECHOES)
        self._decode: Any = codec.typestore().deserialize_cdr  # four times as fast as rclpy's, on nested messages

    @property
    def mailboxes(self) -> list[Mailbox]:
        return [*self.sources.mailboxes, self._transforms, self._static]

    def find_drivers(self) -> None:
        if self.sources.search():
            self.joints.clear()

    def take(self) -> float:
        """Reads what has arrived. Returns the time, which messages without a stamp get."""
        if not self.sources.has_driver:  # at once, or a new driver's first messages would be dropped
            self.find_drivers()
        now_s = self._node.now_s()
        for names, positions, stamp_s in self.sources:
            self.joints.add(names, positions, stamp_s or now_s)
        for message in self._static:
            for transform in message.transforms:
                self.tf.add(messages.as_edge(transform), static=True)
        for raw in self._transforms:
            if not raw.startswith(tuple(self._sent)):  # DDS may pad a message
                for transform in self._decode(raw, codec.TF).transforms:
                    self.tf.add(messages.as_edge(transform, now_s), static=False)
        return now_s

    def publish(self, links: Sequence[tuple[str, str]], stamp_s: float, xyz_xyzw: Array) -> None:
        """Sends the frames once for each stamp. The message is kept, as building one takes longer than all else."""
        if links is not self._links:
            self._links, self._sent_s = links, 0.0
            edges = (messages.transform(messages.header(parent, 0), child, [0] * 7) for parent, child in links)
            self._message = TFMessage(transforms=list(edges))
        if stamp_s == self._sent_s:
            return
        stamp = messages.header("", stamp_s).stamp
        for each, row in zip(self._message.transforms, xyz_xyzw.tolist(), strict=True):
            t, q = each.transform.translation, each.transform.rotation
            each.header.stamp = stamp
            t.x, t.y, t.z, q.x, q.y, q.z, q.w = row
        self._sent_s = stamp_s
        self._sent.append(serialize_message(self._message))
        self._publisher.publish(self._sent[-1])
