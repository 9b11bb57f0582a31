"""What a frame's name says about it. Neither TF nor a URDF marks a camera's frames or a tool's."""

import re
from collections.abc import Iterable

NOT_THE_ARM = re.compile(r"finger|knuckle|jaw|wheel|caster", re.IGNORECASE)
FLANGE = re.compile(r"(link8|flange|tool0)$")

_TOOL = re.compile(
    r".*(gripper|finger|knuckle|effector|robotiq|onrobot|schunk|suction|vacuum|flange|tooltip).*"
    r"|(tool|tcp|ee|eef|eoat|hand|palm|jaw|tip|grasp|pinch|cup|nozzle|torch|spindle|probe|ft|rg|wsg)\d*"
)
_CAMERA = re.compile(r".*(camera|optical|realsense|kinect).*|(cam|lens|stereo|oak|oakd|zivid)\d*|zed\w*|d4\d\di?")
# These tell the frames of one camera apart.
_STREAM = re.compile(r"(optical|color|colour|rgb|rgbd|depth|infra|ir|imu|accel|gyro)\d?")
_FILLER = re.compile(r"link|frame|aligned|to")
_VAGUE = re.compile(r"base|body|center|left|right|\d+")
_MOUNT = re.compile(r"mount|bracket|holder|adapter|plate|stand|tripod|rig|housing")


def words(frame: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", frame).lower())


def device(frame: str) -> list[str]:
    """Returns the words that name the device, which `wrist_camera_link` and `wrist_camera_depth_frame` share."""
    return [word for word in words(frame) if not _STREAM.fullmatch(word) and not _FILLER.fullmatch(word)]


def is_optical(frame: str) -> bool:
    return "optical" in words(frame)


def is_mount(frame: str) -> bool:
    return any(_MOUNT.fullmatch(word) for word in words(frame))


def says_camera(frame: str) -> bool:
    """Returns whether the name is a camera's, as `head_camera_link` is and `head` is not."""
    return any(_CAMERA.fullmatch(word) or _STREAM.fullmatch(word) for word in words(frame))


class FrameNames:
    """A classifier that tells the frames named like this camera from those named like a tool or the robot."""

    def __init__(self, camera: str, robot_frames: Iterable[str] = (), camera_parent: str = "") -> None:
        robot_names = [words(frame) for frame in robot_frames]
        robot_words = {word for name in robot_names for word in name}
        self._own_words = {word for word in device(camera) if word not in robot_words and not _VAGUE.fullmatch(word)}
        self._camera, self._device = camera, device(camera)
        # A driver's NAME_color_frame above the optical one shows that NAME is the camera's, be it even "hand".
        self._has_stream_frame = device(camera_parent) == self._device and says_camera(camera_parent)
        self._robot_prefixes = {name[0] for name in robot_names if name}

    def _kind(self, frame: str) -> str:
        if self.is_driver_root(frame) or (device(frame) == self._device and says_camera(frame)):
            return "camera"
        name, size = words(frame), len(self._device)
        if name[:size] == self._device and says_camera("_".join(self._device)):
            name = ["camera", *name[size:]]  # a camera may be named camera_hand
        # The last telling word decides: hand_camera_link is a camera, and camera_tcp a tool.
        for word in reversed(name):
            if _TOOL.fullmatch(word):
                return "tool"
            if word in self._own_words or _CAMERA.fullmatch(word) or _STREAM.fullmatch(word):
                return "camera"
        return "camera" if device(frame) == self._device else ""

    def is_camera(self, frame: str) -> bool:
        return self._kind(frame) == "camera"

    def is_same_camera(self, frame: str) -> bool:
        return self.is_camera(frame) and device(frame) == self._device

    def is_driver_root(self, frame: str) -> bool:
        """Returns whether the driver hangs all its frames on this one, as on NAME_link or camera_base."""
        if frame == self._camera or not frame.endswith(("_link", "_base")):
            return False
        name = set(words(frame)) - {"link", "base"}
        if says_camera(frame) and not any(map(_STREAM.fullmatch, name)):
            return name <= set(words(self._camera))
        return self._has_stream_frame and frame.endswith("_link") and words(frame)[:-1] == self._device

    def is_other_stream(self, frame: str) -> bool:
        """Returns whether it is another sensor of this camera, as front_imu_frame beside front_rgb_optical_frame."""
        sides = {"left", "right", "camera"}
        return says_camera(frame) and set(device(frame)) - sides == set(self._device) - sides

    def is_housing(self, frame: str) -> bool:
        """Returns whether it is named as a camera and nothing else: `stereo_link`, but not `camera_gantry`."""
        kinds = _CAMERA, _STREAM, _FILLER, _VAGUE
        unknown = [word for word in words(frame) if not any(kind.fullmatch(word) for kind in kinds)]
        return says_camera(frame) and set(unknown) <= set(words(self._camera))

    def is_tool(self, frame: str) -> bool:
        return self._kind(frame) == "tool"

    def is_robot(self, frame: str) -> bool:
        return not self.is_camera(frame) and not self._robot_prefixes.isdisjoint(words(frame)[:1])
