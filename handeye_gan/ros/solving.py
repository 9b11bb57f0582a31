"""One solve at a time, from the buffer's snapshot through the worker to the answer that all callers share."""

import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.result import Calibration
from handeye_gan.errors import HandEyeError
from handeye_gan.geometry.frames import Frames
from handeye_gan.online.job import Job
from handeye_gan.online.session import Session
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.online.worker import Worker
from handeye_gan.ros.base import BaseNode
from handeye_gan.ros.buffer_link import SnapshotRequest

NO_BUFFER = "The pose_buffer node does not answer. Start it in the same namespace."

Answer = Callable[[bool, str], None]


class Solving:
    def __init__(self, node: BaseNode, names: Frames, session: Session, worker: Worker, answer: Answer) -> None:
        self._log: Any = node.get_logger()
        self._names, self._session, self._worker, self._answer = names, session, worker, answer
        self._whole, self._after = SnapshotRequest(node, "_snapshot"), SnapshotRequest(node, "_recent")
        self._running: tuple[Job, Future[tuple[Calibration, Evidence]]] | None = None
        self.failure = ""

    @property
    def is_busy(self) -> bool:
        return self._whole.is_open or self._running is not None or self._after.is_open

    def start(self) -> None:
        if not self.is_busy:
            self._session.postpone(time.monotonic())
            self._whole.ask(self._on_snapshot)

    def poll(self) -> None:
        self._whole.poll()
        self._after.poll()
        if self._running and self._running[1].done():
            (job, future), self._running = self._running, None
            if error := future.exception():
                if not isinstance(error, HandEyeError):
                    self._log.error("".join(traceback.format_exception(error)))
                self._fail(f"The solve failed: {type(error).__name__}: {error}")
            else:
                # The buffer may have been reset, or the camera knocked, since the last look.
                self._after.ask(lambda recent: self._conclude(job, future.result(), recent))

    def mismatch(self, snapshot: Snapshot) -> str:
        ours, theirs = self._names, snapshot.frames
        for role in ("base", "effector", "camera", "child"):
            if getattr(ours, role) not in ("", getattr(theirs, role)):
                return f"{role}_frame is {getattr(ours, role)!r} here and {getattr(theirs, role)!r} in pose_buffer."
        return "" if snapshot.has_child else snapshot.trouble

    def _on_snapshot(self, snapshot: Snapshot | None) -> None:
        if snapshot is None or self.mismatch(snapshot):
            self._answer(False, self.mismatch(snapshot) if snapshot else NO_BUFFER)
            return
        job = self._session.plan(snapshot, time.monotonic())
        self._running = job, self._worker.submit(job.run)

    def _conclude(self, job: Job, result: tuple[Calibration, Evidence], recent: Snapshot | None) -> None:
        session, self.failure = self._session, ""
        if recent:
            session.observe(recent)
        if session.was_reset(job):
            self._answer(False, "The buffer was reset during the solve, so its result was discarded.")
        elif session.is_overtaken(job):
            self.start()
        else:
            self._answer(result[0].verdict != "rejected", session.conclude(job, *result))

    def _fail(self, message: str) -> None:
        self.failure = message
        self._answer(False, message)
