"""The node that only publishes a saved calibration, of one camera or of a cell. It never loads torch."""

from handeye_gan.calibration.result import VERDICTS
from handeye_gan.calibration.summary import one_line, printable, sentences
from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.io.export_warnings import child_warning
from handeye_gan.online.levels import OK, WARN
from handeye_gan.online.record import Record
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
        self._cameras = {name: _Published(self, record) for name, record in saved.load_any(path).items()}
        self.get_logger().info(f"Publishing {path}.")
        self.every(1.0, self._report)

    def _report(self) -> None:
        states, warnings, has_conflict = [], [], False
        for name, camera in self._cameras.items():
            prefix, conflict, warning = f"{printable(name)}: " * bool(name), camera.conflict(), camera.warning()
            states.append(prefix + (conflict or one_line(camera.record.calibration)))
            warnings += [prefix + warning] if warning else []
            has_conflict |= bool(conflict)
        self.warn_once(sentences(*warnings))
        verdict = min((camera.record.calibration.verdict for camera in self._cameras.values()), key=VERDICTS.index)
        level, state = WARN if has_conflict or warnings else OK, "conflict" if has_conflict else "published"
        self.diagnose(level, state, sentences(*states, *warnings), {"verdict": verdict})


class _Published:
    """One camera's transform."""

    def __init__(self, node: BaseNode, record: Record) -> None:
        self.record = self._saved = record
        self._log, self._edge, self._mismatch = node.get_logger(), StaticEdge(node), ""
        self._edge.publish(record)
        node.every(EXTRINSICS_PERIOD_S, self._follow_driver)

    def _follow_driver(self) -> None:
        frames = self._saved.frames
        T_child_camera = self._edge.extrinsics(frames)
        if T_child_camera is None:
            return
        deg, mm = se3.distance_deg_mm(frames.T_child_camera, T_child_camera)
        differs = f"TF has {frames.camera!r} {deg:.2f}° and {mm:.1f} mm from where the file has it on {frames.child!r}"
        is_factory = deg <= FACTORY_DEG and mm <= FACTORY_MM
        self._mismatch = "" if is_factory else f"{differs}. Calibrate again."
        record = self.record.with_extrinsics(T_child_camera if is_factory else frames.T_child_camera)
        if record is not self.record:
            self._log.info(f"{differs}; the child {'follows' if is_factory else 'is as saved'}.")
            self.record = record
            self._edge.publish(record)

    def conflict(self) -> str:
        frames = self.record.frames
        conflict = self._edge.conflict(frames.child, "")
        if conflict and frames.child == frames.camera:
            conflict += (
                " If it is the camera's own driver, run the calibrator once: it moves the file to that tree's root."
            )
        return conflict

    def warning(self) -> str:
        frames = self.record.frames
        return sentences(self._edge.body(frames).warning(frames.child) or child_warning(frames), self._mismatch)
