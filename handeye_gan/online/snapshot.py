"""What the buffer hands the calibrator, as text that fits a standard service. Both ends ship together."""

import base64
import json
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from handeye_gan.geometry.camera_body import CameraBody
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.links import Hop, LinkTrack, with_arm
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, stamps_of
from handeye_gan.online.corner_track import CornerTrack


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
    track: LinkTrack | None = None
    corners: CornerTrack | None = None
    body: CameraBody | None = None  # in the buffer's tree
    T_loose_camera: list[list[float]] | None = None  # from the body's loose root, as rows

    @cached_property
    def arm(self) -> PoseStream:
        """The robot's stream, with its joints if they are known."""
        return with_arm(self.robot, self.track)

    @property
    def epoch(self) -> tuple[str, int]:
        """Stamps compare only within one."""
        return self.buffer_id, self.resets

    @property
    def has_child(self) -> bool:
        """Whether the child frame is known to be fixed to the camera."""
        return bool(np.isfinite(self.frames.T_child_camera).all())

    def at_loose_root(self) -> "Snapshot":
        """Returns it with the loose root as the child, and as the root of the camera's own frames."""
        assert self.body and self.T_loose_camera
        body, T = self.body.loosened(), np.array(self.T_loose_camera)
        frames = replace(
            self.frames, child=body.root, T_child_camera=T, warning=body.warning(body.root), carries_tool=False
        )
        return replace(self, frames=frames, body=body, moving_parent="")

    def as_text(self) -> str:
        track, corners = self.track, self.corners
        parts = {
            "robot": _packed(stamps_of(self.robot), self.robot.xyz_xyzw),
            "camera": _packed(stamps_of(self.camera), self.camera.xyz_xyzw),
            "frames": {**asdict(self.frames), "T_child_camera": self.frames.T_child_camera.tolist()},
            "track": track and [track.hops, _packed(track.stamps_s, track.links)],
            "body": self.body and asdict(self.body),
            "corners": corners and [corners.optics.as_dict(), _packed(corners.stamps_s, corners.pixels)],
        }
        return json.dumps({field.name: getattr(self, field.name) for field in fields(self)} | parts)

    @classmethod
    def from_text(cls, text: str) -> "Snapshot":
        parts = json.loads(text)
        parts["frames"] = Frames(**{**parts["frames"], "T_child_camera": np.array(parts["frames"]["T_child_camera"])})
        for name in ("robot", "camera"):
            parts[name] = PoseStream(*reversed(_unpacked(parts[name])))
        if parts["track"]:
            hops, rows = parts["track"]
            parts["track"] = LinkTrack(tuple(Hop(*hop) for hop in hops), *_unpacked(rows))
        if parts["corners"]:
            optics, rows = parts["corners"]
            parts["corners"] = CornerTrack(Optics.from_dict(optics), *_unpacked(rows))
        if parts["body"]:
            parts["body"] = CameraBody(**parts["body"])
        return cls(**parts)


def _packed(stamps_s: Array, values: Array) -> list[Any]:
    texts = (base64.b64encode(each.tobytes()).decode() for each in (stamps_s.astype("<f8"), values.astype("<f4")))
    return [*texts, values.shape]


def _unpacked(packed: list[Any]) -> tuple[Array, Array]:
    stamps_s, values, shape = packed
    return np.frombuffer(base64.b64decode(stamps_s), "<f8"), np.frombuffer(base64.b64decode(values), "<f4").reshape(
        shape
    )
