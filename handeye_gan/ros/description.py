"""The robot's URDF from `robot_description`, in whichever namespace that is."""

from contextlib import suppress
from functools import lru_cache, partial

from std_msgs.msg import String

from handeye_gan.errors import InputError
from handeye_gan.geometry.frames import Frames
from handeye_gan.io.urdf import Urdf
from handeye_gan.ros.base import BaseNode, latched

NAME = "robot_description"
SEARCH_PERIOD_S = 1.0
MAX_TOPICS = 16  # each holds a whole URDF

_parsed = lru_cache(MAX_TOPICS)(Urdf)


class Descriptions:
    def __init__(self, node: BaseNode, topic: str) -> None:
        """Without a `topic`, every namespace's robot_description is a candidate."""
        self._node = node
        self.texts: dict[str, str] = {}
        # The namespace of the robot's TF comes first, as another robot may have the same frames.
        beside_tf = f"{node.resolved('/tf').rpartition('/')[0]}/{NAME}"
        self._preferred = [node.resolved(each) for each in ([topic] if topic else [beside_tf, f"/{NAME}"])]
        for each in self._preferred:
            self._follow(each)
        if not topic:
            node.every(SEARCH_PERIOD_S, self._search)

    def with_link(self, link: str) -> Urdf:
        fitting, faults = dict[str, Urdf](), []
        for topic, text in self.texts.items():  # the preferred ones come first
            if not text or text in fitting:
                continue
            try:
                urdf = _parsed(topic, text)
            except InputError as error:
                faults.append(str(error))
                continue
            if link not in urdf.links:
                faults.append(f"{topic} has no link {link!r}")
            elif topic in self._preferred:
                return urdf
            else:
                fitting[text] = urdf
        if len(fitting) == 1:
            return next(iter(fitting.values()))
        if fitting:
            faults = [f"{' and '.join(sorted(str(urdf.path) for urdf in fitting.values()))} each hold {link!r}"]
        cause = "; ".join(faults) or f"nothing publishes the robot's URDF on {self._preferred[0]}"
        of_a_file = ", or give its file as urdf" if "urdf" in self._node.values else ""
        raise InputError(f"{cause}; name its topic with urdf_topic{of_a_file}")

    def of(self, frames: Frames) -> Urdf | None:
        """Returns the robot's URDF, or None if there is none or more than one."""
        with suppress(InputError):
            return self.with_link(frames.effector)
        return None

    def _search(self) -> None:
        for topic, types in self._node.get_topic_names_and_types():
            if topic.endswith(f"/{NAME}") and "std_msgs/msg/String" in types:
                self._follow(topic)

    def _follow(self, topic: str) -> None:
        if topic not in self.texts and len(self.texts) < MAX_TOPICS:
            self.texts[topic] = ""
            self._node.create_subscription(String, topic, partial(self._on_text, topic), latched(1))

    def _on_text(self, topic: str, message: String) -> None:
        self.texts[topic] = message.data
