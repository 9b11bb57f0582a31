"""What the node `corrector` does, without ROS: stamped goals in any frame become commands in the base."""

import numpy as np

from handeye_gan.correction.anchors import Anchor, Anchors
from handeye_gan.correction.camera import DriverLens
from handeye_gan.correction.commands import Commands
from handeye_gan.correction.history import STALE_S, JointHistory, TfHistory
from handeye_gan.correction.lens import CORRECTED
from handeye_gan.correction.robot import CorrectedRobot
from handeye_gan.correction.tree import CorrectedTree
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import SAME
from handeye_gan.geometry.frame_names import says_camera
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import Edge, is_pose

UNNAMED = Frames.camera  # tables name no frames, so their camera is called after its role
SENSOR_TILT_RAD = np.radians(15)  # the sensors of one camera look the same way to within this
SENSOR_SPACING_M = 0.005  # and no two lenses fit closer side by side


class Corrector:
    """A corrector for one calibration and one URDF. The histories outlast it."""

    def __init__(
        self, robot: CorrectedRobot, joints: JointHistory, tf: TfHistory, prefix: str, seen_by: str, has_infos: bool
    ) -> None:
        """`has_infos` says that `lenses` will be given their drivers' CameraInfo."""
        self.robot, self._joints, self._tf, self._seen_by = robot, joints, tf, seen_by
        self._anchors = Anchors(robot, tf, prefix)
        self.lenses = {camera.frames.camera: DriverLens(camera, has_infos) for camera in robot.cameras}
        self.tree = CorrectedTree(robot, prefix)
        joints.follow(self.tree.joint_names)

    @property
    def withdrawal(self) -> str:
        """Says so if TF has withdrawn a camera, and has not had the file's pose since. A file may be slow, or stuck."""
        for camera in self.robot.cameras:
            if camera.frames.child in self._tf.withdrawn:
                T_parent_child = self._tf.tree.static_pose(camera.parent, camera.frames.child)
                if T_parent_child is None or abs(T_parent_child - camera.record.T_parent_child).max() > SAME:
                    return f"The calibration of {camera.frames.camera!r} was withdrawn on /tf_static"
        return ""

    def command(self, goal: Edge, now_s: float) -> Commands:
        """Returns the commands for the effector's goal in any frame. A zero stamp means the newest, as in tf2."""
        if not is_pose(goal.xyz_xyzw):
            raise InputError("the goal holds NaN, a number that is far too large, or no quaternion of length 1")
        arm, q, anchor = self.robot.arm, self._standing(now_s), self._anchors.of(goal.parent)
        self._check_no_other_camera(anchor, goal.parent)
        link = self.robot.kinematics(anchor.link)
        stamp_s = goal.stamp_s or self._tf.newest_s(anchor.frame, goal.parent, now_s)
        offset_s = _clock_offset_s(anchor, stamp_s, now_s)
        robot_s = stamp_s - offset_s
        if not goal.stamp_s:
            robot_s = min(robot_s, self._joints.newest_s((*arm.joint_names, *link.joint_names), now_s))
            stamp_s = min(stamp_s, robot_s + offset_s)
        T_link_frame = anchor.T_link_frame @ self._tf.at(anchor.frame, goal.parent, stamp_s)
        T_link_goal = T_link_frame @ se3.from_xyz_xyzw(goal.xyz_xyzw)
        if anchor.has_drivers_lens and self._seen_by != CORRECTED:
            T_link_goal = self._through_lens(anchor, goal.parent, stamp_s, T_link_goal)
        T_base_goal = link.T_base_link(self._joints.at(link.joint_names, robot_s)) @ T_link_goal
        # A base on a head has moved since, and the command is in the base as it was at the stamp.
        for name in arm.base_joint_names:
            (q[arm.joint_names.index(name)],) = self._joints.at([name], robot_s)
        return Commands(*(rows[0] for rows in self.robot.commander.commands(T_base_goal[None], q[None])))

    def frames(self, now_s: float) -> tuple[float, Array]:
        """Returns the joints' newest stamp, and the poses of `tree` then. It raises if one is missing or stale."""
        names = self.tree.joint_names
        stamp_s = self._joints.newest_s(names, now_s)
        return stamp_s, self.tree.poses(self._joints.at(names, stamp_s))

    def _standing(self, now_s: float) -> Array:
        names = self.robot.arm.joint_names
        return self._joints.at(names, self._joints.newest_s(names, now_s))

    def _check_no_other_camera(self, anchor: Anchor, frame: str) -> None:
        """Raises if the way to the frame may pass a camera whose pose TF has for the nominal arm."""
        if anchor.camera:
            return
        is_on_arm = anchor.link != self.robot.base  # too much hangs on the base to doubt it all
        is_unnamed = any(each.parent == anchor.link and each.frames.camera == UNNAMED for each in self.robot.cameras)
        beyond = self._tf.tree.path(anchor.frame, frame)[1:]
        suspects = beyond if is_on_arm and is_unnamed else list(filter(says_camera, beyond))
        if suspects:
            raise InputError(
                f"the calibration is for {' and '.join(map(repr, self.lenses))}, and {suspects[0]!r} may be another "
                "camera. If it is the same, calibrate with its optical frame as the camera frame; if not, calibrate "
                "both as a cell"
            )

    def _through_lens(self, anchor: Anchor, frame: str, stamp_s: float, T_link_goal: Array) -> Array:
        """Returns the goal as the corrected lens would have seen it, as the corrected pose holds only with that.

        The goal moves as the point that was seen: a detection's origin, or else where the tool goes.
        """
        camera = anchor.camera
        if not (camera and camera.lens):
            return T_link_goal
        name, T_camera_link = camera.frames.camera, se3.inverse(camera.T_parent_camera)

        def in_camera(frame: str) -> Array:
            return T_camera_link @ anchor.T_link_frame @ self._tf.at(anchor.frame, frame, stamp_s)

        sensor, detection = self._tf.last_camera_frame(anchor.frame, frame)
        lens = None if _is_other_sensor(in_camera(sensor)) else self.lenses[name].correction()
        if lens is None:
            return T_link_goal
        T_camera_goal = T_camera_link @ T_link_goal
        point = in_camera(detection)[:3, 3] if detection else se3.transformed(T_camera_goal, self.robot.tool_m)
        T_true_seen = lens.T_true_seen(point, self._seen_by, f"{detection!r} lies" if detection else "it puts the tool")
        return camera.T_parent_camera @ T_true_seen @ T_camera_goal


def _clock_offset_s(anchor: Anchor, stamp_s: float, now_s: float) -> float:
    """Returns the camera's stamp minus the robot's, for a goal that a camera saw.

    A short one is the camera's latency. A long one is of clocks that may have been set since, which the stamp shows.
    """
    offset_s = (anchor.camera and anchor.camera.record.calibration.time_offset_s) or 0.0
    is_still_there = abs(stamp_s - offset_s - now_s) < abs(stamp_s - now_s)
    return offset_s if abs(offset_s) <= STALE_S or is_still_there else 0.0


def _is_other_sensor(T_camera_frame: Array) -> bool:
    """Returns whether one of the camera's frames is an optical one beside the calibrated, as a depth sensor's is."""
    looks_along = T_camera_frame[2, 2] > np.cos(SENSOR_TILT_RAD)
    return bool(looks_along and np.hypot(*T_camera_frame[:2, 3]) > SENSOR_SPACING_M)
