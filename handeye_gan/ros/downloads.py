"""The published result's exports for the page, and the robot_description that the arm's formats need."""

import json
from functools import partial
from typing import Any

from std_msgs.msg import String

from handeye_gan.errors import InputError
from handeye_gan.io.arm_exports import ARM_EXPORTS
from handeye_gan.io.export_warnings import exported
from handeye_gan.io.exports import EXPORTS
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.record import Record
from handeye_gan.ros.base import BaseNode, latched
from handeye_gan.ros.solving import described

NAME = "robot_description"
SEARCH_PERIOD_S = 1.0
MAX_TOPICS = 16  # each holds a whole URDF


class Downloads:
    def __init__(self, node: BaseNode, ledger: Ledger, topic: str) -> None:
        """Without a `topic`, every namespace's robot_description is a candidate."""
        self._node, self._ledger = node, ledger
        self._texts: dict[str, str] = {}
        # The namespace of the robot's TF comes first, as another robot may have the same frames.
        beside_tf = f"{node.resolved('/tf').rpartition('/')[0]}/{NAME}"
        self._preferred = [node.resolved(each) for each in ([topic] if topic else [beside_tf, f"/{NAME}"])]
        for each in self._preferred:
            self._follow(each)
        if not topic:
            node.every(SEARCH_PERIOD_S, self._search)

    def answer(self, _: Any, response: Any) -> Any:
        """As JSON: by format, the `text` and its `warning`, or the `lack` that prevents it."""
        record = self._ledger.published
        try:
            response.success, response.message = True, json.dumps(self._files(record) if record else {})
        except Exception as error:  # a download must not end the node that holds the transform
            response.success, response.message = False, described(error, self._node.get_logger())
        return response

    def _files(self, record: Record) -> dict[str, dict[str, str]]:
        try:
            urdf, files = self._urdf(record), {}
        except InputError as error:
            urdf, files = None, {name: {"lack": str(error)} for name in ARM_EXPORTS}
        for name in [*EXPORTS, *ARM_EXPORTS] if urdf else EXPORTS:
            try:
                text, warnings = exported(name, {"": record}, urdf)
                files[name] = {"text": text, "warning": " ".join(warnings)}
            except InputError as error:
                files[name] = {"lack": str(error)}
        return files

    def _urdf(self, record: Record) -> Urdf:
        parent, fitting, faults = record.calibration.parent_frame, dict[str, Urdf](), []
        for topic, text in self._texts.items():  # the preferred ones come first
            if not text or text in fitting:
                continue
            try:
                urdf = Urdf(topic, text)
            except InputError as error:
                faults.append(str(error))
                continue
            if parent not in urdf.links:
                faults.append(f"{topic} has no link {parent!r}")
            elif topic in self._preferred:
                return urdf
            else:
                fitting[text] = urdf
        if len(fitting) == 1:
            return next(iter(fitting.values()))
        if fitting:
            faults = [f"{' and '.join(sorted(str(urdf.path) for urdf in fitting.values()))} each hold {parent!r}"]
        cause = "; ".join(faults) or f"nothing publishes the robot's URDF on {self._preferred[0]}"
        raise InputError(f"{cause}; name its topic with urdf_topic")

    def _search(self) -> None:
        for topic, types in self._node.get_topic_names_and_types():
            if topic.endswith(f"/{NAME}") and "std_msgs/msg/String" in types:
                self._follow(topic)

    def _follow(self, topic: str) -> None:
        if topic not in self._texts and len(self._texts) < MAX_TOPICS:
            self._texts[topic] = ""
            self._node.create_subscription(String, topic, partial(self._on_text, topic), latched(1))

    def _on_text(self, topic: str, message: String) -> None:
        self._texts[topic] = message.data
