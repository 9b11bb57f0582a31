"""The options of one camera, which the command line, a cell file and Python all fill. It needs no NumPy."""

import difflib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from handeye_gan.calibration.settings import Description, Settings, described
from handeye_gan.errors import InputError, option, options_are_flags

ROBOT_KEYS, CAMERA_KEYS = ("bag", "robot", "joints"), ("bag", "camera", "images")  # a camera has one of each
BOARD_KEYS: tuple[str, ...] = ("board", "square", "marker", "dictionary", "marker_id", "aprilgrid", "charuco_layout")
BOARD_KEYS += ("circles", "marker_grid", "gap")
FRAME_KEYS = ("base_frame", "effector_frame", "camera_frame", "target_frame", "child_frame")
TOPIC_KEYS = ("robot_topic", "camera_topic", "image_topic", "camera_info_topic", "pose_index")
ONLY_IN_MEMORY = ("corners", "robot_stamps_s", "camera_stamps_s")
ALSO_IN_MEMORY = ("robot", "camera", "joints", "images", "intrinsics")

_LISTS = ("work_box", "tool", "robot_format", "camera_format")  # their parts may also be joined by commas
_SWITCHES = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_EXPECTED: dict[object, str] = {Path: "a path", bool: "true or false", int: "a whole number", float: "a number"}


@dataclass(frozen=True, eq=False)
class Options(Settings):
    """A solve's settings, and where its data are. Those of type Any are a Path, or data that Python has in memory."""

    bag: Path | None = described(None, "a bag, or easy_handeye2 or MoveIt samples", "DATA", Path)
    robot: Any = described(None, "a table or a folder of the hand's poses in the base", "FILE", Path)
    joints: Any = described(None, "a table of joint angles, in place of --robot", "FILE", Path)
    urdf: Path | None = described(None, "the arm for joint angles, and the camera's frames", "FILE", Path)
    camera: Any = described(None, "a table of the detector's poses", "FILE", Path)
    images: Any = described(None, "a folder of images or a video, in place of --camera", "PATH", Path)
    intrinsics: Any = described(None, "the lens of the images (calibrate can estimate it)", "FILE", Path)
    intrinsics_key: str = described("", "of a file that holds several lenses", "KEY")
    rectified: bool = described(False, "the images are rectified: use P and no distortion")
    corners: Any = described(None, "another detector's pixels, in place of images")
    robot_stamps_s: Any = described(None, "a stamp for each of the robot's rows")
    camera_stamps_s: Any = described(None, "a stamp for each of the camera's rows")
    target: str = described("", "cameras of a cell that see one target, mounted once, give it the same name")

    robot_format: str = described("", "for example mm,deg,rpy", "WORDS")
    robot_key: str = described("", "picks among arrays, prefixed columns or series of files", "KEY")
    camera_format: str = described("", "for example t,_,x,y,z,qw,qx,qy,qz", "WORDS")
    camera_key: str = described("", "picks among arrays, prefixed columns or series of files", "KEY")

    base_frame: str = described("", "the robot's base, such as panda_link0", "FRAME")
    effector_frame: str = described("", "the hand's frame, such as panda_link8", "FRAME")
    camera_frame: str = described("", "in which the target is measured, such as camera_color_optical_frame", "FRAME")
    target_frame: str = described("", "the board or marker", "FRAME")
    child_frame: str = described("", "the result's child (default: the root of the camera's own frames)", "FRAME")
    robot_topic: str = described("", "take the robot's poses from this topic instead of TF", "TOPIC")
    camera_topic: str = described("", "take the target's poses from this topic instead of TF", "TOPIC")
    image_topic: str = described("", "find the board in this Image or CompressedImage topic", "TOPIC")
    camera_info_topic: str = described("", "the images' CameraInfo (default: camera_info beside them)", "TOPIC")
    pose_index: int = described(-1, "of a PoseArray with several, from 0", "N")

    board: str | None = described(None, "inner corners or circles, not squares: 9x6 has 10 by 7", "COLSxROWS")
    square: float | None = described(None, "the side of a square, or the step between rows of circles", "METRES", float)
    marker: float | None = described(None, "a marker's side: in a ChArUco board, in a grid, or alone", "METRES", float)
    dictionary: str | None = described(None, "the markers' dictionary (default: DICT_5X5_250)", "NAME")
    marker_id: int | None = described(None, "of a single marker, or the first of a board (default: 0)", "N", int)
    aprilgrid: Path | None = described(None, "Kalibr's target YAML", "FILE", Path)
    charuco_layout: str | None = described(
        None, "legacy: OpenCV's before 4.6 (default: as the views show)", choices=("current", "legacy")
    )
    circles: str | None = described(None, "the board is a grid of circles", choices=("symmetric", "asymmetric"))
    marker_grid: str | None = described(None, "a grid of markers, in place of --board", "COLSxROWS")
    gap: float | None = described(None, "between the markers of a grid", "METRES", float)

    def has(self, key: str) -> bool:
        """Returns whether the option differs from its default."""
        value, default = getattr(self, key), getattr(Options, key)
        return value is not None if default is None else value != default

    @property
    def files(self) -> dict[str, Path]:
        return {key: value for key, value in vars(self).items() if isinstance(value, Path)}

    @property
    def in_memory(self) -> list[str]:
        return [key for key in (*ALSO_IN_MEMORY, *ONLY_IN_MEMORY) if self.has(key) and key not in self.files]

    @property
    def has_pixels(self) -> bool:
        return self.has("images") or self.has("corners")

    def check_data(self) -> None:
        """Raises unless the options name one robot and one camera, and go with those."""
        for key, file in self.files.items():
            if not os.path.exists(file):
                raise InputError(f"{_name(key)}: {file} does not exist")
        for keys in (ROBOT_KEYS, (*CAMERA_KEYS, "corners")):
            if len(given := [_name(key) for key in keys if self.has(key)]) != 1:
                bag, robot, joints, camera, images = map(_name, ("bag", "robot", "joints", "camera", "images"))
                found = " and ".join(given) or f"no {robot if keys is ROBOT_KEYS else camera}"
                raise InputError(
                    f"found {found}; give either a bag or a samples file as {bag}, or both {robot} and {camera}. "
                    f"{joints} may stand for the first, and {images} for the second"
                )
        if self.bag and self.in_memory:
            raise InputError(f"a bag has its own stamps and CameraInfo; leave out {option(self.in_memory[0])}")
        for side, is_table in (("robot", self.has("joints")), ("camera", False)):
            if self.has(f"{side}_format") and not (is_table or side in self.files):
                raise InputError(f"{option(f'{side}_format')} describes a file of poses, given as {option(side)}")
        if self.has("intrinsics") and not self.has_pixels:
            raise InputError(f"{option('intrinsics')} goes with {option('images')}; a bag has its CameraInfo")
        if self.intrinsics_key and not self.has("intrinsics"):
            raise InputError(f"{option('intrinsics_key')} picks a lens from the file that {option('intrinsics')} names")
        if "intrinsics" in self.in_memory and not (isinstance(self.intrinsics, Mapping) and self.intrinsics):
            raise InputError("`intrinsics` must be a file, or a dict with width, height, K and D")
        if self.has_pixels and self.has("camera_pose"):
            raise InputError(f"{option('camera_pose')} describes poses, and not images or corners")
        for key in ("corners", "keep_lens"):
            if self.has(key) and self.has_pixels and not self.has("intrinsics"):
                raise InputError(f"{option(key)} needs the camera's lens as {option('intrinsics')}")


DESCRIPTIONS: dict[str, Description] = {each.name: each.metadata["is"] for each in fields(Options) if each.metadata}


def read_values(given: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """Returns typed values for Options, from words, YAML or Python. Paths start from the folder."""
    values = {}
    for key, value in given.items():
        if value is None:
            values[key] = getattr(Options, key)
        else:
            is_data = key in ONLY_IN_MEMORY or (key in ALSO_IN_MEMORY and not isinstance(value, str | os.PathLike))
            values[key] = value if is_data else _read(key, value, folder)
    return values


def _read(key: str, value: Any, folder: Path) -> Any:
    read = DESCRIPTIONS[key].read
    value = value.tolist() if hasattr(value, "tolist") else value
    if key in _LISTS and isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    text, expected = str(value), _EXPECTED.get(read, "one value")
    if key in ("known", "board"):
        expected += ", as in z=0.35" if key == "known" else ", as in 9x6"
    fault = InputError(f"{_name(key)}: found {text[:60]!r}; expected {expected}")
    if isinstance(value, list | tuple | dict) or "\0" in text or (isinstance(value, bool) and read is not bool):
        raise fault
    if read is Path:
        if not text:  # as from a shell's variable that is not set
            raise fault
        return folder / os.path.expanduser(text)
    try:
        return _SWITCHES[text.lower()] if read is bool else read(text)
    except InputError:
        raise
    except (KeyError, ValueError):
        raise fault from None


def suggestion(key: str, known: Iterable[str]) -> str:
    """Says what an unknown key may have meant."""
    known = sorted(known)
    near = difflib.get_close_matches(key.lstrip("-").lower().replace("-", "_"), known, 1)
    return f"did you mean `{near[0]}`?" if near else f"the keys are {', '.join(known)}"


def _name(key: str) -> str:
    return "DATA" if key == "bag" and options_are_flags.get() else option(key)
