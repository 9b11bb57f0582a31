"""Our edge on /tf_static."""

from collections import deque
from contextlib import suppress

import numpy as np
from tf2_msgs.msg import TFMessage

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.camera_body import CameraBody, CameraTree
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import MAX_FRAMES, WITHDRAWN, Edge, TfTree
from handeye_gan.online.record import Record
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.ros import messages
from handeye_gan.ros.base import BaseNode, latched


class StaticEdge:
    """tf2_ros's static broadcaster ignores a new value for a child that it has sent, so this is our own."""

    def __init__(self, node: BaseNode) -> None:
        self._node, self._publisher = node, node.create_publisher(TFMessage, "/tf_static", latched(1))
        self._sent: deque[Edge] = deque(maxlen=50)
        self._foreign: dict[str, Edge] = {}
        self._publishers = 0
        self._was_contested = False
        self.record: Record | None = None
        self._subscription = self._subscribe()

    def publish(self, record: Record, is_in_force: bool) -> None:
        """A static transform cannot be unsent. To withdraw it, its child gets a parent that is joined to nothing."""
        child, row = record.frames.child, tuple(se3.as_xyz_xyzw(record.T_parent_child).tolist())
        parent = record.calibration.parent_frame if is_in_force else WITHDRAWN + child
        self.record, edge = record, Edge(parent, child, self._node.now_s(), row)
        if not self._sent or self._sent[-1]._replace(stamp_s=edge.stamp_s) != edge:
            self._sent.append(edge)
            self._send()

    def withdraw(self) -> None:
        if self.record:
            self.publish(self.record, is_in_force=False)

    def conflict(self, child: str, moving_parent: str) -> str:
        """TF gives a child with two parents either of them at random, and warns nobody."""
        self._forget_departed(child)
        foreign = self._foreign.get(child)
        if moving_parent or foreign:
            claim = f"{foreign.parent} -> {child} on /tf_static" if foreign else f"{moving_parent} -> {child} on /tf"
            return f"Another publisher sends {claim}. Remove it from the URDF or launch file, or listeners get either."
        return ""

    def body(self, frames: Frames) -> CameraBody:
        """As far as /tf_static shows it."""
        body = CameraTree(self._tree(), frames.camera, frames.base, frames.effector, frames.target).body()
        return body.loosened() if self._attaches(body) else body

    def seen_without_ours(self, snapshot: Snapshot) -> Snapshot:
        is_loose = snapshot.body and snapshot.T_loose_camera and self._attaches(snapshot.body)
        return snapshot.at_loose_root() if is_loose else snapshot

    def live_frames(self, frames: Frames) -> Frames | None:
        """Returns them with the root of the camera's own frames as the child."""
        roles = frames.base, frames.effector, frames.camera, frames.target
        with suppress(InputError):
            return Frames.in_tree(self._tree(), *roles, self.body(frames).root)
        return None

    def extrinsics(self, frames: Frames) -> Array | None:
        """T_child_camera, once /tf_static leads to the camera through its own frames alone."""
        if not self.body(frames).leads_to_camera(frames.child):
            return None
        return self._tree().static_pose(frames.child, frames.camera)

    def _send(self) -> None:
        self._publisher.publish(messages.tf_message([self._sent[-1]]))

    def _forget_departed(self, child: str) -> None:
        publishers = self._node.count_publishers(self._node.resolved("/tf_static"))  # it applies no remapping itself
        if child in self._foreign:
            self._was_contested = True
        elif self._was_contested:
            # A listener keeps the last static transform that it got, even if its publisher has gone.
            self._was_contested = False
            if self.record:
                self._send()
        if publishers < self._publishers:
            # Those that remain tell a new subscription what they still claim.
            self._node.destroy_subscription(self._subscription)
            self._foreign, self._subscription = {}, self._subscribe()
        self._publishers = publishers

    def _attaches(self, body: CameraBody) -> bool:
        """Whether our edge alone makes a root that is not named like a camera look like a part of the robot."""
        if self.record is None or body.loose_root == body.root:
            return False
        return self.record.frames.child == body.loose_root and body.loose_root not in self._foreign

    def _tree(self) -> TfTree:
        tree = TfTree()
        for edge in (*self._foreign.values(), *list(self._sent)[-1:]):
            tree.add(edge, static=True)
        return tree

    def _subscribe(self) -> object:
        return self._node.create_subscription(TFMessage, "/tf_static", self._on_static, latched(100))

    def _on_static(self, message: TFMessage) -> None:
        for edge in map(messages.as_edge, message.transforms):
            ours = any(edge[:2] == sent[:2] and _same_pose(edge, sent) for sent in self._sent)
            if not ours and (edge.child in self._foreign or len(self._foreign) < MAX_FRAMES):
                self._foreign[edge.child] = edge


def _same_pose(a: Edge, b: Edge) -> bool:
    return (
        np.allclose(a.xyz_xyzw[:3], b.xyz_xyzw[:3], atol=1e-6)
        and abs(np.dot(a.xyz_xyzw[3:], b.xyz_xyzw[3:])) > 1 - 1e-9
    )
