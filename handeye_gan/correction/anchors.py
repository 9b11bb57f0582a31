"""The frames whose true place the calibration gives, and from which of them TF leads to any other."""

from typing import NamedTuple

import numpy as np

from handeye_gan.correction.camera import CorrectedCamera
from handeye_gan.correction.history import NotYetKnown, TfHistory
from handeye_gan.correction.robot import CorrectedRobot
from handeye_gan.geometry.camera_body import CameraTree
from handeye_gan.geometry.se3 import Array


class Anchor(NamedTuple):
    """A frame that is fixed to one of the robot's links."""

    frame: str
    link: str
    T_link_frame: Array
    camera: CorrectedCamera | None = None  # if it is one of that camera's frames
    has_drivers_lens: bool = False  # what is given in it was not measured with the corrected one


class Anchors:
    """A lookup of the first frame that the calibration knows better than TF, which holds the nominal arm."""

    def __init__(self, robot: CorrectedRobot, tf: TfHistory, prefix: str) -> None:
        self._robot, self._tf, self._prefix = robot, tf, prefix
        self._by_frame: dict[str, Anchor] = {}
        self._version = -1

    def of(self, frame: str) -> Anchor:
        """Returns the nearest anchor that TF joins to the frame."""
        if self._version != self._tf.version:
            self._by_frame, self._version = self._found(), self._tf.version
            self._tf.camera_frames = {name for name, anchor in self._by_frame.items() if anchor.camera}
        tree = self._tf.tree
        for each in tree.ancestry(frame) + tree.path(frame, self._robot.base):
            if each in self._by_frame:
                return self._by_frame[each]
        known = " nor ".join(map(repr, (self._robot.base, *(each.frames.camera for each in self._robot.cameras))))
        raise NotYetKnown(f"the frame is unknown: TF joins it neither to {known}")

    def _found(self) -> dict[str, Anchor]:
        anchors: dict[str, Anchor] = {}
        for camera in self._robot.cameras:
            anchors |= self._of_camera(camera)
        for link in (self._robot.base, *(link for _, link in self._robot.links)):
            anchors |= {name: Anchor(name, link, np.eye(4)) for name in (link, self._prefix + link)}
        return anchors

    def _of_camera(self, camera: CorrectedCamera) -> dict[str, Anchor]:
        frames, tree = camera.frames, self._tf.tree
        own = {frames.child: camera.T_parent_child, frames.camera: camera.T_parent_camera}
        corrected = {self._prefix + name: T for name, T in own.items()}
        anchors = {name: Anchor(name, camera.parent, T, camera) for name, T in corrected.items()}
        # The optical frame is what was measured, so the camera's other frames follow it as the driver has them.
        optical = Anchor(frames.camera, camera.parent, camera.T_parent_camera, camera, has_drivers_lens=True)
        camera_tree = CameraTree(tree, frames.camera, frames.base, frames.effector, frames.target)
        body = camera_tree.body()
        if not camera_tree.carries_robot(frames.child):
            is_joined = tree.static_pose(frames.child, frames.camera, steady=True) is not None
            as_saved = optical._replace(frame=frames.child, T_link_frame=camera.T_parent_child)
            anchors[frames.child] = optical if is_joined else as_saved
        return anchors | dict.fromkeys((frames.camera, body.root, *body.beside), optical)
