"""The corrector's calibration and URDF, followed while it runs."""

import os
from pathlib import Path

from handeye_gan.correction.camera import NO_CORRECTION
from handeye_gan.correction.robot import CorrectedRobot
from handeye_gan.errors import InputError
from handeye_gan.io import saved
from handeye_gan.io.urdf import Urdf
from handeye_gan.ros.base import BaseNode
from handeye_gan.ros.description import Descriptions
from handeye_gan.ros.parameters import path_to_load


class CorrectionSource:
    """`robot` is None while there is nothing safe to use, and `trouble` says why."""

    def __init__(self, node: BaseNode) -> None:
        self._node, values = node, node.values
        path = os.path.expanduser(values["urdf"])
        self._urdf = Urdf(path) if path else Descriptions(node, values["urdf_topic"])
        self.robot: CorrectedRobot | None = None
        self._cameras: saved.Cameras = {}
        self._file_state: object = None
        self._texts: list[str] = []
        self._file_trouble = self._urdf_trouble = ""

    @property
    def trouble(self) -> str:
        return self._urdf_trouble or self._file_trouble

    def update(self) -> bool:
        """Whether `robot` has changed."""
        path = path_to_load(self._node.values, self._node.get_namespace())
        has_new_file = self._read(path)
        texts = [] if isinstance(self._urdf, Urdf) else list(filter(None, self._urdf.texts.values()))
        has_new_urdf, self._texts = texts != self._texts, texts
        if not self._cameras or not (has_new_file or has_new_urdf):
            return False
        try:
            self.robot, self._urdf_trouble = self._robot(path), ""
        except InputError as error:
            self.robot, self._urdf_trouble = None, str(error)
        return True

    def _read(self, path: Path) -> bool:
        """A file that cannot be read may be half copied, so the last calibration stays."""
        try:
            status = path.stat()
            state: object = path, status.st_ino, status.st_size, status.st_ctime_ns
        except OSError:
            state = path
        if state == self._file_state:
            return False
        self._file_state = state
        try:
            self._cameras, self._file_trouble = saved.load_quickly(path), ""
        except InputError as error:
            self._file_trouble = f"{error}; the calibration before it stays in use" if self._cameras else str(error)
            return False
        is_corrected = any(record.calibration.corrected for record in self._cameras.values())
        if is_corrected:
            self._node.get_logger().info(f"Correcting with {path}.")
        else:
            self._node.get_logger().warning(f"{path} {NO_CORRECTION}.")
        return True

    def _robot(self, path: Path) -> CorrectedRobot:
        values, records = self._node.values, list(self._cameras.values())
        record = saved.chosen(self._cameras, values["camera"], path) if values["camera"] else records[0]
        urdf = self._urdf if isinstance(self._urdf, Urdf) else self._urdf.with_link(record.frames.effector)
        return CorrectedRobot(records, record, urdf, values["effector_frame"].lstrip("/"))
