"""The corrector's calibration and URDF, followed while it runs."""

import os

from handeye_gan.correction.camera import NO_CORRECTION
from handeye_gan.correction.robot import CorrectedRobot
from handeye_gan.errors import InputError
from handeye_gan.io import saved
from handeye_gan.io.followed import FollowedFile
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.status import WITHDRAWN
from handeye_gan.ros.base import BaseNode
from handeye_gan.ros.description import Descriptions
from handeye_gan.ros.parameters import calibration_path


class CorrectionSource:
    """A source of the corrected `robot`. That is None while nothing is safe to use, and `trouble` says why."""

    def __init__(self, node: BaseNode) -> None:
        self._node, values = node, node.values
        path = os.path.expanduser(values["urdf"])
        self._urdf = Urdf(path) if path else Descriptions(node, values["urdf_topic"])
        self.robot: CorrectedRobot | None = None
        self.file = FollowedFile(calibration_path(values, node.get_namespace()))
        self._texts: list[str] = []
        self._fault = ""

    @property
    def trouble(self) -> str:
        return self._fault or self.file.trouble

    @property
    def is_withdrawn(self) -> bool:
        return bool(self.file.cameras) and self.file.status.state == WITHDRAWN

    def update(self) -> bool:
        """Returns whether `robot` has changed."""
        has_new_file = self.file.update()
        texts = [] if isinstance(self._urdf, Urdf) else list(filter(None, self._urdf.texts.values()))
        has_new_urdf, self._texts = texts != self._texts, texts
        if not self.file.cameras or not (has_new_file or has_new_urdf):
            return False
        try:
            self.robot, self._fault = self._robot(), ""
        except InputError as error:
            self.robot, self._fault = None, str(error)
        if has_new_file and not self.file.status.refusal:
            self._log_file()
        return True

    def _log_file(self) -> None:
        if any(record.calibration.corrected for record in self.file.cameras.values()):
            self._node.get_logger().info(f"Correcting with {self.file.path}.")
        else:
            self._node.get_logger().warning(f"{self.file.path} {NO_CORRECTION}.")

    def _robot(self) -> CorrectedRobot:
        if refusal := self.file.status.refusal:
            raise InputError(refusal)
        values, cameras = self._node.values, self.file.cameras
        records = list(cameras.values())
        record = saved.chosen(cameras, values["camera"], self.file.path) if values["camera"] else records[0]
        urdf = self._urdf if isinstance(self._urdf, Urdf) else self._urdf.with_link(record.frames.effector)
        return CorrectedRobot(records, record, urdf, values["effector_frame"].lstrip("/"))
