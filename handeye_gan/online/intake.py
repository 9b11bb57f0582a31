"""From TF edges and pose messages to the buffer, with an account of any stream that is silent."""

import uuid
from dataclasses import replace

import numpy as np

from handeye_gan.calibration.findings import sentences
from handeye_gan.errors import InputError
from handeye_gan.geometry.camera_body import CameraTree
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.stream import PoseStream, join
from handeye_gan.geometry.tf_tree import ChainFollower, Edge, TfTree
from handeye_gan.online.buffer import PoseBuffer
from handeye_gan.online.corner_track import View
from handeye_gan.online.snapshot import Snapshot

SILENT_S = 3.0
VIEWS_SILENT_S = 1.0  # after this, the poses on TF count again
FRAMES_LISTED = 40


class Source:
    """One stream, from a chain of the tree or from a topic."""

    def __init__(self, name: str, follower: ChainFollower, topic: str, now_s: float) -> None:
        self.name, self.topic, self._follower, self._heard_s = name, topic, follower, now_s
        self._waiting: list[Edge] = []
        self._complaint = ""
        self._views: list[View] = []
        self._view_s = -np.inf
        self.received = 0

    def take_view(self, view: View) -> None:
        """Takes our own detector's view, which stands in for the same pose on TF."""
        if not self.topic and view.frame == self._follower.parent:
            self._views.append(view)

    def complain(self, text: str) -> None:
        self._complaint = text

    def take(self, edge: Edge) -> None:
        self._waiting.append(edge)

    def drain(self, now_s: float) -> PoseStream:
        stream = self._from_topic() if self.topic else self._follower.drain()
        views, self._views = [view for view in self._views if view.optics.is_same(self._views[-1].optics)], []
        if views:
            poses = PoseStream([view.T_camera_target for view in views], [view.stamp_s for view in views])
            stream = CornerStream(poses, views[-1].optics, np.array([view.pixels for view in views]))
            self._view_s = now_s
        elif now_s - self._view_s < VIEWS_SILENT_S:
            stream = join([])
        if len(stream):
            self._heard_s, self.received = now_s, self.received + len(stream)
        return stream

    def _from_topic(self) -> PoseStream:
        edges, self._waiting = self._waiting, []
        tree, parent, child, parts = self._follower.tree, self._follower.parent, self._follower.child, []
        for start, end in dict.fromkeys((edge.parent, edge.child) for edge in edges):
            T_parent_start = tree.static_pose(parent, start or parent, steady=True)
            T_end_child = tree.static_pose(end or child, child, steady=True)
            if T_parent_start is None or T_end_child is None:
                self._complaint = (
                    f" Its poses lead from {start!r} to {end or child!r}, which are not fixed to those frames."
                )
                continue
            chosen = [edge for edge in edges if (edge.parent, edge.child) == (start, end)]
            poses = PoseStream([edge.xyz_xyzw for edge in chosen]).as_matrices()
            parts.append(PoseStream(T_parent_start @ poses @ T_end_child, [edge.stamp_s for edge in chosen]))
        return join(parts)

    def trouble(self, now_s: float, target: str = "") -> str:
        """Says why the stream is silent, if it is. `target` is the frame that moves and yet is no hand."""
        if now_s - self._heard_s < SILENT_S and (self.received or not self._follower.tree.links):
            return ""
        follower, frames = self._follower, self._follower.tree.frames()
        text = f"No {self.name} poses ({follower.parent} -> {follower.child}) on {self.topic or '/tf'}."
        if self.received and self.name == "robot":  # the frames were right, so no others are suggested
            return f"The robot's driver or its state publisher has stopped. {text}{self._complaint}"
        if self.topic:
            return text + self._complaint
        missing = [frame for frame in (follower.parent, follower.child) if frame not in frames]
        if missing:
            text += f" Never seen: {', '.join(missing)}."
        elif follower.chain() is None:
            text += " No chain with a moving link joins them."
        if self.name == "robot":
            branches = [(base, tip) for base, tip in follower.tree.moving_branches() if tip != target][:5]
            pairs = "; ".join(f"base_frame:={base} effector_frame:={tip}" for base, tip in branches)
            text = (
                f"{text} Moving: {pairs}."
                if branches
                else f"No arm moves on /tf: is the robot's driver running? {text}"
            )
        more = f" and {len(frames) - FRAMES_LISTED} more" * (len(frames) > FRAMES_LISTED)
        return f"{text} Frames seen: {', '.join(frames[:FRAMES_LISTED]) or 'none'}{more}."


class Intake:
    """The sources and the buffer of one rig. `names.child` may be empty, to take the root of the camera's frames."""

    def __init__(self, names: Frames, robot_topic: str, camera_topic: str, now_s: float) -> None:
        self.names, self._id, self._resets = names, uuid.uuid4().hex, 0
        self.tree, self.buffer = TfTree(), PoseBuffer()
        self.robot = Source("robot", ChainFollower(self.tree, names.base, names.effector), robot_topic, now_s)
        detections = ChainFollower(self.tree, names.camera, names.target, avoid=(names.base, names.effector))
        self.camera = Source("camera", detections, camera_topic, now_s)

    def drain(self, now_s: float) -> None:
        self.buffer.add(self.robot.drain(now_s), self.camera.drain(now_s), now_s)

    def reset(self, now_s: float) -> None:
        self.drain(now_s)
        self.buffer, self._resets = PoseBuffer(), self._resets + 1

    def frames(self) -> tuple[Frames, str]:
        """Returns the frames, and what is wrong if the child frame that was asked for is not fixed to the camera."""
        names = self.names
        try:
            return Frames.in_tree(self.tree, names.base, names.effector, names.camera, names.target, names.child), ""
        except InputError as error:
            return replace(names, T_child_camera=np.full((4, 4), np.nan)), f"child_frame is unusable: {error}."

    def trouble(self, now_s: float) -> str:
        return sentences(self.robot.trouble(now_s, self.names.target), self.camera.trouble(now_s), self.frames()[1])

    def snapshot(self, now_s: float, whole: bool) -> Snapshot:
        self.drain(now_s)
        frames, buffer = self.frames()[0], self.buffer
        link = self.tree.links.get(frames.child)
        robot, camera = buffer.streams() if whole else buffer.recent()
        parent = link.parent if link and not link.static else ""
        body = CameraTree(self.tree, frames.camera, frames.base, frames.effector, frames.target).body()
        loose_link = self.tree.links.get(body.loose_root)
        is_static = loose_link is not None and loose_link.static  # as our own transform is
        T_loose_camera = self.tree.static_pose(body.loose_root, frames.camera, steady=True) if is_static else None
        return Snapshot(
            robot,
            camera,
            frames,
            self._id,
            self._resets,
            buffer.motion,
            *buffer.counts(),
            parent,
            self.trouble(now_s),
            buffer.track(whole),
            buffer.corners() if whole else None,
            body,
            None if T_loose_camera is None else T_loose_camera.tolist(),
        )
