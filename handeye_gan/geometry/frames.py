"""The four frames of a rig, and the TF edge that a calibration of it fills."""

from dataclasses import dataclass, field

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.camera_body import CameraTree
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import TfTree

T_LINK_OPTICAL = se3.from_xyz_xyzw([0, 0, 0, -0.5, 0.5, -0.5, 0.5])  # from x forward to z forward, as in REP 103


@dataclass(frozen=True, eq=False)
class Frames:
    """The names of a rig's frames. `child` is usually the root of the camera's own, or else the camera frame."""

    base: str = "base"
    effector: str = "effector"
    camera: str = "camera"
    target: str = "target"
    child: str = "camera"
    T_child_camera: Array = field(default_factory=lambda: np.eye(4))
    warning: str = ""  # if a transform to the child moves more than the camera, or less
    carries_tool: bool = False  # the child may carry the gripper, which a transform to it would move

    def parent(self, mounting: str) -> str:
        return self.effector if mounting == "eye-in-hand" else self.base

    def target_link(self, mounting: str) -> str:
        return self.base if mounting == "eye-in-hand" else self.effector

    @classmethod
    def in_tree(cls, tree: TfTree, base: str, effector: str, camera: str, target: str, child: str = "") -> "Frames":
        base, effector, camera, target, child = (name.lstrip("/") for name in (base, effector, camera, target, child))
        body = CameraTree(tree, camera, base, effector, target).body()
        child = child or body.root
        if child in body.above and child != body.loose_root:  # our own transform may have attached that one
            raise InputError(body.warning(child).rstrip("."))
        T_child_camera = tree.static_pose(child, camera, steady=True)
        if T_child_camera is None:
            raise InputError(f"no static transforms lead from the child frame {child!r} to the camera {camera!r}")
        return cls(base, effector, camera, target, child, T_child_camera, body.warning(child), child in body.above)
