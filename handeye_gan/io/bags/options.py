"""What a user can say about a bag."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from typing import TYPE_CHECKING

from handeye_gan.errors import option

if TYPE_CHECKING:
    from handeye_gan.io.urdf import Urdf
    from handeye_gan.vision.tags import Target


@dataclass(frozen=True)
class BagOptions:
    """A choice of what to read from a bag, which fills in empty frames and topics. With a `board`, images are read."""

    base_frame: str = ""
    effector_frame: str = ""
    camera_frame: str = ""
    target_frame: str = ""
    child_frame: str = ""
    robot_topic: str = ""
    camera_topic: str = ""
    image_topic: str = ""
    camera_info_topic: str = ""
    pose_index: int = -1
    rectified: bool = False
    board: Target | None = None
    urdf: Urdf | None = None

    def __post_init__(self) -> None:
        # TF ignores a leading slash, and topics are stored with one.
        for name, value in list(vars(self).items()):
            if name.endswith("_frame"):
                object.__setattr__(self, name, value.lstrip("/"))
            elif name.endswith("_topic") and value:
                object.__setattr__(self, name, "/" + value.lstrip("/"))


def as_flags(**options: str) -> str:
    """Returns the options that are not empty, each with its value quoted for a shell."""
    return " ".join(
        f"{option(name)}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"
        for name, value in options.items()
        if value
    )
