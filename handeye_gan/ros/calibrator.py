"""The node that solves, watches, saves and publishes."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future as Work
from pathlib import Path

from rclpy.task import Future

from handeye_gan.calibration.cell import CellCalibration
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.findings import sentences
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.settings import SEEN_BY, Known, Settings, WorkBox, parse_tool
from handeye_gan.calibration.summary import one_line
from handeye_gan.io.arm_check import description_fault
from handeye_gan.io.store import Store
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.diagnostics import diagnostics, state_of
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.placement import TREE_WAIT_S, child_fault, needs_tree
from handeye_gan.online.record import Record
from handeye_gan.online.session import WATCH_PERIOD_S, Session
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.online.worker import Worker
from handeye_gan.ros.base import Answer, BaseNode
from handeye_gan.ros.buffer_link import SnapshotRequest
from handeye_gan.ros.bulletin import Bulletin
from handeye_gan.ros.description import Descriptions
from handeye_gan.ros.parameters import calibration_path, frame_names
from handeye_gan.ros.solving import Solving
from handeye_gan.ros.static_tf import StaticEdge
from handeye_gan.solvers import methods
from handeye_gan.solvers.interface import Progress

MAX_REPORTS = 3  # that may wait to be written
POLL_S = 0.05
NOTHING_EARLIER = "There is no earlier calibration for these frames."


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
        self._bulletin = Bulletin(self, self._session, descriptions)
        self._fault = ""
        self._reports: list[tuple[Work[str], Future]] = []
        self.serve("recalibrate", self._solving.request)
        self.serve("report", lambda: self._write_report(str))
        # This one is for the page, which may run on another computer.
        self.serve("_report_text", lambda: self._write_report(lambda path: path.read_text("utf-8")))
        self.serve("accept", lambda: self._switch(self._session.accept, "There is no proposal to accept."))
        self.serve("restore", lambda: self._switch(self._session.restore, NOTHING_EARLIER))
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
            answer.set_result((not work.exception(), str(work.exception() or work.result())))
        self._guarded(self._publish_and_save)

    def _publish(self) -> None:
        """Sends the ledger's result to /tf_static while it is in force and safe to send, and else withdraws it.

        Nothing else changes the transform. This runs at every poll, so TF follows whatever changes the ledger: a
        better solve, `accept`, `restore`, an alarm, another URDF on the robot, or a file that another program saves.
        """
        record = self._ledger.published
        urdf = self._descriptions.of(record.frames) if record else None
        # A URDF that /tf does not follow is not the one that the robot runs, so it withdraws nothing.
        is_robots = urdf is not self._solving.unfit_description
        self._session.take_arm_fault(description_fault(record, urdf) if record and is_robots else "")
        if record is None or self._awaits_urdf(record, urdf) or not self._is_child_safe(record):
            self._edge.withdraw()  # only what this node has sent
        elif self._ledger.in_force:
            self._edge.publish(record)
        else:
            self._edge.withdraw(record)  # listeners may also hold it from an earlier run

    def _publish_and_save(self) -> None:
        """Brings TF and then the file into line with the ledger, and the ledger with what others have saved."""
        self._publish()
        is_loaded, aside = self._store.update()
        if aside:
            self.get_logger().warning(f"The unreadable calibration file is kept as {aside}.")
        if is_loaded:
            self.get_logger().info(f"Another program has saved {self._path}, and its result now counts.")
            self._session.resume()

    def _awaits_urdf(self, record: Record, urdf: Urdf | None) -> bool:
        """Returns whether a latched URDF may yet come, and show that the record is for another arm."""
        return bool(record.arm) and urdf is None and self._awake_s < TREE_WAIT_S

    def _is_child_safe(self, record: Record) -> bool:
        """Returns whether the child is known to be the camera's root, which a saved result may not have seen."""
        recent, frames = self._session.recent, record.frames
        if child_fault(frames, recent.body if recent else None):
            return False
        if record.physical or not needs_tree(frames):
            return True
        if recent:
            return self._awake_s >= self._rooted_s
        # With no buffer to show the camera's tree, it is enough that nobody else gives the child a parent.
        return bool(self._buffer_trouble) and not self._edge.conflict(frames.child, "")

    def _watch(self) -> None:
        if not self._recent.is_open:
            self._recent.ask(self._on_recent)
        self._guarded(self._report_state)
        self._guarded(self._bulletin.update)

    def _guarded(self, step: Callable[[], None]) -> None:
        """Runs the step and reports its fault, which must not end the node that holds the transform."""
        try:
            step()
        except Exception as error:
            if not self._fault:
                self._fault = f"The calibrator has a fault: {self.described(error)}"

    def _on_recent(self, recent: Snapshot | None) -> None:
        self._buffer_trouble = self._solving.buffer_trouble(recent)
        if recent and not self._buffer_trouble:
            self._rooted_s = min(self._rooted_s, self._awake_s + TREE_WAIT_S)
            self._session.observe(recent)
            self._fault = ""
            if self._session.is_due(time.monotonic()):
                self._solving.start()

    def _on_solved(self, message: str) -> str:
        self._guarded(self._publish_and_save)
        message = sentences(message, self._store.trouble, self._fault, self._child_warning())
        self.get_logger().info(message)
        return message

    def _write_report(self, message_of: Callable[[Path], str]) -> "Answer | Future":
        content, path = _report_content(self._session), self._path.with_suffix(".html")
        if content is None:
            return False, "There has been no solve yet."
        if path == self._path or len(self._reports) >= MAX_REPORTS:
            return False, f"{path} is in use."

        def write(_: Progress) -> str:
            from handeye_gan.io.report import write_report  # Matplotlib is slow to load, and seldom needed

            calibration, evidence, note = content
            if aside := write_report(path, CellCalibration({"": calibration}, {"": evidence}), note):
                self.get_logger().warning(f"{path} held something else, which is kept as {aside}.")
            return message_of(path)

        self._reports.append((self._worker.submit(write), answer := Future(executor=self.executor)))
        return answer

    def _switch(self, action: Callable[[], bool], refusal: str) -> Answer:
        """Runs `accept` or `restore`, and answers once TF and the file have followed."""
        if not action():
            return False, refusal
        self._guarded(self._publish_and_save)
        running = self._session.running
        outcome = f"{one_line(running)}; published" if running else state_of(self._session)[2]
        return True, sentences(outcome, self._store.trouble, self._fault)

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
