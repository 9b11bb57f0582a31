"""The node that only publishes a saved calibration. It never loads torch."""

from handeye_gan.calibration.summary import one_line, sentences
from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.io.export_warnings import child_warning
from handeye_gan.online.levels import OK, WARN
from handeye_gan.ros.base import BaseNode
from handeye_gan.ros.parameters import path_to_load
from handeye_gan.ros.static_tf import StaticEdge

EXTRINSICS_PERIOD_S = 0.2  # a camera's driver may start after this node
# Factory values lie well within this of a drawing. More is a rebuilt camera, which only fresh poses can judge.
FACTORY_DEG, FACTORY_MM = 2.0, 5.0


class PublisherNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("publisher")
        path = path_to_load(self.values, self.get_namespace())
        self._record = self._saved = saved.load_any(path)
        self._mismatch = ""
        self.get_logger().info(f"Publishing {path}.")
        self._edge = StaticEdge(self)
        self._edge.publish(self._record)
        self.every(EXTRINSICS_PERIOD_S, self._follow_driver)
        self.every(1.0, self._report)

    def _follow_driver(self) -> None:
        frames = self._saved.frames
        T_child_camera = self._edge.extrinsics(frames)
        if T_child_camera is None:
            return
        deg, mm = se3.distance_deg_mm(frames.T_child_camera, T_child_camera)
        differs = f"TF has {frames.camera!r} {deg:.2f}° and {mm:.1f} mm from where the file has it on {frames.child!r}"
        is_factory = deg <= FACTORY_DEG and mm <= FACTORY_MM
        self._mismatch = "" if is_factory else f"{differs}. Calibrate again."
        record = self._record.with_extrinsics(T_child_camera if is_factory else frames.T_child_camera)
        if record is not self._record:
            self.get_logger().info(f"{differs}; the child {'follows' if is_factory else 'is as saved'}.")
            self._record = record
            self._edge.publish(record)

    def _report(self) -> None:
        calibration = self._record.calibration
        conflict = self._edge.conflict(calibration.child_frame, "")
        if conflict and self._record.frames.child == self._record.frames.camera:
            conflict += (
                " If it is the camera's own driver, run the calibrator once: it moves the file to that tree's root."
            )
        frames = self._record.frames
        warning = self._edge.body(frames).warning(frames.child) or child_warning(frames)
        warning = sentences(warning, self._mismatch)
        self.warn_once(warning)
        state, message = "conflict" if conflict else "published", sentences(conflict or one_line(calibration), warning)
        self.diagnose(WARN if conflict or warning else OK, state, message, {"verdict": calibration.verdict})
