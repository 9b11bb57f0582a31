"""The robot's poses from a bag's joint angles and a URDF."""

from array import array

import numpy as np

from handeye_gan.geometry.stream import PoseStream
from handeye_gan.geometry.tf_tree import stamp_of
from handeye_gan.io.bags import codec
from handeye_gan.io.bags.options import BagOptions, as_flags
from handeye_gan.io.bags.records import Message
from handeye_gan.io.bags.streams import TopicStream
from handeye_gan.io.bags.survey import Source, Survey
from handeye_gan.io.tables.joints import arm_stream
from handeye_gan.io.urdf import Urdf


def has_arm(survey: Survey, urdf: Urdf, options: BagOptions) -> bool:
    """Returns whether a JointState holds all the joints of the URDF's arm."""
    chain = urdf.chain(*urdf.ends(options.base_frame, options.effector_frame))
    wanted = {name for name, _, _ in urdf.drivers(chain)}
    return any(wanted <= names for names in survey.joint_names.values())


class JointStream(TopicStream):
    def __init__(self, survey: Survey, urdf: Urdf, options: BagOptions) -> None:
        self._urdf, ends = urdf, urdf.ends(options.base_frame, options.effector_frame)
        self._chain = self._urdf.chain(*ends)
        self._names = [name for name, _, _ in self._urdf.drivers(self._chain)]
        topics = {topic: names for topic, names in survey.joint_names.items() if options.robot_topic in ("", topic)}
        whole = [topic for topic, names in topics.items() if names.issuperset(self._names)]
        if not whole:
            missing = min((sorted(set(self._names) - names) for names in topics.values()), key=len, default=self._names)
            raise survey.refuse(f"no JointState has the joint(s) {', '.join(missing)} of {self._urdf.path}")
        whole = [topic for topic in whole if topic == "/joint_states"] or whole
        if len(whole) > 1:
            raise survey.refuse("more than one topic has the arm's joints", (as_flags(robot_topic=t) for t in whole))
        super().__init__(survey, Source(*ends, whole[0]))
        self._angles = array("d")

    def take(self, message: Message) -> None:
        state = self.survey.bag.decoded(message, codec.as_object)
        if state is None:
            return
        angles = dict(zip(state.name, state.position, strict=False))
        if all(name in angles for name in self._names):
            self._angles.extend(
                (stamp_of(state.header) or message.received_ns / 1e9, *(angles[name] for name in self._names))
            )

    def stream(self, parent: str, child: str) -> PoseStream:
        rows = np.array(self._angles).reshape(-1, 1 + len(self._names))
        if not len(rows):
            raise self.survey.refuse(
                f"no message on {self.source.topic} has positions of all of {', '.join(self._names)}"
            )
        return arm_stream(self._urdf, self._chain, rows[:, 1:], rows[:, 0])
