"""The node that only publishes a saved calibration. It never loads torch."""

from handeye_gan.calibration.summary import one_line, sentences
from handeye_gan.io import saved
from handeye_gan.io.export_warnings import child_warning
from handeye_gan.online.levels import OK, WARN
from handeye_gan.ros.base import BaseNode
from handeye_gan.ros.parameters import path_to_load
from handeye_gan.ros.static_tf import StaticEdge

EXTRINSICS_PERIOD_S = 0.2  # a camera's driver may start after this node


class PublisherNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("publisher")
        path = path_to_load(self.values, self.get_namespace())
        self._record = saved.load_any(path)
        self.get_logger().info(f"Publishing {path}.")
        self._edge = StaticEdge(self)
        self._edge.publish(self._record)
        self.every(EXTRINSICS_PERIOD_S, self._follow_driver)
        self.every(1.0, self._report)

    def _follow_driver(self) -> None:
        if (T_child_camera := self._edge.extrinsics(self._record.frames)) is not None:
            self._record = self._record.with_extrinsics(T_child_camera)
        if self._record is not self._edge.record:
            self._edge.publish(self._record)

    def _report(self) -> None:
        calibration = self._record.calibration
        conflict = self._edge.conflict(calibration.child_frame, "")
        if conflict and self._record.frames.child == self._record.frames.camera:
            conflict += (
                " If it is the camera's own driver, run the calibrator once: it moves the file to that tree's root."
            )
        frames = self._record.frames
        warning = self._edge.body(frames).warning(frames.child) or child_warning(frames)
        self.warn_once(warning)
        state, message = "conflict" if conflict else "published", sentences(conflict or one_line(calibration), warning)
        self.diagnose(WARN if conflict or warning else OK, state, message, {"verdict": calibration.verdict})
