"""Each export with what its user must know, for the command and the page alike."""

from handeye_gan.errors import InputError
from handeye_gan.io.arm_exports import ARM_EXPORTS, camera_mounts
from handeye_gan.io.exports import EXPORTS, launch_for_all
from handeye_gan.io.saved import Cameras
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.placement import may_carry_tool
from handeye_gan.online.record import Record

_OF_ONE_CAMERA = ("matrix", "camera-info", "easy-handeye2")
_NEEDS_LENS = "This holds only together with the export camera-info; with another lens it can be centimetres off."
_CANNOT_LOAD = "If the camera's driver loads no CameraInfo, as a RealSense's, calibrate with {}."


def exported(name: str, cameras: Cameras, urdf: Urdf | None) -> tuple[str, list[str]]:
    """Returns the text and the warnings, or raises if it must not be used. The arm's formats need `urdf`."""
    records = list(cameras.values())
    for record in records:
        if record.status.refusal:
            raise InputError(record.status.refusal)
        if name not in (*ARM_EXPORTS, "camera-info") and may_carry_tool(record.frames):
            raise InputError(
                f"the child frame {record.frames.child!r} is not the camera's own, and a transform to it would move "
                "the gripper. Use the export corrected-urdf, or run the calibrator once, which mends the file"
            )
    if name in ARM_EXPORTS:
        assert urdf
        text, of_frames = ARM_EXPORTS[name](records, urdf), [mount.warning for mount in camera_mounts(records, urdf)]
    else:
        text = _transforms(name, cameras)
        of_frames = ["" if name == "camera-info" else record.frames.warning for record in records]
    warnings = [
        f"camera {camera!r}: {warning}" if camera else warning
        for (camera, record), own in zip(cameras.items(), of_frames, strict=True)
        for warning in filter(None, (own, _lens_warning(name, record)))
    ]
    if name in ARM_EXPORTS and not any(record.calibration.corrected for record in records):
        warnings.append("The calibration holds no correction, so the joints are the nominal ones.")
    return text, warnings


def _transforms(name: str, cameras: Cameras) -> str:
    if len(cameras) > 1 and name in _OF_ONE_CAMERA:
        raise InputError(f"the format {name} holds one camera; choose with --camera: {', '.join(map(repr, cameras))}")
    if len(cameras) > 1 and name == "launch":
        return launch_for_all(cameras.values())
    return "".join(EXPORTS[name](record) for record in cameras.values())


def _lens_warning(name: str, record: Record) -> str:
    is_corrected = record.corrects_lens
    if name == "camera-info":
        pose = "the corrected pose, which --format corrected-urdf or corrected-pose gives"
        return f"This holds only with {pose}." if is_corrected else ""
    if record.has_estimated_lens:
        return f"{_NEEDS_LENS} {_CANNOT_LOAD.format('its own as --intrinsics')}"
    if is_corrected and name in ("corrected-pose", *ARM_EXPORTS):
        return f"{_NEEDS_LENS} {_CANNOT_LOAD.format('--keep-lens, or keep_lens:=true')}"
    return ""
