"""What the calibrator tells the page beyond /diagnostics, as JSON on a private, latched topic."""

import json
import tempfile
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from std_msgs.msg import String

from handeye_gan.calibration.guidance.coverage import coverage
from handeye_gan.calibration.summary import one_line
from handeye_gan.errors import InputError
from handeye_gan.io.arm_exports import ARM_EXPORTS
from handeye_gan.io.exports import EXPORTS
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.record import Record
from handeye_gan.online.session import Session
from handeye_gan.ros.base import BaseNode, latched

SOLVES_SHOWN = 120
URDF_TOPIC = "/robot_description"


class Bulletin:
    def __init__(self, node: BaseNode, session: Session) -> None:
        self._session, self._urdf = session, ""
        self._news, self._files = (node.create_publisher(String, name, latched(1)) for name in ("_news", "_exports"))
        self._history: deque[dict[str, Any]] = deque(maxlen=SOLVES_SHOWN)
        self._told: object = None
        self._exported: object = None
        self._solves, self._solved_epoch = 0, self._epoch()
        node.create_subscription(String, URDF_TOPIC, lambda message: setattr(self, "_urdf", message.data), latched(1))

    def update(self) -> None:
        session, ledger = self._session, self._session.ledger
        if session.last and session.solves != self._solves:
            self._solves, self._solved_epoch, result = session.solves, self._epoch(), session.last[0]
            self._history.append({"time_s": time.time(), "verdict": result.verdict, "error_m": result.working_error_m})
        if (state := (session.solves, self._epoch(), ledger.published, ledger.proposal)) != self._told:
            self._told = state
            self._news.publish(String(data=json.dumps(self._content())))
        if (ledger.published, self._urdf) != self._exported:
            self._exported = ledger.published, self._urdf
            self._files.publish(String(data=json.dumps(self._exports(ledger.published))))

    def _epoch(self) -> object:
        return self._session.recent and self._session.recent.epoch

    def _content(self) -> dict[str, Any]:
        session, ledger = self._session, self._session.ledger
        shown = session.last[0] if session.last else ledger.published and ledger.published.calibration
        # After a reset, the last solve speaks of poses that are gone.
        evidence = session.last[1] if session.last and self._solved_epoch == self._epoch() else None
        outline = evidence.advice.outline if evidence else None
        return {
            "history": list(self._history),
            "findings": [[finding.code, finding.message] for finding in shown.findings] if shown else [],
            "proposal": one_line(ledger.proposal.calibration) if ledger.proposal else "",
            "advice": evidence.advice.text if evidence else "",
            "outline": None if outline is None else outline.tolist(),
            "coverage": coverage(evidence.recording) if evidence and evidence.recording else None,
        }

    def _exports(self, record: Record | None) -> dict[str, dict[str, str]]:
        if record is None:
            return {}
        makers: dict[str, Callable[[Record], str]] = {name: partial(self._with_urdf, name) for name in ARM_EXPORTS}
        files = {}
        for name, make in (EXPORTS | makers).items():
            try:
                files[name] = {"text": make(record)}
            except (InputError, OSError) as error:
                files[name] = {"lack": str(error)}
        return files

    def _with_urdf(self, name: str, record: Record) -> str:
        if not self._urdf:
            raise InputError(f"nothing publishes the robot's URDF on {URDF_TOPIC}")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "robot_description")
            path.write_bytes(self._urdf.encode())
            return ARM_EXPORTS[name](record, Urdf(path))
