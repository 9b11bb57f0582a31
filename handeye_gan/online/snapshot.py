"""What the buffer hands the calibrator, as text that fits a standard service. Both ends ship together."""

import base64
import json
from dataclasses import asdict, dataclass

import numpy as np

from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.stream import PoseStream, stamps_of

_ROW = np.dtype([("stamp_s", "<f8"), ("xyz_xyzw", "<f4", 7)])


@dataclass(frozen=True, eq=False)
class Snapshot:
    robot: PoseStream
    camera: PoseStream
    frames: Frames
    buffer_id: str = ""  # differs after a restart
    resets: int = 0
    motion: int = 0
    robot_poses: int = 0  # in the whole buffer
    camera_poses: int = 0
    moving_parent: str = ""  # a parent that somebody gives the child frame on /tf
    trouble: str = ""  # why a stream is silent

    @property
    def epoch(self) -> tuple[str, int]:
        """Stamps compare only within one."""
        return self.buffer_id, self.resets

    @property
    def has_child(self) -> bool:
        """Whether the child frame is known to be fixed to the camera."""
        return bool(np.isfinite(self.frames.T_child_camera).all())

    def as_text(self) -> str:
        frames = {**asdict(self.frames), "T_child_camera": self.frames.T_child_camera.tolist()}
        return json.dumps(
            {**vars(self), "robot": _packed(self.robot), "camera": _packed(self.camera), "frames": frames}
        )

    @classmethod
    def from_text(cls, text: str) -> "Snapshot":
        fields = json.loads(text)
        frames = Frames(**{**fields["frames"], "T_child_camera": np.array(fields["frames"]["T_child_camera"])})
        return cls(
            **{**fields, "robot": _unpacked(fields["robot"]), "camera": _unpacked(fields["camera"]), "frames": frames}
        )


def _packed(stream: PoseStream) -> str:
    rows = np.empty(len(stream), _ROW)
    rows["stamp_s"], rows["xyz_xyzw"] = stamps_of(stream), stream.xyz_xyzw
    return base64.b64encode(rows.tobytes()).decode()


def _unpacked(text: str) -> PoseStream:
    rows = np.frombuffer(base64.b64decode(text), _ROW)
    return PoseStream(rows["xyz_xyzw"], rows["stamp_s"])
