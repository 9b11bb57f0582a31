"""The node that only publishes a saved calibration, of one camera or of a cell. It never loads torch."""

from handeye_gan.calibration.findings import sentences
from handeye_gan.calibration.summary import one_line, printable
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.io.arm_check import description_fault
from handeye_gan.io.followed import FollowedFile
from handeye_gan.online.levels import ERROR, OK, WARN
from handeye_gan.online.placement import TREE_WAIT_S, at_camera_root, child_fault, needs_tree
from handeye_gan.online.record import Record
from handeye_gan.ros.base import BaseNode
from handeye_gan.ros.description import Descriptions
from handeye_gan.ros.parameters import calibration_path
from handeye_gan.ros.static_tf import StaticEdge

PERIOD_S = 0.2  # the file may change, and a camera's driver may start after this node
# Factory values lie well within this of a drawing. More is a rebuilt camera, which only fresh poses can judge.
FACTORY_DEG, FACTORY_MM = 2.0, 5.0


class PublisherNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("publisher")
        self._file = FollowedFile(calibration_path(self.values, self.get_namespace()))
        self._descriptions = Descriptions(self, self.values["urdf_topic"])
        self._cameras: dict[str, _Published] = {}
        self._follow()
        if not self._cameras:
            raise InputError(self._file.error)
        self.get_logger().info(f"Publishing {self._file.path}.")
        self.every(PERIOD_S, self._follow)
        self.every(1.0, self._report)

    def _follow(self) -> None:
        self._file.update()
        # By camera frame, so that each keeps its one latched message.
        records = {record.frames.camera: record for record in self._file.cameras.values()}
        for frame in records.keys() - self._cameras.keys():
            self._cameras[frame] = _Published(self, self._descriptions)
        for frame, camera in self._cameras.items():
            if frame in records:
                camera.follow(records[frame])
            else:
                camera.edge.withdraw()

    def _report(self) -> None:
        states, warnings, state = [], [self._file.trouble], "published"
        for name, record in self._file.cameras.items():
            camera, prefix = self._cameras[record.frames.camera], f"{printable(name)}: " * bool(name)
            conflict, warning = camera.edge.conflict(camera.frames.child, ""), camera.warning()
            states.append(prefix + (camera.fault or conflict or one_line(camera.record.calibration)))
            warnings += [prefix + warning] if warning and not camera.fault else []
            state = "withdrawn" if camera.fault else "conflict" if conflict and state == "published" else state
        self.warn_once(sentences(*warnings))
        records, status = list(self._file.cameras.values()), self._file.status
        verdict = min(records, key=lambda record: record.grade).calibration.verdict
        level = ERROR if state == "withdrawn" else WARN if state == "conflict" or any(warnings) else OK
        values = {"verdict": verdict, "made": records[0].made, "checked": status.checked}
        self.diagnose(level, state, sentences(*states, f"It was {status.last_check}", *warnings), values)


class _Published:
    """A publisher of one camera's transform. `fault` says why it is not in TF."""

    def __init__(self, node: BaseNode, descriptions: Descriptions) -> None:
        self.edge, self.fault, self._descriptions = StaticEdge(node), "", descriptions
        self._waited_s = 0.0  # counted in calls, so that a stalled node does not use up its wait

    def follow(self, saved: Record) -> None:
        """Sends the saved transform while it is in force and safe to send, and else withdraws it."""
        body, live = self.edge.body(saved.frames), self.edge.live_frames(saved.frames)
        self.record = at_camera_root(saved, live, body) if live else saved
        self.frames = self.record.frames
        unsafe_child = child_fault(self.frames, body)
        urdf = self._descriptions.of(self.frames)
        self.fault = saved.status.refusal or unsafe_child or self._follow_driver() or description_fault(saved, urdf)
        is_early = self._waited_s < TREE_WAIT_S and (needs_tree(saved.frames) or (saved.arm and not urdf))
        self._waited_s += PERIOD_S
        if unsafe_child or is_early:
            self.edge.withdraw()  # only what this node has sent
        elif self.fault:
            self.edge.withdraw(self.record)  # listeners may also hold it from an earlier run
        else:
            self.edge.publish(self.record)

    def warning(self) -> str:
        return self.edge.body(self.frames).warning(self.frames.child) or self.frames.warning

    def _follow_driver(self) -> str:
        """Takes the driver's place of the camera frame on the child, or returns why that is too far off."""
        frames, T_child_camera = self.frames, self.edge.extrinsics(self.frames)
        if T_child_camera is None:
            return ""
        deg, mm = se3.distance_deg_mm(frames.T_child_camera, T_child_camera)
        if deg <= FACTORY_DEG and mm <= FACTORY_MM:
            self.record = self.record.with_extrinsics(T_child_camera)
            return ""
        return (
            f"TF has {frames.camera!r} {deg:.2f}° and {mm:.1f} mm from where the file has it on {frames.child!r}. "
            "Calibrate again."
        )
