"""The node that solves, watches, saves and publishes."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future as Work
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from handeye_gan.calibration.cell import CellCalibration
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.findings import sentences
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.settings import SEEN_BY, Known, Settings, WorkBox, parse_tool
from handeye_gan.calibration.summary import one_line
from handeye_gan.io.arm_check import description_fault
from handeye_gan.io.store import Store
from handeye_gan.online.diagnostics import diagnostics, state_of
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.placement import TREE_WAIT_S, child_fault, needs_tree
from handeye_gan.online.record import Record
from handeye_gan.online.session import WATCH_PERIOD_S, Session
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.online.worker import Worker
from handeye_gan.ros.base import BaseNode
from handeye_gan.ros.buffer_link import SnapshotRequest
from handeye_gan.ros.bulletin import Bulletin
from handeye_gan.ros.description import Descriptions
from handeye_gan.ros.downloads import Downloads
from handeye_gan.ros.parameters import calibration_path, frame_names
from handeye_gan.ros.solving import NO_BUFFER, Solving, described
from handeye_gan.ros.static_tf import StaticEdge
from handeye_gan.solvers import methods
from handeye_gan.solvers.interface import Progress

MAX_WAITING = 100
POLL_S = 0.05


class CalibratorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("calibrator")
        values = self.values
        names, self._path = frame_names(values), calibration_path(values, self.get_namespace())
        settings = Settings(
            **{key: values[key] for key in ("mounting", "method", "threads", "good_mm", "good_deg", "square_m")},
            keep_lens=values["keep_lens"],
            trust_setup=values["trust_setup"],
            known=Known.parse(values["known"]),
            work_box=WorkBox.parse(values["work_box"]),
            tool=parse_tool(values["tool"]),
            seen_by=values["seen_by"] if values["seen_by"] in SEEN_BY else None,
            scale_tolerance=values["scale_tolerance"],
        )
        self._ledger = Ledger(names, settings.mounting, [], values["propose_only"])
        self._buffer_trouble, self._store = "", Store(self._path, self._ledger)
        self._session = Session(
            settings, values["period_s"], self._ledger, time.monotonic(), values["keep_during_alarm"]
        )
        self._awake_s = 0.0  # counted in polls, so that a stalled node does not use up its waits
        self._rooted_s = math.inf  # by then the buffer has had time to see the camera's static tree
        self._edge, self._worker = StaticEdge(self), Worker()
        self._recent = SnapshotRequest(self, self._edge, "_recent")
        self._descriptions = descriptions = Descriptions(self, values["urdf_topic"])
        self._solving = Solving(self, self._edge, names, self._session, self._worker, descriptions, self._on_solved)
        downloads = Downloads(self, self._ledger, descriptions)
        self._bulletin = Bulletin(self, self._session, downloads)
        self.serve("_exports", downloads.answer)
        self._fault = ""
        self._reports: list[tuple[Work[None], Future]] = []
        waits = ReentrantCallbackGroup()
        self.serve("recalibrate", self._on_recalibrate, waits)
        self.serve("report", self._on_report, waits)
        self.serve("_report_text", self._on_report_text, waits)
        self._switch("accept", self._session.accept, "There is no proposal to accept.")
        self._switch("restore", self._session.restore, "There is no earlier calibration for these frames.")
        self.every(POLL_S, self._poll)
        self.every(WATCH_PERIOD_S, self._watch)
        self._worker.submit(lambda _: methods.preload(settings.start_method))  # torch takes seconds to import
        mode = "wait for accept" if values["propose_only"] else "go to /tf_static unasked if they are good"
        self.get_logger().info(f"Results {mode}, and are saved in {self._path}.")

    def close(self) -> None:
        self._worker.close()
        self._store.close()

    def _poll(self) -> None:
        self._awake_s += POLL_S
        self._guarded(self._recent.poll)
        self._solving.poll()
        for work, answer in [entry for entry in self._reports if entry[0].done()]:
            self._reports.remove((work, answer))
            answer.set_result((not work.exception(), str(work.exception() or self._path.with_suffix(".html"))))
        self._guarded(self._publish)

    def _publish(self) -> None:
        """Brings TF and then the file into line with the ledger, and the ledger with what others have saved."""
        record = self._ledger.published
        urdf = self._descriptions.of(record.frames) if record else None
        is_of_tf = urdf is not self._solving.unfit_description
        self._session.take_arm_fault(description_fault(record, urdf) if record and is_of_tf else "")
        is_early = record and record.arm and not urdf and self._awake_s < TREE_WAIT_S  # a latched URDF may yet come
        if record and not is_early and self._knows_child(record):
            self._edge.publish(record, self._ledger.in_force is not None)
        else:
            self._edge.withdraw()
        is_loaded, aside = self._store.update()
        if aside:
            self.get_logger().warning(f"The unreadable calibration file is kept as {aside}.")
        if is_loaded:
            self.get_logger().info(f"Another program has saved {self._path}, and its result now counts.")
            self._session.resume()

    def _knows_child(self, record: Record) -> bool:
        """The camera may have a static tree above it that a saved result does not know of."""
        recent, frames = self._session.recent, record.frames
        if child_fault(frames, recent.body if recent else None):
            return False
        if record.physical or not needs_tree(frames):
            return True
        if recent:
            return self._awake_s >= self._rooted_s
        return bool(self._buffer_trouble) and not self._edge.conflict(frames.child, "")

    def _watch(self) -> None:
        if not self._recent.is_open:
            self._recent.ask(self._on_recent)
        self._guarded(self._report_state)
        self._guarded(self._bulletin.update)

    def _guarded(self, step: Callable[[], None]) -> None:
        """A fault is reported, and must not end the node that holds the transform."""
        try:
            step()
        except Exception as error:
            if not self._fault:
                self._fault = f"The calibrator has a fault: {described(error, self.get_logger())}"

    def _on_recent(self, recent: Snapshot | None) -> None:
        self._buffer_trouble = self._solving.mismatch(recent) if recent else NO_BUFFER
        if recent and not self._buffer_trouble:
            self._rooted_s = min(self._rooted_s, self._awake_s + TREE_WAIT_S)
            self._session.observe(recent)
            self._fault = ""
            if self._session.is_due(time.monotonic()):
                self._solving.start()

    def _on_solved(self, message: str) -> str:
        self._guarded(self._publish)
        message = sentences(message, self._store.trouble, self._fault, self._child_warning())
        self.get_logger().info(message)
        return message

    async def _on_recalibrate(self, _: Any, response: Any) -> Any:
        if self._solving.waiting >= MAX_WAITING:
            response.success, response.message = False, f"{MAX_WAITING} calls are waiting for this solve already."
            return response
        future = Future(executor=self.executor)
        self._solving.request(lambda *answer: future.set_result(answer))
        await future
        response.success, response.message = future.result()
        return response

    async def _on_report(self, _: Any, response: Any) -> Any:
        content, path = _report_content(self._session), self._path.with_suffix(".html")
        if content is None or path == self._path or len(self._reports) >= 3:
            response.message = "There has been no solve yet." if content is None else f"{path} is in use."
            return response

        def write(_: Progress) -> None:
            from handeye_gan.io.report import write_report  # Matplotlib is slow to load, and seldom needed

            calibration, evidence, note = content
            if aside := write_report(path, CellCalibration({"": calibration}, {"": evidence}), note):
                self.get_logger().warning(f"{path} held something else, which is kept as {aside}.")

        future = Future(executor=self.executor)
        self._reports.append((self._worker.submit(write), future))
        await future
        response.success, response.message = future.result()
        return response

    async def _on_report_text(self, request: Any, response: Any) -> Any:
        """For the page, which may run on another computer."""
        response = await self._on_report(request, response)
        try:
            if response.success:
                response.message = self._path.with_suffix(".html").read_text("utf-8")
        except OSError as error:
            response.success, response.message = False, str(error)
        return response

    def _switch(self, service: str, action: Callable[[], bool], refusal: str) -> None:
        def on_call(_: Any, response: Any) -> Any:
            response.success, response.message = action(), refusal
            if response.success:
                self._guarded(self._publish)
                running = self._session.running
                outcome = f"{one_line(running)}; published" if running else state_of(self._session)[2]
                response.message = sentences(outcome, self._store.trouble, self._fault)
            return response

        self.serve(service, on_call)

    def _child(self) -> str:
        recent = self._session.recent
        return self._edge.record.frames.child if self._edge.record else recent.frames.child if recent else ""

    def _child_warning(self) -> str:
        recent, record = self._session.recent, self._ledger.published
        if record and (fault := child_fault(record.frames, recent.body if recent else None)):
            return fault
        return recent.body.warning(self._child()) if recent and recent.body else record.frames.warning if record else ""

    def _report_state(self) -> None:
        recent, child = self._session.recent, self._child()
        warning, conflict = self._child_warning(), self._edge.conflict(child, recent.moving_parent if recent else "")
        self.warn_once(warning)
        if conflict and recent and recent.body and child in recent.body.below:  # both speak of the same parent
            warning, conflict = "", sentences(conflict, warning)
        troubles = {
            "child": warning,
            "conflict": conflict,
            "file": self._store.trouble,
            "buffer": self._buffer_trouble or (recent.trouble if recent else ""),
            "solver": self._solving.failure or self._fault,
        }
        stage = (self._worker.stage or "starting") if self._solving.is_busy else ""
        self.diagnose(*diagnostics(self._session, stage, troubles))


def _report_content(session: Session) -> tuple[Calibration, Evidence, str] | None:
    """Returns the calibration in force or else the last solve's, with the last solve's evidence and a note on both."""
    present, running, last = session.ledger.present, session.running, session.last
    if present and running:
        note = f"This is the calibration in force. It is of {present.made}, and was {present.status.last_check}."
        if last is None or last[0].verdict == "rejected":
            return running, Evidence(session.settings, present.frames), note
        return (
            running,
            last[1],
            f"{note} The next view and the plots under Details are of the solve of {session.solved}.",
        )
    note = f"This is the calibrator's solve of {session.solved}"
    return last and (*last, sentences(note, present.status.refusal if present else "", "No calibration is in force."))
