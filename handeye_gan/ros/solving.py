"""One solve at a time, from the buffer's snapshot through the worker to the answer that its callers share."""

import time
from collections.abc import Callable
from concurrent.futures import Future as Work

from rclpy.task import Future

from handeye_gan.geometry.frames import Frames
from handeye_gan.io.arm_check import description_fault, with_description
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.job import Job, Outcome
from handeye_gan.online.session import Session
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.online.worker import Worker
from handeye_gan.ros.base import Answer, BaseNode
from handeye_gan.ros.buffer_link import WHOLE_PATIENCE_S, SnapshotRequest
from handeye_gan.ros.description import Descriptions
from handeye_gan.ros.static_tf import StaticEdge

MAX_WAITING = 100
NO_BUFFER = "The pose_buffer node does not answer. Start it in the same namespace."


class Solving:
    """A runner of one solve at a time. `on_end` acts on each one's end, and returns the message for its callers."""

    def __init__(
        self,
        node: BaseNode,
        edge: StaticEdge,
        names: Frames,
        session: Session,
        worker: Worker,
        descriptions: Descriptions,
        on_end: Callable[[str], str],
    ) -> None:
        self._node, self._descriptions = node, descriptions
        self._names, self._session, self._worker, self._on_end = names, session, worker, on_end
        self._whole = SnapshotRequest(node, edge, "_snapshot", WHOLE_PATIENCE_S)
        self._after = SnapshotRequest(node, edge, "_recent")
        self._running: tuple[Job, Work[Outcome]] | None = None
        self._callers: list[Future] = []
        self._later_callers: list[Future] = []  # the running solve lacks the poses from just before their calls
        self.unfit_description: Urdf | None = None  # one that the last solve has shown /tf not to follow
        self.failure = ""

    @property
    def is_busy(self) -> bool:
        return self._whole.is_open or self._running is not None or self._after.is_open

    def request(self) -> "Answer | Future":
        """Returns a future of the answer of a solve that starts after this call."""
        if len(self._callers) + len(self._later_callers) >= MAX_WAITING:
            return False, f"{MAX_WAITING} calls are waiting for this solve already."
        self._later_callers.append(caller := Future(executor=self._node.executor))
        self.start()
        return caller

    def start(self) -> None:
        if not self.is_busy:
            self._callers, self._later_callers = self._callers + self._later_callers, []
            self._session.postpone(time.monotonic())
            self._whole.ask(self._on_snapshot)

    def poll(self) -> None:
        try:
            self._advance()
        except Exception as error:  # no step of a solve may end the node, which also holds the transform
            self.failure = f"The solve failed: {self._node.described(error)}"
            self._answer(False, self.failure)
        if self._later_callers:
            self.start()

    def _advance(self) -> None:
        self._whole.poll()
        self._after.poll()
        if self._running and self._running[1].done():
            (job, future), self._running = self._running, None
            outcome = future.result()
            # The buffer may have been reset, or the camera knocked, since the last look.
            self._after.ask(lambda recent: self._conclude(job, outcome, recent))

    def buffer_trouble(self, snapshot: Snapshot | None) -> str:
        """Says why the buffer's answer cannot be used. It is empty if it can."""
        if snapshot is None:
            return NO_BUFFER
        ours, theirs = self._names, snapshot.frames
        for role in ("base", "effector", "camera", "child"):
            if getattr(ours, role) not in ("", getattr(theirs, role)):
                return f"{role}_frame is {getattr(ours, role)!r} here and {getattr(theirs, role)!r} in pose_buffer."
        return "" if snapshot.has_child else snapshot.trouble

    def _on_snapshot(self, snapshot: Snapshot | None) -> None:
        if trouble := self.buffer_trouble(snapshot):
            self._answer(False, trouble)
        elif snapshot:
            job = self._session.plan(snapshot, time.monotonic())
            self._running = job, self._worker.submit(job.run)

    def _conclude(self, job: Job, outcome: Outcome, recent: Snapshot | None) -> None:
        session, self.failure = self._session, ""
        if recent:
            session.observe(recent)
        if session.was_reset(job):
            self._answer(False, "The buffer was reset during the solve, so its result was discarded.")
        elif session.is_overtaken(job):
            self.start()
        else:
            if record := outcome.record:
                urdf = self._descriptions.of(record.frames)
                self.unfit_description = urdf if description_fault(record, urdf) else None
                record = with_description(record, urdf)
            self._answer(record is not None, session.conclude(job, outcome._replace(record=record)))

    def _answer(self, success: bool, message: str) -> None:
        message = self._on_end(message)
        callers, self._callers = self._callers, []
        for caller in callers:
            caller.set_result((success, message))
