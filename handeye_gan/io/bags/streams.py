"""One stream, gathered from TF or from a pose topic during the second pass."""

from array import array
from collections.abc import Sequence

import numpy as np

from handeye_gan.geometry.links import LinkStream, LinkTrack, joined, with_arm
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, join, stamps_of
from handeye_gan.geometry.tf_tree import HISTORY, ChainFollower
from handeye_gan.io.bags import codec
from handeye_gan.io.bags.records import Message
from handeye_gan.io.bags.survey import Source, Survey


class TfStreams:
    """A collector of poses along chains of the TF tree, with every static link in place from the start."""

    def __init__(self, survey: Survey, sources: Sequence[Source]) -> None:
        self._survey, self._tree = survey, survey.static_tree()
        self._followers = {source: ChainFollower(self._tree, source.parent, source.child) for source in sources}
        self._parts: dict[Source, list[PoseStream]] = {source: [] for source in sources}
        self._tracks: dict[Source, list[LinkTrack]] = {source: [] for source in sources}
        self._pending = 0
        frames = {frame for source in sources for frame in survey.tree.chain_frames(source.parent, source.child)}
        self._used = {source for source in survey.moving if source.child in frames}
        for frame in sorted(frames):
            self._warn_about(frame)

    def _warn_about(self, frame: str) -> None:
        survey, path = self._survey, self._survey.bag.path
        if survey.refused[frame]:
            survey.bag.warn(f"{path}: skipped {survey.refused[frame]} transform(s) of {frame!r} that are not poses")
        if frame in survey.changed_statics:
            survey.bag.warn(f"{path}: the static transform of {frame!r} changes; using its last value throughout")
        if len(survey.publishers.get(frame, ())) > 1:
            kept, *others = (f"{s.parent!r} on {s.topic} ({n})" for s, n in survey.publishers[frame].most_common())
            survey.bag.warn(f"{path}: {frame!r} has several parents; using {kept}, not {', '.join(others[:5])}")

    def take(self, message: Message) -> None:
        try:
            edges = codec.as_edges(message)
        except codec.DecodeError:
            return  # the survey has reported it
        for edge in edges:
            if (edge.parent, edge.child, message.channel.topic) in self._used:
                self._tree.add(edge, static=False)
                self._pending += 1
        if self._pending >= HISTORY // 4:
            self._drain()

    def _drain(self) -> None:
        self._pending = 0
        for source, follower in self._followers.items():
            part = follower.drain()
            self._parts[source].append(part[:])
            if isinstance(part, LinkStream):
                self._tracks[source].append(LinkTrack.thinned(part.hops, stamps_of(part), part.links))

    def stream(self, source: Source) -> PoseStream:
        self._drain()
        return with_arm(join(self._parts[source]), joined(self._tracks[source]))


class TopicStream:
    """A collector of the poses of one pair of frames on one topic."""

    def __init__(self, survey: Survey, source: Source) -> None:
        self.survey, self.source = survey, source
        self.topics = {source.topic}
        self._rows = array("d")
        self._unstamped = 0
        self._where = f"{survey.bag.path}, {source.topic}"

    def _warn(self, text: str) -> None:
        self.survey.bag.warn(f"{self._where}: {text}")

    def take(self, message: Message) -> None:
        for edge in self.survey.edges(message):
            if (edge.parent, edge.child) == self.source[:2]:
                self.add(message.received_ns, edge.stamp_s, edge.xyz_xyzw)

    def add(self, received_ns: int, stamp_s: float, xyz_xyzw: Sequence[float] | Array) -> None:
        self._unstamped += not stamp_s
        self._rows.extend((received_ns / 1e9, stamp_s or received_ns / 1e9, *xyz_xyzw))

    def order(self) -> Array:
        """Returns the indices that sort the poses by the time at which they were received."""
        return np.argsort(self._rows[::9], kind="stable")

    def as_sent(self) -> PoseStream:
        bag, source = self.survey.bag, self.source
        if self._unstamped:
            bag.warn(f"{bag.path}: {self._unstamped} pose(s) from {source.topic} have no stamp; using receive times")
        rows = np.array(self._rows).reshape(-1, 9)[self.order()]
        return PoseStream(rows[:, 2:], rows[:, 1])

    def stream(self, parent: str, child: str) -> PoseStream:
        """Returns T_parent_child, for frames that are the source's or are fixed to them."""
        stream, source = self.as_sent(), self.source
        if source.parent in ("", parent) and source.child in ("", child):
            return stream
        T_parent_from = self.survey.tree.static_pose(parent, source.parent or parent, steady=True)
        T_to_child = self.survey.tree.static_pose(source.child or child, child, steady=True)
        assert T_parent_from is not None and T_to_child is not None
        return PoseStream(T_parent_from @ stream.as_matrices() @ T_to_child, stream.stamps_s)
