"""Which frame takes a saved result's transform: the root of the camera's own frames, and never one with the gripper."""

from handeye_gan.geometry.camera_body import CameraBody
from handeye_gan.geometry.frame_names import FrameNames
from handeye_gan.geometry.frames import Frames
from handeye_gan.online.record import Record

TREE_WAIT_S = 2.0  # for the static transforms of the drivers that are running already


def at_camera_root(record: Record, live: Frames, body: CameraBody | None) -> Record:
    """Moves a result for the optical frame, or for a frame that carries more than the camera, to the live child."""
    child = record.frames.child
    is_misplaced = child == live.camera or (body is not None and child in body.above)
    return record.with_child(live) if is_misplaced and child != live.child else record


def needs_tree(frames: Frames) -> bool:
    """Returns whether TF may show a better child. Listeners keep a transform for ever, so it must wait for that."""
    return bool(frames.warning) or not FrameNames(frames.camera).is_driver_root(frames.child)


def may_carry_tool(frames: Frames) -> bool:
    """Returns whether the child may carry the gripper, by its name and by what its solve saw."""
    is_tool = frames.child != frames.camera and FrameNames(frames.camera).is_tool(frames.child)
    return is_tool or frames.carries_tool


def child_fault(frames: Frames, body: CameraBody | None) -> str:
    """Says why no transform may be sent to the child. It is empty if one may."""
    is_named = frames.child == frames.camera or FrameNames(frames.camera).is_camera(frames.child)
    is_suspect = may_carry_tool(frames) or (body and frames.child in body.above)
    if (is_named and not is_suspect) or (body and body.leads_to_camera(frames.child)):
        return ""
    return (
        f"The saved child frame {frames.child!r} may carry the gripper, which a transform would move. Nothing is "
        f"published until TF shows the frames above {frames.camera!r}; start the camera's driver."
    )
