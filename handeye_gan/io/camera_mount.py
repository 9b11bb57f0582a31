"""Which of a URDF's links a calibration moves: the whole camera, and nothing else."""

from dataclasses import dataclass, field

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.camera_body import CameraTree
from handeye_gan.geometry.frame_names import is_optical
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.record import Record


@dataclass(frozen=True, eq=False)
class CameraMount:
    poses: dict[str, Array]  # in the calibration's parent, by link; the first carries the camera frame
    origins: dict[str, Array] = field(default_factory=dict)  # that keep a tool on the camera where it was, by link
    warning: str = ""


def camera_mount(record: Record, urdf: Urdf) -> CameraMount:
    """Returns where the camera's links go, with the corrected pose if there is one."""
    frames, corrected = record.frames, record.calibration.corrected
    child, camera, parent = frames.child, frames.camera, record.calibration.parent_frame
    T_parent_child = corrected.T_parent_child if corrected else record.T_parent_child
    T_parent_camera = T_parent_child @ frames.T_child_camera
    tree = CameraTree(urdf.tree, camera, frames.base, frames.effector)
    if child not in urdf.links and camera not in urdf.links:
        return CameraMount({child: T_parent_child}, warning=_unknown_camera(record, urdf, tree))

    # Many URDFs end at the camera's link, and leave the frames beneath it to the driver.
    known = camera if camera in urdf.links else next(iter(tree.own_frames(child)), child)
    body = tree.body(known)
    if known == child != camera and tree.carries_robot(child):
        warning = (
            f"{child!r} is not the camera's own frame, so it stays where it is, and {camera!r} is added. If the "
            "camera's driver gives that a parent, calibrate again with the driver's root as the child frame."
        )
        return CameraMount({camera: T_parent_camera}, warning=warning)

    is_own = child in urdf.links and child not in body.above
    root = child if is_own and tree.holds_whole_camera(child, body.root) else body.root
    T_child_root, T_camera_root = (urdf.tree.static_pose(frame, root) for frame in (child, camera))
    if T_child_root is not None and (is_own or T_camera_root is None):
        T_parent_root = T_parent_child @ T_child_root
    elif T_camera_root is not None:
        T_parent_root = T_parent_camera @ T_camera_root
    else:
        raise InputError(f"{urdf.path} has a moving joint between {child!r} and the camera's {root!r}")

    poses = {root: T_parent_root}
    for frame in body.beside:
        if (T_root_frame := urdf.tree.static_pose(root, frame)) is not None:
            poses[frame] = T_parent_root @ T_root_frame
    origins = {}
    if (T_parent_drawn := urdf.tree.static_pose(parent, camera)) is not None:
        T_camera_drawn = se3.inverse(T_parent_camera) @ T_parent_drawn
        origins = {frame: T_camera_drawn @ urdf.origin(urdf.joints[frame]) for frame in body.carried}
    warning = (
        f"{child!r} is not the camera's own frame, so it stays where it is, and {root!r} is moved. "
        f"Calibrate with {root!r} as the child frame."
    )
    return CameraMount(poses, origins, warning if child in body.above else "")


def _unknown_camera(record: Record, urdf: Urdf, tree: CameraTree) -> str:
    """Returns the warning for a result from tables, which cannot say where the optical frame is on a URDF's link."""
    camera, parent = record.frames.camera, record.calibration.parent_frame
    links = tree.own_frames(urdf.ancestry(parent)[-1])
    if record.frames.child != camera or not is_optical(camera) or not links:
        return record.frames.warning
    return (
        f"{urdf.path} has {links[0]!r} but not {camera!r}. If the camera's driver joins them, {camera!r} gets two "
        f"parents and {links[0]!r} stays uncorrected. Calibrate from a bag with the driver's /tf_static, or give a "
        "URDF that holds the optical frame."
    )
