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
    """A publisher of one static transform. That of tf2_ros ignores a new value for a child that it has sent."""

    def __init__(self, node: BaseNode) -> None:
        self._node, self._publisher = node, node.create_publisher(TFMessage, "/tf_static", latched(1))
        self._sent: deque[Edge] = deque(maxlen=50)
        self._foreign: dict[str, Edge] = {}
        self._publishers = 0
        self._was_contested = False
        self.record: Record | None = None
        self._subscription = self._subscribe()

    def publish(self, record: Record) -> None:
        self._attach(record, record.calibration.parent_frame)

    def withdraw(self, record: Record | None = None) -> None:
        """Gives the child of that record, or of the last one, a parent that is joined to nothing: TF cannot unsend."""
        if record := record or self.record:
            self._attach(record, WITHDRAWN + record.frames.child)

    def conflict(self, child: str, moving_parent: str) -> str:
        """Says so if another publisher gives the child a parent, as TF then takes either and warns nobody."""
        self._forget_departed(child)
        foreign = self._foreign.get(child)
        if moving_parent or foreign:
            claim = f"{foreign.parent} -> {child} on /tf_static" if foreign else f"{moving_parent} -> {child} on /tf"
            return f"Another publisher sends {claim}. Remove it from the URDF or launch file, or listeners get either."
        return ""

    def body(self, frames: Frames) -> CameraBody:
        """Returns the camera's own frames, as far as /tf_static shows them."""
        body = CameraTree(self._tree(), frames.camera, frames.base, frames.effector, frames.target).body()
        return body.loosened() if self._is_held_by_ours(body) else body

    def seen_without_ours(self, snapshot: Snapshot) -> Snapshot:
        is_loose = snapshot.body and snapshot.T_loose_camera and self._is_held_by_ours(snapshot.body)
        return snapshot.at_loose_root() if is_loose else snapshot

    def live_frames(self, frames: Frames) -> Frames | None:
        """Returns the frames with the root of the camera's own frames as the child."""
        roles = frames.base, frames.effector, frames.camera, frames.target
        with suppress(InputError):
            return Frames.in_tree(self._tree(), *roles, self.body(frames).root)
        return None

    def extrinsics(self, frames: Frames) -> Array | None:
        """Returns T_child_camera, once /tf_static leads to the camera through its own frames alone."""
        if not self.body(frames).leads_to_camera(frames.child):
            return None
        return self._tree().static_pose(frames.child, frames.camera)

    def _attach(self, record: Record, parent: str) -> None:
        """Sends the record's pose under that parent, unless that is what was sent last."""
        row = tuple(se3.as_xyz_xyzw(record.T_parent_child).tolist())
        self.record, edge = record, Edge(parent, record.frames.child, self._node.now_s(), row)
        if not self._sent or self._sent[-1]._replace(stamp_s=edge.stamp_s) != edge:
            self._sent.append(edge)
            self._send()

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

    def _is_held_by_ours(self, body: CameraBody) -> bool:
        """Returns whether our edge alone makes a root that is not named like a camera look like the robot's."""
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
