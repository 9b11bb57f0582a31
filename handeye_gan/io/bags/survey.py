"""The first pass over a bag: its topics, its frames and which of them move."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from handeye_gan.errors import InputError, option
from handeye_gan.geometry.tf_tree import Edge, TfTree, is_pose
from handeye_gan.io.bags import codec
from handeye_gan.io.bags.bag import Bag, TimeOrder
from handeye_gan.io.bags.records import Channel, Message

MAX_SOURCES = 10_000
JOINT_MESSAGES = 500  # an arm and a gripper may take turns on one topic
MAX_LISTED = 200


class Source(NamedTuple):
    """A place that has poses of `child` in `parent`: a topic or, without one, TF."""

    parent: str
    child: str
    topic: str = ""


def is_static(channel: Channel) -> bool:
    return channel.topic.endswith("tf_static")


def is_moving_tf(channel: Channel) -> bool:
    return codec.ros2_type(channel) == codec.TF and not is_static(channel)


def listed(names: Iterable[str]) -> str:
    names = list(names)
    rest = f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
    return ", ".join(names[:MAX_LISTED]) + rest or "none"


class Survey:
    def __init__(self, bag: Bag, progress: Callable[[float], None], pose_index: int = -1) -> None:
        self.bag, self.pose_index = bag, pose_index
        self.types: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self.camera_infos: dict[str, Any] = {}  # the first on each topic
        self.franka_states: dict[str, Any] = {}  # the same
        self.joint_names: dict[str, set[str]] = defaultdict(set)
        self.image_frames: dict[str, str] = {}
        self.poses: Counter[Source] = Counter()
        self.statics: dict[str, Edge] = {}  # by child; the last value holds for the whole bag
        self.changed_statics: set[str] = set()
        self.publishers: dict[str, Counter[Source]] = defaultdict(Counter)  # of moving TF, by child
        self.refused: Counter[str] = Counter()
        self.tf_order = TimeOrder()
        self._examples: dict[Source, list[Edge]] = {}
        for message in bag.messages(progress):
            self._take(message)
        # A frame with two publishers keeps the busier one.
        self.moving = {counts.most_common(1)[0][0] for counts in self.publishers.values()}
        self.tree = self.static_tree()
        for source in sorted(self.moving):
            for edge in self._examples[source]:
                self.tree.add(edge, static=False)

    def static_tree(self) -> TfTree:
        tree = TfTree()
        for edge in self.statics.values():
            tree.add(edge, static=True)
        return tree

    def edges(self, message: Message) -> list[Edge]:
        edges = self.bag.decoded(message, partial(codec.as_edges, index=self.pose_index))
        if edges == [] and self.pose_index < 0 and codec.as_object(message).poses:
            self.bag.warn(
                f"{self.bag.path}: skipped the PoseArrays of several poses on {message.channel.topic}; "
                f"{option('pose_index')} picks one"
            )
        return edges or []

    def refuse(self, cause: str, choices: Iterable[str] = ()) -> InputError:
        """Returns an error with the cause, options to paste, and what the bag holds."""
        pasted = [f"  {choice}" for choice in dict.fromkeys(choices)][:MAX_LISTED]
        topics = (f"{topic} ({self.types[topic].split('/')[-1]}, {self.counts[topic]})" for topic in sorted(self.types))
        return InputError(
            "\n".join(
                [
                    f"{self.bag.path}: {cause}." + (" Pass one of:" if pasted else ""),
                    *pasted,
                    f"Frames on /tf and /tf_static: {listed(map(shlex.quote, self.tree.frames()))}",
                    f"Topics: {listed(topics)}",
                ]
            )
        )

    def _take(self, message: Message) -> None:
        channel, topic = message.channel, message.channel.topic
        type_name = self.types[topic] = codec.ros2_type(channel)
        self.counts[topic] += 1
        if type_name in codec.FRANKA and not channel.definition:
            self.bag.warn(
                f"{self.bag.path} lacks the definition of {topic}, as sqlite3 bags before Iron do; record it as MCAP"
            )
        elif type_name in (codec.POSE, codec.TRANSFORM, *codec.OTHER_POSES, *codec.FRANKA):
            for edge in self.edges(message):
                self.poses[Source(edge.parent, edge.child, topic)] += 1
                if type_name in codec.FRANKA and topic not in self.franka_states:
                    self.franka_states[topic] = codec.as_object(message)
        elif type_name == codec.TF:
            if not is_static(channel):
                self.tf_order.note(message)
            for edge in self.bag.decoded(message, codec.as_edges) or []:
                self._take_edge(edge, channel)
        elif type_name == codec.JOINT_STATE and self.counts[topic] <= JOINT_MESSAGES:
            if state := self.bag.decoded(message, codec.as_object):
                self.joint_names[topic].update(state.name)
        elif type_name == codec.CAMERA_INFO and topic not in self.camera_infos:
            if info := self.bag.decoded(message, codec.as_object):
                self.camera_infos[topic] = info
        elif type_name in (codec.IMAGE, codec.COMPRESSED_IMAGE) and topic not in self.image_frames:
            image = self.bag.decoded(message, codec.as_object)
            if image:
                self.image_frames[topic] = image.header.frame_id.lstrip("/")
        if len(self.poses) + len(self.statics) + len(self._examples) > MAX_SOURCES:
            raise InputError(f"{self.bag.path} has more than the limit of {MAX_SOURCES:,} pairs of frames")

    def _take_edge(self, edge: Edge, channel: Channel) -> None:
        if not is_pose(edge.xyz_xyzw):
            self.refused[edge.child] += 1
        elif is_static(channel):
            old = self.statics.get(edge.child, edge)
            if (old.parent, old.xyz_xyzw) != (edge.parent, edge.xyz_xyzw):
                self.changed_statics.add(edge.child)
            self.statics[edge.child] = edge
        else:
            source = Source(edge.parent, edge.child, channel.topic)
            self.publishers[edge.child][source] += 1
            # Two edges are enough to tell the tree whether a link moves.
            examples = self._examples.setdefault(source, [])
            if len(examples) < 2 or edge.xyz_xyzw != examples[0].xyz_xyzw:
                examples[1:] = [edge]
