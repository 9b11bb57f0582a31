"""Each CameraInfo of a driver, sent on with the corrected lens and in the corrected frame."""

from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy

import numpy as np
from builtin_interfaces.msg import Time
from sensor_msgs.msg import CameraInfo

from handeye_gan.correction.camera import DriverLens
from handeye_gan.errors import InputError
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.ros.base import BaseNode, best_effort
from handeye_gan.ros.corner_messages import camera_info
from handeye_gan.ros.mailbox import Mailbox

QUEUE = 30  # a second of frames
_NO_STAMP = Time()


class CameraInfoRelay:
    def __init__(self, node: BaseNode, source: str, target: str) -> None:
        self._source, self._prefix, self.trouble = node.resolved(source), node.values["frame_prefix"], ""
        self._lenses: Mapping[str, DriverLens] | None = None
        self._last: CameraInfo | None = None  # without its stamp
        self._corrected: CameraInfo | None = None
        # Reliable, which suits subscribers of either kind.
        self._publisher = node.create_publisher(CameraInfo, node.resolved(target), QUEUE)
        self.mailbox = Mailbox(node, CameraInfo, self._source, best_effort(QUEUE))

    def use(self, lenses: Mapping[str, DriverLens] | None) -> None:
        """Takes the lenses by optical frame, or None while there is no calibration."""
        self._lenses = lenses
        self._correct()

    def pass_on(self) -> None:
        for info in self.mailbox:
            stamp, info.header.stamp = info.header.stamp, _NO_STAMP
            if info != self._last:
                self._last = info
                self._correct()
            if self._corrected:
                self._corrected.header.stamp = stamp
                self._publisher.publish(self._corrected)

    def _correct(self) -> None:
        self._corrected, self.trouble = None, ""
        if self._last is None or self._lenses is None:
            return
        frame = self._last.header.frame_id.lstrip("/")
        try:
            if frame not in self._lenses:
                raise InputError(f"it is for {frame[:80]!r}, and not for {' or '.join(map(repr, self._lenses))}")
            raw, rectified = _lens(self._last, rectified=False), _lens(self._last, rectified=True)
            self._lenses[frame].take((self._last.width, self._last.height), raw, rectified)
            lenses = self._lenses[frame].replacement()
        except InputError as error:
            self.trouble = f"{self._source} is not passed on: {error}."
            return
        self._corrected = _replaced(deepcopy(self._last), *lenses) if lenses else deepcopy(self._last)
        self._corrected.header.frame_id = self._prefix + frame


def _lens(info: CameraInfo, rectified: bool) -> Intrinsics | None:
    with suppress(InputError):  # a driver may fill in only one of the two
        return Intrinsics.from_message(info, rectified)
    return None


def _replaced(info: CameraInfo, raw: Intrinsics | None, rectified: Intrinsics | None) -> CameraInfo:
    """Returns a CameraInfo with these lenses. P keeps the rectified images' R, and a stereo pair's baseline."""
    lens = raw or rectified
    assert lens
    replaced = camera_info(info.header, lens.as_dict())
    if rectified:
        P = np.reshape(info.p, (3, 4))
        offset_m = np.linalg.solve(P[:, :3], P[:, 3])
        replaced.r, replaced.p = rectified.R.ravel(), (rectified.K @ np.c_[np.eye(3), offset_m]).ravel()
    return replaced
