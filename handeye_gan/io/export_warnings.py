"""Each export with what its user must know, for the command and the page alike."""

from handeye_gan.calibration.findings import ESTIMATED_LENS
from handeye_gan.geometry.camera_body import carrier_warning
from handeye_gan.geometry.frame_names import FrameNames
from handeye_gan.geometry.frames import Frames
from handeye_gan.io.arm_exports import ARM_EXPORTS
from handeye_gan.io.camera_mount import camera_mount
from handeye_gan.io.exports import EXPORTS
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.record import Record

_NEEDS_LENS = "This holds only together with the export camera-info; with another lens it can be centimetres off."
_CANNOT_LOAD = "If the camera's driver loads no CameraInfo, as a RealSense's, calibrate with {}."


def exported(name: str, record: Record, urdf: Urdf | None) -> tuple[str, list[str]]:
    """The text and the warnings. The arm's formats need `urdf`."""
    if name in ARM_EXPORTS:
        assert urdf
        text, warnings = ARM_EXPORTS[name](record, urdf), [camera_mount(record, urdf).warning]
        if not record.calibration.corrected:
            warnings.append("The calibration holds no correction, so the joints are the nominal ones.")
    else:
        text, warnings = EXPORTS[name](record), [] if name == "camera-info" else [child_warning(record.frames)]
    return text, [warning for warning in (*warnings, _lens_warning(name, record)) if warning]


def child_warning(frames: Frames) -> str:
    """Files of earlier releases hold no warning, so without a tree only the child's name can tell."""
    is_tool = frames.child != frames.camera and FrameNames(frames.camera).is_tool(frames.child)
    if is_tool and not frames.warning:
        return carrier_warning(frames.child, "the camera's own link, such as 'camera_link',")
    return frames.warning


def _lens_warning(name: str, record: Record) -> str:
    calibration, is_corrected = record.calibration, record.corrects_lens
    if name == "camera-info":
        pose = "the corrected pose, which --format corrected-urdf or corrected-pose gives"
        return f"This holds only with {pose}." if is_corrected else ""
    if any(finding.message.startswith(ESTIMATED_LENS) for finding in calibration.findings):
        return f"{_NEEDS_LENS} {_CANNOT_LOAD.format('its own as --intrinsics')}"
    if is_corrected and name in ("corrected-pose", *ARM_EXPORTS):
        return f"{_NEEDS_LENS} {_CANNOT_LOAD.format('--keep-lens, or keep_lens:=true')}"
    return ""
