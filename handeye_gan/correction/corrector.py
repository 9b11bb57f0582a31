"""What the node `corrector` does, without ROS: stamped goals in any frame become commands in the base."""

import numpy as np

from handeye_gan.correction.anchors import Anchor, Anchors
from handeye_gan.correction.drivers import DriverLens
from handeye_gan.correction.history import JointHistory, TfHistory
from handeye_gan.correction.lens import SEEN_BY
from handeye_gan.correction.robot import CorrectedRobot
from handeye_gan.correction.tree import CorrectedTree
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.frame_names import says_camera
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import Edge, is_pose

UNNAMED = Frames.camera  # tables name no frames, so their camera is called after its role
SENSOR_TILT_RAD = np.radians(15)  # the sensors of one camera look the same way to within this
SENSOR_SPACING_M = 0.005  # and no two lenses fit closer side by side


class Corrector:
    """For one calibration and one URDF. The histories outlast it."""

    def __init__(self, robot: CorrectedRobot, joints: JointHistory, tf: TfHistory, prefix: str, seen_by: str) -> None:
        self.robot, self._joints, self._tf, self._seen_by = robot, joints, tf, seen_by
        self._anchors = Anchors(robot, tf, prefix)
        self.lenses = {camera.frames.camera: DriverLens(camera) for camera in robot.cameras}
        self.tree = CorrectedTree(robot, prefix)
        self.doubt = ""  # of the last goal that had a command
        joints.follow(self.tree.joint_names)

    def command(self, goal: Edge, now_s: float) -> Array:
        """`goal` is the effector in its parent frame. A stamp of zero is the newest that is known, as in tf2."""
        if not is_pose(goal.xyz_xyzw):
            raise InputError("the goal holds NaN, a number that is far too large, or no quaternion of length 1")
        arm, q, anchor = self.robot.arm, self._standing(now_s), self._anchors.of(goal.parent)
        link = self.robot.kinematics(anchor.link)
        stamp_s = goal.stamp_s or min(
            self._joints.newest_s((*arm.joint_names, *link.joint_names), now_s),
            self._tf.newest_s(anchor.frame, goal.parent, now_s),
        )
        T_link_frame = anchor.T_link_frame @ self._tf.at(anchor.frame, goal.parent, stamp_s)
        T_link_goal = T_link_frame @ se3.from_xyz_xyzw(goal.xyz_xyzw)
        if anchor.has_drivers_lens and self._seen_by != "corrected":
            T_link_goal = self._through_lens(anchor, goal.parent, stamp_s, T_link_goal)
        T_base_goal = link.T_base_link(self._joints.at(link.joint_names, stamp_s)) @ T_link_goal
        # A base on a head has moved since, and the command is in the base as it was at the stamp.
        for name in arm.base_joint_names:
            (q[arm.joint_names.index(name)],) = self._joints.at([name], stamp_s)
        (T_base_command,) = self.robot.commander.commands(T_base_goal[None], q[None])
        self.doubt = "" if anchor.camera else self._other_camera(anchor, goal.parent)
        return T_base_command

    def frames(self, now_s: float) -> tuple[float, Array]:
        """The newest stamp of all joints, and the poses of `tree` then. It raises if one is missing or stale."""
        names = self.tree.joint_names
        stamp_s = self._joints.newest_s(names, now_s)
        return stamp_s, self.tree.poses(self._joints.at(names, stamp_s))

    def _standing(self, now_s: float) -> Array:
        names = self.robot.arm.joint_names
        return self._joints.at(names, self._joints.newest_s(names, now_s))

    def _other_camera(self, anchor: Anchor, frame: str) -> str:
        """A warning if the way to the frame may pass a camera: ours, perhaps, under its real name."""
        is_on_arm = anchor.link != self.robot.base  # too much hangs on the base to doubt it all
        is_unnamed = any(each.parent == anchor.link and each.frames.camera == UNNAMED for each in self.robot.cameras)
        beyond = self._tf.tree.path(anchor.frame, frame)[1:]
        suspects = beyond if is_on_arm and is_unnamed else list(filter(says_camera, beyond))
        if not suspects:
            return ""
        return (
            f"The calibration is for {' and '.join(map(repr, self.lenses))}, so the pose of {suspects[0]!r} is "
            "taken from TF as it is. If that is the same camera, calibrate with its optical frame as the camera frame."
        )

    def _through_lens(self, anchor: Anchor, frame: str, stamp_s: float, T_link_goal: Array) -> Array:
        """A corrected pose of the camera holds only with the corrected lens, so the driver's must be made up for.

        The goal moves as the point that was seen: a detection's origin, or else where the tool goes.
        """
        camera = anchor.camera
        if not (camera and camera.needs_lens):
            return T_link_goal
        name, T_camera_link = camera.frames.camera, se3.inverse(camera.T_parent_camera)

        def in_camera(frame: str) -> Array:
            return T_camera_link @ anchor.T_link_frame @ self._tf.at(anchor.frame, frame, stamp_s)

        sensor, detection = self._tf.last_camera_frame(anchor.frame, frame)
        lens = None if _is_other_sensor(in_camera(sensor)) else self.lenses[name].correction()
        if lens is None:
            return T_link_goal
        if self._seen_by not in SEEN_BY:
            raise InputError(
                f"the lens of {name!r} is corrected, and it is unknown how this goal was measured. Set "
                f"seen_by to {', '.join(SEEN_BY)} or corrected, or calibrate with keep_lens"
            )
        T_camera_goal = T_camera_link @ T_link_goal
        point = in_camera(detection)[:3, 3] if detection else se3.transformed(T_camera_goal, self.robot.tool_m)
        T_true_seen = lens.T_true_seen(point, self._seen_by)
        if T_true_seen is None:
            what = f"{detection!r} lies" if detection else "it puts the tool"
            raise InputError(f"{what} outside the view of {name!r}, where the lens cannot be corrected")
        return camera.T_parent_camera @ T_true_seen @ T_camera_goal


def _is_other_sensor(T_camera_frame: Array) -> bool:
    """Whether one of the camera's frames is an optical one beside the calibrated, as a depth sensor's is."""
    looks_along = T_camera_frame[2, 2] > np.cos(SENSOR_TILT_RAD)
    return bool(looks_along and np.hypot(*T_camera_frame[:2, 3]) > SENSOR_SPACING_M)
