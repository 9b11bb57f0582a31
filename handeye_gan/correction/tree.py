"""The corrected robot and its cameras as TF links, under a prefix."""

import numpy as np

from handeye_gan.correction.kinematics import Kinematics
from handeye_gan.correction.robot import CorrectedRobot
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain
from handeye_gan.geometry.se3 import Array


class CorrectedTree:
    """A tree that hangs on the base frame, so that TF leads from any frame to a corrected one."""

    def __init__(self, robot: CorrectedRobot, prefix: str) -> None:
        steps = {pair: Kinematics.between(robot.urdf, *pair, robot.corrections) for pair in robot.links}
        moving = {pair: step for pair, step in steps.items() if step.joint_names}
        fixed = {pair: step.corrected.tip for pair, step in steps.items() if pair not in moving}
        for camera in robot.cameras:
            frames = camera.frames
            # A child that is not the camera's own may be one of the arm's links already.
            has_child = frames.child != frames.camera and not any(frames.child in pair for pair in steps)
            if has_child:
                fixed[camera.parent, frames.child] = camera.T_parent_child
                fixed[frames.child, frames.camera] = frames.T_child_camera
            else:
                fixed[camera.parent, frames.camera] = camera.T_parent_camera
        self.links = [(prefix + parent, prefix + child) for parent, child in (*moving, *fixed)]
        self.links.append((robot.base, prefix + robot.base))
        self._fixed = se3.as_xyz_xyzw(np.array([*fixed.values(), np.eye(4)]))
        self.joint_names = list(dict.fromkeys(step.joint_names[0] for step in moving.values()))
        self._columns = [self.joint_names.index(step.joint_names[0]) for step in moving.values()]
        self._factors, self._offsets = np.transpose([(s.coupling.item(), s.offsets.item()) for s in moving.values()])
        # These joints need not follow each other, as only each one's own transform is taken.
        self._joints = Chain(tuple(step.corrected.joints[0] for step in moving.values()))

    def poses(self, q: Array) -> Array:
        """Returns (links, 7) poses, for positions in the order of `joint_names`."""
        angles = q[self._columns] * self._factors + self._offsets
        return np.concatenate([se3.as_xyz_xyzw(self._joints.T_previous_next(angles[None])[:, 0]), self._fixed])
