"""What the node `corrector` does, without ROS: stamped goals in any frame become commands in the base."""

from collections.abc import Callable

import numpy as np

from handeye_gan.correction.anchors import Anchor, Anchors
from handeye_gan.correction.drivers import DriverLens
from handeye_gan.correction.history import JointHistory, TfHistory
from handeye_gan.correction.lens import SEEN_BY
from handeye_gan.correction.robot import CorrectedRobot
from handeye_gan.correction.tree import CorrectedTree
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.frame_names import is_optical
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import Edge, is_pose


class Corrector:
    """For one calibration and one URDF. The histories outlast it."""

    def __init__(
        self,
        robot: CorrectedRobot,
        joints: JointHistory,
        tf: TfHistory,
        prefix: str,
        seen_by: str,
        warn: Callable[[str], None],
    ) -> None:
        self._prefix, self._warn = prefix, warn
        self.robot, self._joints, self._tf, self._seen_by = robot, joints, tf, seen_by
        self._anchors = Anchors(robot, tf, prefix)
        self.lenses = {camera.frames.camera: DriverLens(camera) for camera in robot.cameras}
        self.tree = CorrectedTree(robot, prefix)
        joints.follow(self.tree.joint_names)

    def command(self, goal: Edge, now_s: float) -> Array:
        """`goal` is the effector in its parent frame. A stamp of zero is the newest that is known, as in tf2."""
        if not is_pose(goal.xyz_xyzw):
            raise InputError("the goal holds NaN, a number that is far too large, or no quaternion of length 1")
        arm, q, anchor = self.robot.arm, self._standing(now_s), self._anchors.of(goal.parent)
        link = self.robot.kinematics(anchor.link)
        self._tell_of_other_camera(anchor, goal.parent)
        stamp_s = goal.stamp_s or min(
            self._joints.newest_s((*arm.joint_names, *link.joint_names), now_s),
            self._tf.newest_s(anchor.frame, goal.parent, now_s),
        )
        T_anchor_frame = self._tf.at(anchor.frame, goal.parent, stamp_s)
        T_link_goal = self._in_link(anchor, T_anchor_frame, se3.from_xyz_xyzw(goal.xyz_xyzw))
        T_base_goal = link.T_base_link(self._joints.at(link.joint_names, stamp_s)) @ T_link_goal
        # A base on a head has moved since, and the command is in the base as it was at the stamp.
        for name in arm.base_joint_names:
            (q[arm.joint_names.index(name)],) = self._joints.at([name], stamp_s)
        return self.robot.commander.commands(T_base_goal[None], q[None])[0]

    def frames(self, now_s: float) -> tuple[float, Array]:
        """The newest stamp of all joints, and the poses of `tree` then. It raises if one is missing or stale."""
        names = self.tree.joint_names
        stamp_s = self._joints.newest_s(names, now_s)
        return stamp_s, self.tree.poses(self._joints.at(names, stamp_s))

    def _standing(self, now_s: float) -> Array:
        names = self.robot.arm.joint_names
        return self._joints.at(names, self._joints.newest_s(names, now_s))

    def _tell_of_other_camera(self, anchor: Anchor, frame: str) -> None:
        """It may be the calibrated one under another name, as tables name no frames."""
        is_calibrated = anchor.camera or anchor.frame not in (anchor.link, self._prefix + anchor.link)
        optical = [] if is_calibrated else list(filter(is_optical, self._tf.tree.path(frame, anchor.frame)))
        if optical:
            self._warn(
                f"The calibration is for {' and '.join(map(repr, self.lenses))}, so the pose of {optical[0]!r} is "
                "taken from TF as it is. If that is the same camera, calibrate with it as the camera frame."
            )

    def _in_link(self, anchor: Anchor, T_anchor_frame: Array, T_frame_goal: Array) -> Array:
        """A corrected pose of the camera holds only with the corrected lens, so the driver's must be made up for."""
        T_link_frame, camera = anchor.T_link_frame @ T_anchor_frame, anchor.camera
        lens = self.lenses[camera.frames.camera].correction() if camera and self._seen_by != "corrected" else None
        if not (camera and lens):
            return T_link_frame @ T_frame_goal
        if self._seen_by not in SEEN_BY:
            raise InputError(
                f"the lens of {camera.frames.camera!r} is corrected, and it is unknown how this goal was measured. Set "
                f"seen_by to {', '.join(SEEN_BY)} or corrected, or calibrate with keep_lens"
            )
        T_camera_frame = se3.inverse(camera.T_parent_camera) @ T_link_frame
        T_camera_goal = T_camera_frame @ T_frame_goal
        # What was seen is the frame's origin if that is a detection, and else the place to which the tool goes.
        for point in (T_camera_frame[:3, 3], se3.transformed(T_camera_goal, self.robot.tool_m)):
            T_true_seen = lens.T_true_seen(point, self._seen_by)
            if np.isfinite(T_true_seen).all():
                return camera.T_parent_camera @ T_true_seen @ T_camera_goal
        raise InputError(
            f"the goal puts the tool outside the view of {camera.frames.camera!r}, where its lens cannot be corrected"
        )
